import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose


def saddle(seed, size):
    """An indefinite Hessian beside rows of full rank. Much of the diagonal is zero or tiny."""
    rng, rows = np.random.default_rng(seed), size // 2
    hessian = sp.random_array((size, size), density=min(2 / size, 1), rng=rng)
    hessian += sp.diags_array(rng.normal(size=size) * np.where(np.arange(size) < rows, 1e-14, 1))
    jacobian = sp.random_array((rows, size), density=min(2 / size, 1), rng=rng)
    jacobian += 2 * sp.eye_array(rows, size)
    lower = sp.block_array([[sp.tril(hessian), None], [jacobian, sp.csr_array((rows, rows))]])
    return lower.tocoo(), (lower + sp.tril(lower, -1).T).toarray(), rng


@pytest.mark.parametrize(("size", "stages"), [(1, 1), (4, 6), (30, 1), (30, 1000), (150, 12)])
def test_solutions_and_signs_are_those_of_the_dense_matrix(kernels, size, stages):
    for seed in range(5):
        lower, dense, rng = saddle(seed, size)
        rows, columns = (index.astype(np.int64) for index in lower.coords)
        # Each entry comes as two halves, one of them mirrored.
        factors = kernels.Indefinite(
            rng.integers(stages, size=len(dense)), np.r_[rows, columns], np.r_[columns, rows]
        )
        for scale in (1, -3):
            negative = factors.factor(np.tile(scale * lower.data / 2, 2))
            assert negative == np.sum(np.linalg.eigvalsh(scale * dense) < 0)
            x = rng.normal(size=len(dense))
            found = factors.solve(scale * dense @ x)
            # A pivot may cost ten digits, which one step of refinement wins back.
            assert_allclose(found + factors.solve(scale * dense @ (x - found)), x, atol=1e-9)


def test_a_singular_matrix_is_reported_and_leaves_nothing_to_solve_with(kernels):
    factors = kernels.Indefinite(np.arange(2), np.array([0, 1, 1]), np.array([0, 0, 1]))
    for entries in ([1.0, 2, 4], [0.0, 0, 0], [np.nan, 1, 1]):
        assert factors.factor(np.array([0.0, 1, 0])) == 1
        assert factors.solve(np.array([2.0, 3])) == pytest.approx([3, 2])
        assert factors.factor(np.array(entries)) == -1
        with pytest.raises(RuntimeError):
            factors.solve(np.ones(2))
