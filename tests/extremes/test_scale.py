"""Limits that do not bind and units that do not run change nothing, however large their numbers."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from grids import appended, case, changed, random_grid

import gridbound
from gridbound.network import Grid, Problem
from gridbound.proof import limits

KINDS = ["apparent", "current", "active"]
SEEDS = [0, 1, 2, 4, 6, 8]  # no limit of these binds in the relaxation alone


@cache
def solved(seed):
    network = random_grid(seed, 4 + seed % 7, KINDS[seed % 3]).network
    return network, gridbound.solve(network, relaxation="sdp")


def assert_unchanged(network, before):
    after = gridbound.solve(network, relaxation="sdp")
    assert after.status == before.status == "optimal"
    assert after.upper_bound == pytest.approx(before.upper_bound, rel=1e-6)
    assert after.gap == pytest.approx(before.gap, abs=1e-5)


def widened(table, huge, movable=True, **values):
    """Move each limit that a value keeps clear of out to `huge`."""
    columns = {}
    for name, value in values.items():
        old = getattr(table, name)
        is_idle = (np.abs(old - value) > 1e-3) & movable
        columns[name] = np.where(is_idle, -huge if "min" in name else huge, old)
    return replace(table, **columns)


def with_dear_units(network, price, piecewise=False):
    units, at = network.generators, network.buses.id[::2]
    free = {"linear": np.zeros(len(at)), "quadratic": 0, "constant": 0}
    cost = appended(units.cost_p, **free | {"linear": np.full(len(at), 0 if piecewise else price)})
    steep = {len(units) + k: np.array([[-1, 0], [0, 0], [1, price]]) for k in range(len(at))}
    more = appended(
        units, bus=at, pmin=0, pmax=500, qmin=0, qmax=0, constant_power_factor=False, capability=0
    )
    cost = replace(cost, points={**cost.points, **(steep if piecewise else {})})
    more = replace(more, cost_p=cost, cost_q=appended(units.cost_q, **free))
    return replace(network, generators=more)


@pytest.mark.parametrize("huge", [1e5, 1e9, 1e20, np.inf])
@pytest.mark.parametrize("seed", SEEDS)
def test_widening_limits_that_do_not_bind(seed, huge):
    network, result = solved(seed)
    units, (p, q), sent = network.generators, (result.gen.pg, result.gen.qg), result.dcline.pf
    units = widened(units, huge, ~units.constant_power_factor, pmin=p, pmax=p, qmin=q, qmax=q)
    idle = result.branch.mu_sf + result.branch.mu_st < 1e-4
    wires = widened(network.branches, huge, idle, rate_from=0, rate_to=0)
    lines = widened(network.dc_lines, huge, pmin=sent, pmax=sent)
    assert_unchanged(replace(network, generators=units, branches=wires, dc_lines=lines), result)
    buses = widened(network.buses, huge, vmax=result.bus.vm)
    assert_unchanged(replace(network, buses=buses), result)


@pytest.mark.parametrize(("price", "piecewise"), [(1e4, False), (1e15, False), (1e9, True)])
@pytest.mark.parametrize("seed", SEEDS)
def test_adding_units_too_dear_to_run(seed, price, piecewise):
    network, result = solved(seed)
    assert_unchanged(with_dear_units(network, price, piecewise), result)


@pytest.mark.parametrize("price", [1e4, 1e9])
@pytest.mark.parametrize(("rating", "pmax"), [(30, 99), (0, 30)])
def test_a_dear_unit_runs_where_the_line_or_the_supply_falls_short(rating, pmax, price):
    units = [(1, 0, pmax, 1), (2, 0, 99, price)]
    network = case({1: (0, 0), 2: (40, 0)}, [(1, 2, 0, 0.05, rating)], units)
    result = gridbound.solve(network, flow_limit="active")
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(30 + 10 * price))


def test_steep_segments_that_congestion_calls_for_are_bounded_like_dear_units():
    network = changed("pglib_opf_case118_ieee", "branches", rate_from=lambda rate: 0.55 * rate)
    units, segments = (
        gridbound.bound(with_dear_units(network, 1e9, kind), relaxation="sdp").lower_bound
        for kind in (False, True)
    )
    assert segments == pytest.approx(units, rel=1e-5)
    assert units > 1e11


def test_a_free_supply_beside_a_penalty_costs_nothing():
    units = [(1, 0, 99, 0), (2, 0, 40, 1e9)]
    result = gridbound.solve(case({1: (0, 0), 2: (40, 5)}, [(1, 2, 0.01, 0.05, 0)], units))
    assert (result.status, result.upper_bound) == ("optimal", pytest.approx(0, abs=1e-6))


@pytest.mark.parametrize("seed", range(20))
def test_implied_limits_are_finite_and_hold_a_feasible_point(seed):
    known = random_grid(seed, 3 + seed % 5)
    lines = replace(known.network.dc_lines, pmax=np.array([np.inf]))
    grid = Grid.build(replace(known.network, dc_lines=lines), Problem())
    lower, upper = limits.implied(grid)
    assert (lower <= known.u).all()
    assert (known.u <= upper).all()
    assert np.abs([lower[-4:], upper[-4:]]).max() < 1e6
    assert upper[2] < 1e6


@pytest.mark.parametrize("turns", [-2, 1])
def test_a_binding_angle_range_means_the_same_a_turn_away(turns):
    name = "pglib_opf_case14_ieee__sad"
    moved = {"angle_min": lambda a: a + 360 * turns, "angle_max": lambda a: a + 360 * turns}
    usual, turned = (
        gridbound.solve(n, relaxation="sdp") for n in (name, changed(name, "branches", **moved))
    )
    assert turned.upper_bound == pytest.approx(usual.upper_bound, rel=1e-8)
    assert turned.lower_bound == pytest.approx(usual.lower_bound, rel=1e-6)
    assert any("modulo 360" in note for note in turned.conventions)
