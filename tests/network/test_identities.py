"""The lifted model, the local solver's model and the AC check against the AC equations."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from grids import random_grid
from numpy.testing import assert_allclose

from gridbound.chordal import Graph, Pattern
from gridbound.conic import Model
from gridbound.network import Grid, OperatingPoint, Problem, worst_violation
from gridbound.network.ball import Ball, rotation
from gridbound.network.check import branch_flows
from gridbound.relaxations.lifted import Lifted
from gridbound.relaxations.shared import SharedProducts

KINDS = ["apparent", "current", "active"]


def built(seed, kind="apparent"):
    known = random_grid(seed, 8, kind)
    return known, Grid.build(known.network, Problem(flow_limit=kind))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_the_lifted_model_is_the_ac_equations_at_rank_one(seed, kind):
    known, grid = built(seed, kind)
    order = np.random.default_rng(seed).permutation(grid.buses)
    pattern, model = (
        Pattern.of(Graph.from_edges(grid.buses, grid.from_bus, grid.to_bus), order),
        Model(),
    )
    lifted = Lifted(grid, model, SharedProducts(model, pattern, np.arange(grid.buses)))
    program, units = model.build(), grid.injections
    x = []
    for p, bus in enumerate(order):
        products = known.v[bus] * known.v[order[pattern.later[pattern.earlier == p]]].conj()
        x += [known.vm[bus] ** 2, *products.view(float)]
    x = np.r_[
        x,
        known.u[units.lower < units.upper] / 100,
        units.piecewise_costs(known.u) / lifted.cost_scale,
    ]

    assert_allclose(lifted.flows.at(x), known.flows.ravel(), atol=1e-12)
    assert_allclose(program.a @ x, program.b, atol=1e-12)
    objective = (program.p * x / 2 + program.q) @ x + program.offset
    assert objective * lifted.cost_scale == pytest.approx(known.cost)
    slack = program.h - program.g @ x
    assert slack[: program.shape.linear].min() > -1e-12
    radius, p, q = slack[program.shape.linear :].reshape(-1, 3).T
    assert (radius >= np.hypot(p, q)).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_the_check_accepts_the_known_point(seed, kind):
    known, grid = built(seed, kind)
    assert_allclose(branch_flows(grid, known.v), known.flows.ravel(), atol=1e-12)
    assert worst_violation(grid, OperatingPoint(known.vm, known.va, known.u)).amount < 1e-12
    assert grid.injections.cost(known.u) == pytest.approx(known.cost)


def test_the_check_names_each_kind_of_violation():
    known, grid = built(0)
    point, units, miss = OperatingPoint(known.vm, known.va, known.u), grid.injections, 3e-6
    angles = known.va[grid.from_bus] - known.va[grid.to_bus]
    rows = replace(
        grid.rows, lower=grid.rows.lower + 100 * miss, upper=grid.rows.upper + 100 * miss
    )
    tightened = {
        "power balance": {"load": grid.load + 100j * miss},
        "voltage limit": {"vmax": known.vm - miss},
        "generator limit": {"injections": replace(units, lower=known.u + 100 * miss)},
        "linear constraint": {"rows": rows},
        "branch rating": {
            "ends": replace(grid.ends, rate=100 * (np.abs(known.flows.ravel()) - miss))
        },
        "angle limit": {"angle_min": angles + miss},
        "reference angle": {"reference_angles": grid.reference_angles + miss},
    }
    for name, change in tightened.items():
        found = worst_violation(replace(grid, **change), point)
        assert (found.constraint, found.acceptable) == (name, False)
        assert found.amount == pytest.approx(miss, rel=1e-5)
    assert not worst_violation(grid, replace(point, vm=known.vm * np.nan)).acceptable


def holds(ball, real, imaginary):
    return all(
        (Fraction(mid.real) - re) ** 2 + (Fraction(mid.imag) - im) ** 2 <= Fraction(rad) ** 2
        for mid, rad, re, im in zip(ball.mid, ball.rad, real, imaginary, strict=True)
    )


@pytest.mark.parametrize("spread", [1, 8, 100])
def test_balls_hold_the_exact_result(spread):
    rng = np.random.default_rng(spread)
    numbers = rng.normal(size=(5, 300)) * 10.0 ** rng.integers(-spread, spread, (5, 300))
    a, b, c, d, e = (np.array([Fraction(x) for x in row]) for row in numbers)
    x, y = Ball.of(numbers[0] + 1j * numbers[1]), Ball.of(numbers[2] + 1j * numbers[3])
    found = (x * y - x) / (Ball.of(numbers[4]) + 3.0)
    real, imaginary = (a * c - b * d - a) / (e + 3), (a * d + b * c - b) / (e + 3)
    assert holds(found, real, imaginary)
    assert holds(
        found.sum_by(np.arange(300) // 30, 10),
        real.reshape(10, 30).sum(1),
        imaginary.reshape(10, 30).sum(1),
    )
    assert all(map(Fraction.__le__, map(Fraction, found.real.low), real))
    assert all(map(Fraction.__ge__, map(Fraction, found.real.high), real))


def test_rotations_hold_the_angles_known_exactly():
    half = Fraction(1, 2)
    assert holds(rotation(np.array([0.0, 90, -180, 630])), [1, 0, -1, 0], [0, 1, 0, -1])
    assert holds(rotation(np.array([60.0, -120, 420])).real, [half, -half, half], [0] * 3)
    degrees = np.random.default_rng(0).uniform(-400, 400, 50)
    assert_allclose(rotation(degrees).mid, np.exp(1j * np.radians(degrees)), atol=2e-15)
