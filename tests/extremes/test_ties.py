from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from grids import appended, case, changed, tied_grid
from numpy.testing import assert_allclose

import gridbound
from gridbound.network import Grid, OperatingPoint, Problem, worst_violation
from gridbound.network.check import branch_flows

KINDS = ["apparent", "current", "active"]
RATED = Path(__file__).parent / "cases" / "rated_tie.m"


@pytest.mark.parametrize("size", [0, 1e-15, 1e-9])
@pytest.mark.parametrize("seed", range(9))
def test_the_model_holds_at_a_point_built_from_currents(seed, size):
    known = tied_grid(seed, size, KINDS[seed % 3])
    grid = Grid.build(known.network, Problem(flow_limit=KINDS[seed % 3]))
    ties, ports, point = (
        grid.ties,
        grid.ports,
        OperatingPoint(known.vm, known.va, known.u, known.through),
    )
    assert len(ties) == 6
    assert worst_violation(grid, point).amount < 1e-9
    assert_allclose(branch_flows(grid, known.v, known.through), known.flows.ravel(), atol=1e-12)
    assert (np.abs(ties.currents(known.v, known.through)) <= ties.current).all()
    assert (np.abs([known.through.real, known.through.imag]) <= ties.reach).all()
    currents = np.add.reduceat(ports.y.mid * known.v[ports.bus], ports.start[:-1])
    power = known.v[ports.at] * currents.conj()
    assert (ports.low - 1e-12 <= [power.real, power.imag]).all()
    assert (ports.high + 1e-12 >= [power.real, power.imag]).all()


def test_the_check_sees_a_voltage_across_a_tie_and_a_flow_around_a_loop():
    known = tied_grid(0, 1e-9)
    grid = Grid.build(known.network, Problem())
    point = OperatingPoint(known.vm, known.va, known.u, known.through)
    circling = replace(point, through=known.through + 1e-4 * np.array([0, 0, 1, 1, -1, 0]))
    assert worst_violation(grid, circling).constraint == "loop of ties"
    turned = replace(grid, ties=replace(grid.ties, ratio=grid.ties.ratio * (1 + 1e-5j)))
    assert worst_violation(turned, point).constraint == "voltage across a tie"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("vmin", "rating"), [(-0.0, 0), (-0.0, 50), (0.9, 1e-322)])
def test_the_limits_of_a_tie_are_positive_at_the_edges_of_the_doubles(kind, vmin, rating):
    grid = case({1: (0, 0), 2: (5e-323, 0)}, [(1, 2, 0, 0, rating)], [(1, 0, 9, 1)])
    grid["bus"][:, 12] = vmin
    ties = Grid.build(gridbound.read(grid), Problem(flow_limit=kind)).ties
    assert (ties.current > 0).all() and (ties.reach > 0).all()


def test_the_check_counts_its_own_rounding():
    network = gridbound.read(case({1: (0, 0), 2: (0, 0)}, [(1, 2, 0, 1e-11, 0)], [(1, 0, 9, 1)]))
    flat = OperatingPoint(np.ones(2), np.zeros(2), np.zeros(2))
    assert not worst_violation(Grid.build(network, Problem(), small=0), flat).acceptable
    tied = replace(flat, through=np.zeros(1, complex))
    assert worst_violation(Grid.build(network, Problem()), tied).acceptable


@pytest.mark.parametrize("seed", range(6))
def test_the_cost_with_zero_impedance_is_the_limit_of_those_with_small_ones(seed):
    """The loops are unrated: around one of zero impedance, flow may shift to spare a rating."""
    network = tied_grid(seed, 1e-9, KINDS[seed % 3]).network
    wires = network.branches
    is_tie = np.hypot(wires.r, wires.x) < 1e-8
    rates = np.array([wires.rate_from, wires.rate_to])
    rates[:, np.flatnonzero(is_tie)[2:]] = np.inf

    def solved(factor):
        r, x = np.where(is_tie, factor, 1) * [wires.r, wires.x]
        scaled = replace(wires, r=r, x=x, rate_from=rates[0], rate_to=rates[1])
        return gridbound.solve(replace(network, branches=scaled), relaxation="sdp")

    zero, tiny, small = map(solved, (0, 1, 1e4))
    assert (zero.status, tiny.status) == ("optimal", "optimal")
    assert tiny.upper_bound == pytest.approx(zero.upper_bound, rel=1e-8)
    assert small.upper_bound == pytest.approx(zero.upper_bound, rel=2e-5)
    assert_allclose(tiny.branch.pf, small.branch.pf, atol=0.02)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_rating_binds_on_a_tie_as_on_a_short_line(kind):
    tie = gridbound.solve(RATED, flow_limit=kind, relaxation="sdp")
    short = changed(RATED, "branches", x=lambda x: np.maximum(x, 1e-5))
    line = gridbound.solve(short, flow_limit=kind, relaxation="sdp")
    assert tie.upper_bound == pytest.approx(line.upper_bound, rel=1e-5)
    assert tie.upper_bound > 5000
    assert tie.gap < 1e-6


@pytest.mark.parametrize(
    ("x", "shares"), [((0, 0), (1, 1)), ((1e-12, 3e-12), (3, 1)), ((0, 1e-12), (1, 0))]
)
def test_parallel_ties_share_by_impedance(x, shares):
    lines = [(1, 2, 0, x[0], 0), (1, 2, 0, x[1], 0)]
    result = gridbound.solve(case({1: (0, 0), 2: (40, 8)}, lines, [(1, 0, 99, 10)]))
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(400))
    assert_allclose(result.branch.pf, 40 * np.array(shares) / sum(shares), atol=1e-6)


@pytest.mark.parametrize(("load", "status"), [(39, "optimal"), (41, "infeasible")])
def test_parallel_ties_of_zero_impedance_carry_the_sum_of_their_ratings(load, status):
    network = case(
        {1: (0, 0), 2: (load, 0)}, [(1, 2, 0, 0, 10), (2, 1, 0, 0, 30)], [(1, 0, 99, 10)]
    )
    result = gridbound.solve(network)
    assert result.status == status
    assert gridbound.verify(network, result)


def test_tied_buses_whose_voltage_ranges_do_not_meet_are_infeasible():
    network = changed(RATED, "buses", vmin=np.array([0.9, 1.03, 0.9, 0.9, 0.9]))
    result = gridbound.solve(network)
    assert (result.status, result.infeasibility.cause) == ("infeasible", "voltage")
    assert gridbound.verify(network, result)


def test_a_loop_of_ties_whose_taps_do_not_cancel_is_refused():
    network = gridbound.read(RATED)
    second = appended(network.branches, from_bus=[2], to_bus=5, r=0, x=0, tap=1.05, rate_from=9)
    with pytest.raises(gridbound.CaseError, match="branch 6 from bus 2 to bus 5 closes a loop"):
        gridbound.solve(replace(network, branches=second))


@pytest.mark.parametrize(
    ("options", "least"),
    [
        ({"method": "conversion"}, 5324),
        ({"method": "completion"}, 5324),
        ({"method": "low-rank"}, 5324),
        ({"relaxation": "band"}, 5324),
        ({"relaxation": "soc"}, 4700),
        ({"relaxation": "dsos"}, 4300),
    ],
)
def test_every_kind_of_method_bounds_a_grid_with_a_tie(options, least):
    assert least < gridbound.bound(RATED, **options).lower_bound <= 5324.0247
