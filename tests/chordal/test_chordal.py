import itertools

import numpy as np
import pytest

from gridbound.chordal import CliqueTree, Graph, merge, minimum_degree, minimum_fill
from gridbound.chordal.search import cheapest_ordering

MERGES = {
    "none": lambda tree, rng: np.zeros(0, np.int64),
    "random": lambda tree, rng: np.flatnonzero((tree.parent >= 0) & (rng.random(len(tree)) < 0.4)),
    "andersen": lambda tree, rng: merge.andersen(tree, 4, 3),
    "molzahn": lambda tree, rng: merge.molzahn(tree),
    "sliwak": lambda tree, rng: merge.sliwak(tree, 200, 5, 1.0, 1e-3),
}


def cliques(tree):
    return [
        set(part.tolist()) for part in np.split(tree.pattern.order[tree.members], tree.starts[1:])
    ]


def is_chordal(size, sets):
    """Chordal means that vertices whose neighbours are a clique can be removed to the last."""
    adjacent = {v: set().union(*(c for c in sets if v in c)) for v in range(size)}
    while adjacent:
        simple = [v for v, near in adjacent.items() if all(near <= adjacent[a] for a in near)]
        if not simple:
            return False
        adjacent = {v: near - {simple[0]} for v, near in adjacent.items() if v != simple[0]}
    return True


def mesh(side):
    v = np.arange(side * side).reshape(side, side)
    return Graph.from_edges(
        side * side,
        np.r_[v[1:].ravel(), v[:, 1:].ravel()],
        np.r_[v[:-1].ravel(), v[:, :-1].ravel()],
    )


def test_the_check_for_chordality_can_fail():
    assert not is_chordal(4, [{0, 1}, {1, 2}, {2, 3}, {3, 0}])


@pytest.mark.parametrize("rule", MERGES)
@pytest.mark.parametrize("seed", range(12))
def test_random_graphs_give_clique_trees_after_any_merge(seed, rule):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 60))
    edges = rng.integers(size, size=(2, int(size * rng.uniform(0.3, 2.2))))
    graph = Graph.from_edges(size, *edges)
    tree = CliqueTree.of(
        graph, [minimum_degree(graph), minimum_fill(graph), rng.permutation(size)][seed % 3]
    )
    tree = tree.merged(MERGES[rule](tree, rng))
    sets = cliques(tree)
    assert is_chordal(size, sets)
    assert all(any({a, b} <= clique for clique in sets) for a, b in edges.T.tolist())
    assert not any(a <= b for a, b in itertools.permutations(sets, 2))
    for v in range(
        size
    ):  # the cliques that hold a vertex form a subtree: just one of them is its top
        assert (
            sum(
                v in c and (p < 0 or v not in sets[p])
                for c, p in zip(sets, tree.parent, strict=True)
            )
            == 1
        )
    shared = [len(c & sets[p]) if p >= 0 else 0 for c, p in zip(sets, tree.parent, strict=True)]
    assert tree.separators.tolist() == shared


def test_greedy_rules_stop_at_a_clique_for_ten_vertices():
    tree = CliqueTree.of(mesh(15), minimum_degree(mesh(15)))
    assert len(tree.merged(merge.molzahn(tree))) == 22
    assert len(tree.merged(merge.sliwak(tree, 900, 8, 1, 1))) == 22
    assert merge.sliwak(tree, 900, 0, 1, 1).tolist() == merge.molzahn(tree).tolist()


def test_each_greedy_merge_is_the_cheapest_when_priced_afresh():
    tree = CliqueTree.of(mesh(7), minimum_degree(mesh(7)))

    def size(merges):
        after = tree.merged(np.array(merges, np.int64))
        return np.sum(after.sizes**2 + after.separators**2)

    made = merge.molzahn(tree).tolist()
    for count in range(8):
        others = set(np.flatnonzero(tree.parent >= 0).tolist()) - set(made[:count])
        assert size(made[: count + 1]) == min(size([*made[:count], k]) for k in others)
    # With alpha = 0 only the constraints count, so Sliwak's rule takes the largest separator first.
    assert tree.separators[merge.sliwak(tree, 100, 1, 0, 1)[0]] == tree.separators.max()


def test_andersens_thresholds_on_a_path():
    path = Graph.from_edges(9, np.arange(8), np.arange(1, 9))
    tree = CliqueTree.of(path, np.arange(9))
    assert tree.merged(merge.andersen(tree, 0, 0)).sizes.tolist() == [2] * 8
    assert tree.merged(merge.andersen(tree, 1, 0)).sizes.tolist() == [3] * 4
    assert tree.merged(merge.andersen(tree, 0, 3)).sizes.tolist() == [5, 5]


def test_the_search_beats_minimum_fill_on_a_mesh_on_any_number_of_threads():
    graph = mesh(18)
    order = cheapest_ordering(graph, threads=2)
    assert sorted(order) == list(range(18 * 18))
    assert order.tolist() == cheapest_ordering(graph, threads=1).tolist()
    assert CliqueTree.of(graph, order).flops < CliqueTree.of(graph, minimum_fill(graph)).flops
