from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from native.naive import Naive
from numpy.testing import assert_allclose

NAIVE = Naive(5, 11, [1, 3, 2, 2, 7, 2, 3, 3, 3, 12, 2, 2, 2, 2, 2, 4, 3, 3, 3, 3, 3, 2, 2, 2, 5])


@pytest.fixture
def at(kernels):
    """A cone scaled at a random pair, reached in two steps so that the update is exercised."""
    rng = np.random.default_rng(0)
    cone = kernels.Cone(*NAIVE.counts, kernels.Pool(2))
    s0, z0, s, z = (NAIVE.interior(rng) for _ in range(4))
    assert cone.advance(s0, z0, 1, 1)
    dz = np.linalg.solve(NAIVE.matrix(cone.scale_adjoint), z - z0)
    assert cone.advance(2 * cone.scale(s - s0), 4 * dz, 0.5, 0.25)
    ds, dz = rng.normal(size=(2, NAIVE.size))
    return SimpleNamespace(cone=cone, s=s, z=z, scaled=cone.points()[2], ds=ds, dz=dz)


def test_the_scaling_takes_both_points_to_one(at):
    s, z, scaled = at.cone.points()
    assert_allclose(s, at.s, atol=1e-10)
    assert_allclose(z, at.z, atol=1e-10)
    assert_allclose(at.cone.scale(s), scaled, atol=1e-10)
    assert_allclose(at.cone.scale_adjoint(scaled), z, atol=1e-10)


def test_the_scaling_is_nesterov_and_todds(at):
    def hessian(s, z, x):
        root = scipy.linalg.sqrtm(z)
        v = root @ np.linalg.inv(scipy.linalg.sqrtm(root @ s @ root)) @ root
        return v @ x @ v

    expected = NAIVE.map(hessian, at.s, at.z, at.ds)
    assert_allclose(at.cone.scale_adjoint(at.cone.scale(at.ds)), expected, atol=1e-9)


def test_the_adjoint_is_the_transpose(at):
    assert_allclose(NAIVE.matrix(at.cone.scale_adjoint), NAIVE.matrix(at.cone.scale).T, atol=1e-12)


@pytest.mark.parametrize("kind", [slice(0, 5), slice(5, 38), slice(38, None)])
def test_the_longest_step_ends_on_the_boundary(at, kind):
    d = np.zeros(NAIVE.size)
    d[kind] = at.ds[kind] - 0.5 * at.scaled[kind]
    pairs = zip(NAIVE.blocks(d), NAIVE.blocks(at.scaled), strict=True)
    expected = -1 / min(scipy.linalg.eigvalsh(a, b)[0] for a, b in pairs)
    assert at.cone.max_step(d, 1e6) == pytest.approx(expected, rel=1e-11)
    assert at.cone.max_step(d, expected / 2) == expected / 2
    assert not at.cone.advance(d, 0 * d, 1.001 * expected, 0)


def test_the_corrector_solves_its_equation(at):
    found = at.cone.corrector(at.ds, at.dz, 0.3)
    wanted = NAIVE.spectral(lambda x: 0 * x + 0.3, at.s) - NAIVE.jordan(at.ds, at.dz)
    assert_allclose(NAIVE.jordan(at.scaled, found + at.scaled), wanted, atol=1e-10)


def test_recentring_clips_the_eigenvalues_of_the_trial_product(at):
    found = at.cone.recentre(at.ds, at.dz, 0.7, 0.4, 3.0, 9.0)
    product = NAIVE.jordan(at.scaled + 0.7 * at.ds, at.scaled + 0.4 * at.dz)
    wanted = NAIVE.spectral(lambda x: np.maximum(np.clip(x, 3, 9) - x, -9), product)
    assert_allclose(NAIVE.jordan(at.scaled, found), wanted, atol=1e-10)


def test_scaled_rows_are_the_scaling_times_the_rows(at, kernels):
    g = scipy.sparse.random_array((NAIVE.size, 5000), density=1e-3, format="csr", rng=0)
    start, column = g.indptr.astype(np.int64), g.indices.astype(np.int64)
    rows, x = kernels.ScaledRows(at.cone, 5000, start, column, g.data), np.sin(np.arange(5000.0))
    assert_allclose(rows.times(x), at.cone.scale(g @ x), atol=1e-12)
    assert_allclose(rows.transposed_times(at.dz), g.T @ at.cone.scale_adjoint(at.dz), atol=1e-12)
    with pytest.raises(ValueError, match="sparse matrix"):
        kernels.ScaledRows(at.cone, 10, start, column, g.data)


def test_a_vector_of_the_wrong_length_is_refused(at):
    with pytest.raises(ValueError, match="wrong length"):
        at.cone.scale(np.zeros(3))
