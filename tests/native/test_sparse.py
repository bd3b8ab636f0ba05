import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import connected_components

from gridbound.chordal import CliqueTree, Graph, minimum_degree
from gridbound.network.ties import clusters


def entries(seed, rows, columns, count):
    rng = np.random.default_rng(seed)
    return rng.integers(rows, size=count), rng.integers(columns, size=count), rng.normal(size=count)


@pytest.mark.parametrize("count", [0, 1, 300])
def test_places_and_products_are_scipys(kernels, count):
    row, column, value = entries(count, 13, 21, count)
    matrix = sp.csr_array((value, (row, column)), (13, 21))
    start, columns, place = kernels.compressed(13, 21, row, column)
    assert_array_equal(start, matrix.indptr)
    assert_array_equal(columns, matrix.indices)
    assert_allclose(np.bincount(place, value), matrix.data)
    ours, x = kernels.Sparse(13, 21, row, column, value), np.sin(np.arange(21))
    assert_allclose(ours.times(x), matrix @ x)
    assert_allclose(ours.transposed_times(x[:13]), x[:13] @ matrix)


@pytest.mark.parametrize("bad", [-1, 3])
def test_an_entry_outside_the_matrix_is_refused(kernels, bad):
    row, column, value = np.array([0]), np.array([bad]), np.ones(1)
    for make in (
        lambda: kernels.compressed(3, 3, row, column),
        lambda: kernels.Sparse(3, 3, column, row, value),
        lambda: kernels.Ldl(3, row, column, value),
    ):
        with pytest.raises(ValueError, match="outside"):
            make()


@pytest.mark.parametrize("seed", range(40))
def test_ldl_solves_with_twins_repeats_and_dense_rows(kernels, seed):
    n = (1, 2, 9, 60, 200)[seed % 5]
    row, column, value = entries(seed, n, n, seed % 4 * n)
    root = sp.csr_array((value, (row, column)), (n, n))
    matrix = np.kron((root @ root.T).toarray(), np.ones((seed % 3 + 1,) * 2))
    if seed % 2:
        matrix[0] = matrix[:, 0] = 0.01
    matrix += (3 + seed % 2 * 6) * np.eye(len(matrix))
    (row, column), rhs = np.tile(np.nonzero(matrix), 2), np.cos(np.arange(len(matrix)))
    factors = kernels.Ldl(len(matrix), row, column, matrix[row, column] / 2)
    assert_allclose(matrix @ factors.solve(rhs), rhs, atol=1e-11)
    assert np.log(factors.pivots).sum() == pytest.approx(np.linalg.slogdet(matrix)[1])


@pytest.mark.parametrize("seed", range(6))
def test_supernodes_are_the_cliques_of_the_tree(kernels, seed):
    graph = Graph.from_edges(50, *entries(seed, 50, 50, 20 * seed)[:2])
    order = minimum_degree(graph)
    tree = CliqueTree.of(graph, order)
    stages = kernels.supernodes(graph.start, graph.neighbour, order)
    assert_array_equal(np.unique(stages, return_inverse=True)[1], tree.owner[tree.pattern.position])


@pytest.mark.parametrize("count", [0, 30, 60, 200])
def test_clusters_are_scipys_components(count):
    row, column, value = entries(count, 80, 80, count)
    _, expected = connected_components(sp.coo_array((value**2, (row, column)), (80, 80)), False)
    assert_array_equal(clusters(80, np.array([row, column])), expected)
