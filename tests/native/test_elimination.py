import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gridbound.chordal import Graph, Pattern


def random_graph(seed, size=40):
    return Graph.from_edges(size, *np.random.default_rng(seed).integers(size, size=(2, 2 * size)))


def eliminations(graph, order):
    """Yield each vertex with the adjacency sets just before it is eliminated."""
    adjacent = {
        v: set(graph.neighbour[graph.start[v] : graph.start[v + 1]].tolist())
        for v in range(len(graph))
    }
    for v in order.tolist():
        yield v, adjacent
        for a in (clique := adjacent.pop(v)):
            adjacent[a] = (adjacent[a] | clique) - {a, v}


def fill(adjacent, v):
    return sum(b not in adjacent[a] for a, b in itertools.combinations(adjacent[v], 2))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("weights", "score"), [((1, 0), lambda a, v: len(a[v])), ((0, 1), fill)])
def test_each_greedy_choice_has_the_least_score(kernels, seed, weights, score):
    graph = random_graph(seed)
    order, degrees = kernels.greedy_ordering(graph.start, graph.neighbour, *weights, 0, seed)
    assert sorted(order) == list(range(40))
    for degree, (v, adjacent) in zip(degrees, eliminations(graph, order), strict=True):
        assert score(adjacent, v) == min(score(adjacent, w) for w in adjacent)
        assert degree == len(adjacent[v])


@pytest.mark.parametrize("seed", range(4))
def test_the_filled_graph_is_what_elimination_leaves(kernels, seed):
    graph = random_graph(seed)
    start, later = kernels.filled(graph.start, graph.neighbour)
    for v, adjacent in eliminations(graph, np.arange(40)):
        assert later[start[v] : start[v + 1]].tolist() == sorted(adjacent[v])


@pytest.mark.parametrize("seed", range(4))
def test_annealing_knows_the_degrees_of_its_order_and_lowers_them(kernels, seed):
    graph = random_graph(seed)
    order, degrees = kernels.annealed_ordering(graph.start, graph.neighbour, 300, 1.0, 0.2, seed)
    assert degrees.tolist() == [len(adjacent[v]) for v, adjacent in eliminations(graph, order)]
    assert degrees.max() < max(
        len(adjacent[v]) for v, adjacent in eliminations(graph, np.arange(40))
    )


@pytest.mark.parametrize("floor", [1e-9, 0.3])
def test_pivot_repairs_match_dense_elimination(kernels, floor):
    rng = np.random.default_rng(0)
    pattern = Pattern.of(random_graph(0), np.arange(40)).filled()
    diagonal, below = rng.normal(4, 3, 40), rng.normal(size=2 * len(pattern.later)).view(complex)
    matrix = np.diag(diagonal + 0j)
    matrix[pattern.later, pattern.earlier], matrix[pattern.earlier, pattern.later] = (
        below,
        below.conj(),
    )
    expected, rest = [], matrix
    for _ in range(40):
        value, column = rest[0, 0].real, np.abs(rest[1:, 0]).sum()
        pivot = max(value, floor * column) if value > 0 and column > 0 else column
        expected.append(pivot - value)
        rest = rest[1:, 1:] - np.outer(rest[1:, 0], rest[0, 1:]) / (pivot or 1)
    repairs = kernels.pivot_repairs(pattern.start, pattern.later, diagonal, below, floor)
    assert_allclose(repairs, expected, rtol=1e-7, atol=1e-9)
    assert np.linalg.eigvalsh(matrix + np.diag(repairs))[0] > -1e-12 * np.abs(repairs).max()
