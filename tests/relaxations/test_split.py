"""The SDP with its large cliques split."""

import numpy as np
import pytest

import gridbound
from gridbound.chordal import CliqueTree, Graph, minimum_fill, split
from gridbound.strategy import cliques, dispatching

CASE = "pglib_opf_case118_ieee"


@pytest.fixture
def small_cliques_split(monkeypatch):
    monkeypatch.setattr(split, "_LARGEST_WHOLE", 3)
    monkeypatch.setattr(split, "_LARGEST_BLOCK", 4)
    monkeypatch.setattr(cliques, "_SPLIT_FROM", 0)
    monkeypatch.setattr(cliques, "_SPLIT_FROM_PER_BUS", 0)


def mesh(side):
    at = np.arange(side * side).reshape(side, side)
    return np.append(at[1:], at[:, 1:]), np.append(at[:-1], at[:, :-1])


@pytest.mark.parametrize("largest", [4, 6, 10])
def test_the_blocks_hold_every_edge_and_tile_every_cycle(monkeypatch, largest):
    monkeypatch.setattr(split, "_LARGEST_BLOCK", largest)
    first, second = mesh(12)
    graph = Graph.from_edges(144, first, second)
    tree = CliqueTree.of(graph, minimum_fill(graph))
    found = split.Split.of(tree, first, second, np.random.default_rng(0).uniform(1, 9, len(first)))
    pattern, rows = found.pattern, []
    assert found.sizes.max() <= largest < tree.sizes.max()
    assert (pattern.find(first, second)[0] >= 0).all()
    assert len(pattern.later) < 0.9 * len(tree.pattern.later)
    for block in np.split(pattern.order[found.members], found.starts[1:]):
        triples = block[np.argwhere(np.ones((len(block),) * 3))]
        a, b, c = triples[(np.diff(pattern.position[triples]) > 0).all(axis=1)].T
        sides = np.array([pattern.find(*side)[0] for side in ((a, b), (b, c), (a, c))]).T
        rows += [np.bincount(x, [1, 1, -1], len(pattern.later)) for x in sides if x.min() >= 0]
    triangles = np.array(rows)
    assert np.linalg.matrix_rank(triangles.T @ triangles) == len(pattern.later) - 143


def test_without_large_cliques_it_is_the_sdp():
    ours, sdp = (gridbound.bound(CASE, relaxation=name) for name in ("split", "sdp"))
    assert ours.lower_bound == pytest.approx(sdp.lower_bound, rel=2e-6)


@pytest.mark.usefixtures("small_cliques_split")
@pytest.mark.parametrize("case", [CASE, "pglib_opf_case300_ieee"])
def test_it_lies_between_soc_and_the_sdp_and_near_the_sdp(case):
    soc, ours, sdp = (gridbound.bound(case, relaxation=name) for name in ("soc", "split", "sdp"))
    assert gridbound.verify(case, ours)
    assert ours.relaxation.largest_clique <= sdp.relaxation.largest_clique
    assert 0.8 < (ours.lower_bound - soc.lower_bound) / (sdp.lower_bound - soc.lower_bound) < 1


@pytest.mark.usefixtures("small_cliques_split")
def test_a_run_that_splits_goes_on_with_cuts_and_still_has_a_completion():
    quick, standard = gridbound.solve(CASE, effort="quick"), gridbound.solve(CASE)
    assert quick.relaxation.name == standard.relaxation.name == "split"
    assert standard.rounds and standard.gap < quick.gap / 2
    assert gridbound.verify(CASE, standard)
    assert np.linalg.eigvalsh(quick.w.completion())[0] > -1e-6


def test_w_has_a_completion_after_an_early_stop():
    result = gridbound.solve("pglib_opf_case5_pjm", effort="quick")
    assert np.linalg.eigvalsh(result.w.completion())[0] > -1e-6


@pytest.mark.usefixtures("small_cliques_split")
def test_without_a_dispatch_the_whole_cliques_are_tried(monkeypatch):
    monkeypatch.setattr(dispatching, "recover", lambda *_: None)
    monkeypatch.setattr(dispatching.Early, "__call__", lambda *_: None)
    assert gridbound.solve(CASE, effort="quick").relaxation.name == "sdp"
