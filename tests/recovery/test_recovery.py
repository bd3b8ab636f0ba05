from dataclasses import fields, replace

import numpy as np
import pytest
from grids import random_grid

import gridbound
from gridbound._budget import Budget
from gridbound.api.options import Options
from gridbound.network import Grid, Problem
from gridbound.network.check import limited_quantity
from gridbound.recovery import Dispatch, LocalSolver, cheapest, nearest_point
from gridbound.recovery.duals import Duals
from gridbound.recovery.local import Guide
from gridbound.recovery.screening import Usage, Watched
from gridbound.recovery.swings import Swing, swings
from gridbound.relaxations import Settings
from gridbound.strategy import plan


def guided(network, **options):
    grid, budget = Grid.build(network, Problem(flow_limit=network.flow_limit)), Budget()
    relaxed, _ = plan(grid, Options(**options).pick(Settings), budget).solve(grid, budget)
    start = nearest_point(grid, relaxed.w, relaxed.injections)
    guide = Guide(
        Duals.guess(grid, start, relaxed.multipliers), Usage.relaxed(grid, relaxed.w, start.u)
    )
    return grid, start, guide, relaxed


@pytest.mark.parametrize("kind", ["apparent", "current", "active"])
def test_an_exact_relaxation_guesses_the_local_solvers_prices(kind):
    exact = 0
    for seed in range(12):
        grid, start, guide, relaxed = guided(random_grid(seed, 6, kind).network, tolerance=1e-8)
        plain = LocalSolver(grid, Budget()).solve(start)
        if plain.cost - relaxed.objective < 1e-7 * abs(plain.cost):
            exact += 1
            guessed, rows = guide.duals.prices(grid, start), grid.rows
            tied = rows.u.at[rows.is_equality[rows.u.row]]
            # Two outputs in a fixed ratio can share the price of their limits in any way.
            guessed.injection[tied] = plain.prices.injection[tied]
            guessed.row[rows.is_equality] = plain.prices.row[rows.is_equality]
            for field in fields(guessed):
                ours, theirs = (getattr(prices, field.name) for prices in (guessed, plain.prices))
                assert ours == pytest.approx(theirs, abs=0.05 + 0.01 * np.abs(theirs).max())
    assert exact >= 3


@pytest.mark.parametrize(
    ("name", "cost"), [("118_ieee__api", 2.4961e5), ("118_ieee__sad", 1.0516e5)]
)
def test_limits_that_were_not_watched_are_brought_in(name, cost):
    """The costs are PGLib's. Ratings bind in the first case, and angle limits in the second."""
    grid, start, guide, _ = guided(gridbound.read(f"pglib_opf_case{name}"))
    idle = Usage(0 * guide.usage.ends, 0 * guide.usage.angles, guide.usage.rows)
    dispatch = LocalSolver(grid, Budget()).solve(start, replace(guide, usage=idle))
    assert dispatch.cost == pytest.approx(cost, rel=5e-5)
    assert dispatch.prices is not None


@pytest.mark.parametrize("kind", ["apparent", "current", "active"])
def test_usage_is_the_share_of_each_limit(kind):
    grid, start, _, _ = guided(random_grid(1, 8, kind).network)
    usage = Usage.at(grid, start)
    assert usage.ends == pytest.approx(
        limited_quantity(grid, start.v) * grid.base_mva / grid.ends.rate
    )
    angles = start.va[grid.from_bus] - start.va[grid.to_bus]
    tight = replace(grid, angle_min=angles - 0.3, angle_max=angles + 0.1)
    assert Usage.at(tight, start).angles == pytest.approx(0.5)
    broken = replace(grid, angle_min=np.full_like(angles, -np.inf), angle_max=angles - 0.01)
    nothing = Watched(usage.ends > 1, np.zeros(len(angles), bool), np.zeros(0, bool))
    assert nothing.misses(Usage.at(broken, start))
    assert not nothing.misses(Usage.at(tight, start))


