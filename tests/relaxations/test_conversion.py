import itertools

import numpy as np
import pytest
from grids import random_grid

import gridbound
from gridbound._budget import Budget
from gridbound.api.options import Options
from gridbound.network import Grid, Problem
from gridbound.relaxations import Settings
from gridbound.strategy import plan
from gridbound.strategy.cliques import own_constraints

SDP = {"case118": 129668.655, "case300": 720031.326}  # with every r raised to 1e-4


@pytest.mark.parametrize("method", ["conversion", "chordal"])
@pytest.mark.parametrize("merge", ["none", "andersen", "molzahn", "sliwak"])
def test_every_merge_proves_the_sdp_value(merge, method):
    result = gridbound.bound("case118", method=method, merge=merge, min_resistance=1e-4)
    assert result.lower_bound == pytest.approx(SDP["case118"], rel=2e-6)
    assert (result.relaxation.consistency_constraints > 0) == (method == "conversion")
    assert result.relaxation.dropped_hold is None


@pytest.mark.parametrize("kind", ["apparent", "current", "active"])
@pytest.mark.parametrize("seed", range(5))
def test_conversion_takes_every_element(seed, kind):
    network = random_grid(seed, 12, kind).network
    shared, converted = (gridbound.bound(network, method=m) for m in ("chordal", "conversion"))
    assert converted.lower_bound == pytest.approx(shared.lower_bound, rel=2e-6)


@pytest.mark.parametrize("name", SDP)
def test_widening_the_band_never_lowers_the_bound_under_the_default_merge(name):
    network = gridbound.read(name)
    runs = [gridbound.bound(network, relaxation="band", bandwidth=w) for w in range(5)]
    assert len({run.relaxation.cliques for run in runs}) == 1
    for narrow, wide in itertools.pairwise(runs):
        assert narrow.lower_bound <= wide.lower_bound * (1 + 1e-6)


@pytest.mark.parametrize("name", SDP)
def test_the_reduced_relaxations_reach_the_papers_shares(name):
    """Andersen, Hansson and Vandenberghe (2014), Table 4, has 0.999 and more for these cases."""
    network = gridbound.read(name)

    def share(relaxation, bandwidth=3):
        return (
            gridbound.bound(
                network,
                relaxation=relaxation,
                bandwidth=bandwidth,
                merge="andersen",
                min_resistance=1e-4,
            ).lower_bound
            / SDP[name]
        )

    bands = [share("band", width) for width in (0, 1, 2, 3, 50)]
    assert all(narrow <= wide + 1e-6 for narrow, wide in itertools.pairwise(bands))
    assert (bands[1] > 0.998, bands[3] > 0.9995, bands[4]) == (
        True,
        True,
        pytest.approx(1, abs=2e-6),
    )
    assert 0.998 < share("sparse") <= share("band+sparse", 1) + 1e-6 <= 1 + 2e-6
    assert 0.998 < share("arrow", 1) <= 1 + 1e-6


@pytest.mark.parametrize("merge", ["none", "andersen"])
def test_constraint_counts_follow_the_papers_formulas(merge):
    network = gridbound.read("case300")
    grid = Grid.build(network, Problem())
    tree = plan(grid, Options(merge=merge).pick(Settings), Budget()).tree
    lines = {
        frozenset(ends) for ends in zip(grid.from_bus.tolist(), grid.to_bus.tolist(), strict=True)
    }
    cliques = np.split(tree.pattern.order[tree.members], tree.starts[1:])
    separators = [
        set(c.tolist()) & set(cliques[p].tolist())
        for c, p in zip(cliques, tree.parent, strict=True)
        if p >= 0
    ]

    def count(**options):
        return gridbound.bound(
            network, merge=merge, max_iterations=1, **options
        ).relaxation.consistency_constraints

    assert count(method="conversion") == sum(len(eta) ** 2 for eta in separators)
    assert count(relaxation="sparse") == sum(
        len(eta) + 2 * sum(line <= eta for line in lines) for eta in separators
    )
    for rho in (0, 1, 3):
        expected = sum(
            n + 2 * sum(n - k for k in range(1, min(rho, n - 1) + 1)) for n in map(len, separators)
        )
        assert (
            count(relaxation="band", bandwidth=rho)
            == count(relaxation="arrow", bandwidth=rho)
            == expected
        )


def test_the_unconverted_counts_are_those_of_the_papers_table_2():
    assert [own_constraints(Grid.build(gridbound.read(name), Problem())) for name in SDP] == [
        742,
        1545,
    ]


def test_the_result_says_whether_the_dropped_equalities_hold():
    loose, tight = (
        gridbound.solve("pglib_opf_case30_ieee", relaxation="band", bandwidth=w, merge="none")
        for w in (0, 1)
    )
    assert (loose.relaxation.dropped_hold, loose.gap > 0.01) == (False, True)
    assert (tight.relaxation.dropped_hold, tight.status) == (
        tight.gap < 1e-5,
        "optimal" if tight.gap < 1e-4 else "feasible",
    )
    assert loose.upper_bound == pytest.approx(8208.515, rel=1e-6)
    exact = gridbound.bound("pglib_opf_case14_ieee", relaxation="band", bandwidth=1, merge="none")
    assert exact.relaxation.dropped_hold


def test_conversion_keeps_its_pivots_where_a_blocks_terms_cancel():
    """With shifts that ignored the cancelling, it broke down 5e-7 short of the optimum."""
    case, tolerance = "pglib_opf_case1354_pegase", 3e-7
    converted = gridbound.bound(case, method="conversion", tolerance=tolerance)
    assert converted.relaxation.stop_reason == "converged"
    shared = gridbound.bound(case, relaxation="sdp", tolerance=tolerance)
    assert converted.lower_bound == pytest.approx(shared.lower_bound, rel=1e-6)
