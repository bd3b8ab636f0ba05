import numpy as np
import pytest
import scipy.sparse as sp
from native.naive import Naive
from numpy.testing import assert_allclose

from gridbound.conic.program import last_stages


def system(kernels, naive, variables, stages, threads, seed, values=None):
    """A map into the cone, random or diagonal, random equalities, and the same matrix in full."""
    rng = np.random.default_rng(seed)
    pool = kernels.Pool(threads)
    cone = kernels.Cone(*naive.counts, pool)
    cone.advance(naive.interior(rng), naive.interior(rng), 1, 1)
    near = np.repeat(rng.integers(variables, size=len(naive.sizes)), naive.sizes)
    reach = np.repeat(naive.sizes, naive.sizes) + 3
    rows = rng.integers(naive.size, size=2 * naive.size)
    places = rows, (near[rows] + rng.integers(reach[rows])) % variables
    g = sp.csr_array((rng.normal(size=len(rows)), places), (naive.size, variables))
    count = variables // 6
    a = (
        sp.random_array((count, variables), density=2 / variables, rng=rng)
        + sp.eye_array(count, variables)
    ).tocoo()
    if values is not None:
        g = sp.diags_array(values, format="csr")
    stage = np.arange(variables) * stages // variables
    diagonal = np.arange(variables)
    factors = kernels.Multifrontal(
        pool, cone, np.r_[stage, last_stages(a.tocsr(), stage)], variables,
        g.indptr.astype(np.int64), g.indices.astype(np.int64), g.data,
        np.r_[diagonal, a.row + variables], np.r_[diagonal, a.col],
    )  # fmt: skip
    scaled = np.column_stack([cone.scale(column) for column in g.T.toarray()])
    dense = np.block(
        [
            [scaled.T @ scaled + np.eye(variables), a.T.toarray()],
            [a.toarray(), np.zeros((count, count))],
        ]
    )
    return factors, cone, np.r_[np.ones(variables), a.data], dense


@pytest.mark.parametrize("threads", [1, 2, 3])
@pytest.mark.parametrize(
    ("naive", "variables", "stages"),
    [
        (Naive(30, 20, [1, 2, 3, 4, 2, 3, 6] * 3), 150, 60),
        (Naive(50, 30, [22, 18, 9, 20, 3]), 900, 7),
        (Naive(10, 0, [25]), 600, 1),
    ],
    ids=["small fronts", "large fronts", "one front"],
)
def test_solves_agree_with_a_dense_solve(kernels, naive, variables, stages, threads):
    factors, cone, entries, dense = system(kernels, naive, variables, stages, threads, seed=threads)
    for rhs in np.random.default_rng(1).normal(size=(2, len(dense))):
        assert factors.factor(cone.hessian(), entries, 2e-16) == 0
        assert_allclose(factors.solve(rhs), np.linalg.solve(dense, rhs), atol=1e-8)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("stages", [1, 9, 200])
@pytest.mark.parametrize("is_even", [True, False])
def test_blocks_whose_entries_are_the_variables_agree_too(kernels, is_even, stages, threads):
    """Cliques are such blocks. They are assembled by rows if all entries have the same weight."""
    naive = Naive(0, 0, [3, 4, 5, 8, 13, 21])
    values = np.full(naive.size, -1.5) + (0 if is_even else np.arange(naive.size) % 7 == 0)
    factors, cone, entries, dense = system(kernels, naive, naive.size, stages, threads, 0, values)
    rhs = np.random.default_rng(1).normal(size=len(dense))
    assert factors.factor(cone.hessian(), entries, 2e-16) == 0
    assert_allclose(factors.solve(rhs), np.linalg.solve(dense, rhs), atol=1e-8)


def test_a_dependent_equality_gets_a_small_pivot(kernels):
    pool = kernels.Pool(1)
    cone = kernels.Cone(1, 0, np.zeros(0, np.int64), pool)
    cone.advance(np.ones(1), np.ones(1), 1, 1)
    g = np.array([0, 1]), np.array([0]), np.ones(1)
    factors = kernels.Multifrontal(
        pool, cone, np.zeros(3, np.int64), 1, *g, np.array([1, 2]), np.array([0, 0])
    )
    assert factors.factor(cone.hessian(), np.ones(2), 0) == 1
    x, y1, y2 = factors.solve(np.array([5.0, 2, 2]))
    assert (x, y1 + y2) == pytest.approx((2, 3))