@pytest.mark.parametrize(
    ("most", "enough", "cost", "left"), [(1, 0, 5, 4), (3, 0, 3, 1), (9, 0, 2, 0), (9, 3, 3, 3)]
)
def test_the_cheapest_local_optimum_is_kept_and_no_start_is_wasted(most, enough, cost, left):
    found = [(6, None), (5, "prices"), (3, "prices"), (1, None), (4, "prices"), (2, "prices")]
    dispatches = iter([Dispatch(None, *one) for one in found])
    assert cheapest(dispatches, most, lambda cost: cost <= enough).cost == cost
    assert len(list(dispatches)) == left


def test_without_a_local_optimum_the_cheapest_feasible_point_is_kept():
    assert cheapest([Dispatch(None, cost, None) for cost in (3, 2, 4)], 1, bool).cost == 2
    assert cheapest([], 1, bool) is None


def behind_negative_resistance(qmin, qmax):
    """A source at bus 1, a load at bus 2, and a condenser on a spur of negative resistance."""
    buses = [(1, 3, 0), (2, 1, 300), (3, 2, 0)]
    units = [(1, 900, -900, 900), (3, qmax, qmin, 0)]
    lines = [(1, 2, 0.002, 0.02), (2, 3, -0.01, 0.03)]
    return {
        "version": "2",
        "baseMVA": 100,
        "bus": np.array([[*bus, 0, 0, 0, 1, 1, 0, 220, 1, 1.1, 0.9] for bus in buses]),
        "gen": np.array([[at, 0, 0, high, low, 1, 100, 1, p, 0] for at, high, low, p in units]),
        "branch": np.array([[*line, 0, 0, 0, 0, 0, 0, 1, -360, 360] for line in lines]),
        "gencost": np.array([[2, 0, 0, 2, 20, 0], [2, 0, 0, 2, 0, 0]]),
    }


@pytest.mark.parametrize("ends", [(-200, 200), (-250, 150), (-150, 250), (-200, 220)])
def test_a_unit_behind_a_negative_resistance_ends_on_its_cheaper_side(ends):
    cost, end = min(
        (gridbound.solve(behind_negative_resistance(q, q)).upper_bound, q) for q in ends
    )
    result = gridbound.solve(behind_negative_resistance(*ends))
    assert result.upper_bound == pytest.approx(cost, rel=1e-7)
    assert result.gen.qg[1] == pytest.approx(end, abs=1e-4)


def test_a_bus_without_limits_on_voltage_or_reactive_power_can_swing():
    free = behind_negative_resistance(-np.inf, np.inf)
    free["bus"][2, 11] = np.inf
    limited = gridbound.solve(behind_negative_resistance(-200, 200))
    assert gridbound.solve(free).upper_bound < limited.upper_bound


def test_a_swing_that_ends_on_its_own_limit_is_not_an_optimum():
    grid, start, guide, _ = guided(gridbound.read("case9"))
    best = LocalSolver(grid, Budget()).solve(start, guide)
    assert not list(swings(grid, best.point, best.prices, 0))
    unit = np.flatnonzero(grid.injections.balance >= grid.buses)[:1]
    for change, stays in ((-10, True), (10, False)):
        swing = Swing(unit, "lower", best.point.u[unit] + change)
        assert swing.stays(LocalSolver(swing.forced(grid), Budget()).solve(start).point) == stays


def test_more_starts_run_only_while_the_gap_is_open():
    """This is case9mod, which has several local optima. The cost and the bound are those in JuMP's
    tutorial on optimal power flow."""
    usual = gridbound.read("case9")
    network = replace(
        usual,
        buses=replace(usual.buses, pd=0.6 * usual.buses.pd, qd=0.6 * usual.buses.qd),
        generators=replace(usual.generators, qmin=np.full(3, -5.0)),
    )

    def runs(**options):
        seen = []
        result = gridbound.solve(network, relaxation="sdp", progress=seen.append, **options)
        assert result.upper_bound == pytest.approx(3087.84, abs=0.005)
        assert result.lower_bound == pytest.approx(2753.04, abs=0.005)
        return sum((at.stage, at.iteration) == ("local solve", 0) for at in seen)

    assert runs(starts=3) >= runs() + 2
    assert runs(starts=3, gap=0.2) == runs()
