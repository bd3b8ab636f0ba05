import subprocess
import sys
from dataclasses import fields, replace

import numpy as np
import pytest
import scipy.sparse as sp
from grids import random_grid, scaled_load
from recovery.test_recovery import guided

import gridbound
from gridbound._budget import Budget
from gridbound.network import Grid, Problem
from gridbound.recovery import LocalSolver, flat_start
from gridbound.recovery.local import ipopt
from gridbound.recovery.newton import newton
from gridbound.recovery.nlp import Nlp
from gridbound.recovery.program import Evaluation, Solution
from gridbound.recovery.screening import Watched

KINDS = ["apparent", "current", "active"]


def dense(places, entries):
    return sp.coo_array((entries, (places.rows, places.columns)), places.shape).toarray()


@pytest.mark.parametrize("kind", KINDS)
def test_derivatives_are_those_of_the_rows(kind):
    """With soft limits, and with ordinary branches taken for ties so that their terms are large."""
    network, rng = random_grid(3, 7, kind).network, np.random.default_rng(0)
    grid = Grid.build(network, Problem(flow_limit=kind, overload=50.0))
    assert len(grid.ends.soft)
    tie = gridbound.read("tests/extremes/cases/rated_tie.m")
    tied = Grid.build(tie, Problem(flow_limit=kind))
    assert len(tied.ties)
    lossy = replace(tied, ties=replace(tied.ties, impedance=tied.ties.impedance + 0.2 + 0.5j))
    for one, is_rated in ((grid, True), (grid, False), (lossy, True)):
        watched = Watched.everything(one)
        nlp = Nlp(one, replace(watched, ends=watched.ends & is_rated))
        program, x = nlp.program, nlp.x(flat_start(one))
        x += 0.1 * rng.normal(size=len(x))
        y, way = rng.normal(size=program.shape[0]), rng.normal(size=len(x))
        at, ahead, behind = (Evaluation(program, x + step * way) for step in (0, 1e-6, -1e-6))
        slope = dense(program.jacobian, at.jacobian()) @ way
        assert slope == pytest.approx((ahead.g - behind.g) / 2e-6, rel=1e-6, abs=1e-6)
        front, back = (
            2 * side.gradient() + y @ dense(program.jacobian, side.jacobian())
            for side in (ahead, behind)
        )
        lower = dense(program.hessian, at.hessian(y, 2))
        bend = (lower + np.tril(lower, -1).T) @ way
        assert bend == pytest.approx((front - back) / 2e-6, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "cost"),
    [("57_ieee__api", 3.6242e4), ("118_ieee__sad", 1.0516e5), ("300_ieee", 5.6522e5)],
)
def test_both_methods_reach_pglibs_cost_at_the_same_prices(name, cost):
    grid, start, guide, _ = guided(gridbound.read(f"pglib_opf_case{name}"))
    theirs = LocalSolver(grid, Budget(), [ipopt]).solve(start, guide)
    assert theirs.cost == pytest.approx(cost, rel=5e-5)
    for given in ((start, guide), (flat_start(grid),)):
        ours = LocalSolver(grid, Budget(), [newton]).solve(*given)
        assert ours.cost == pytest.approx(theirs.cost, rel=1e-8)
        for field in fields(ours.prices):
            mine, other = (getattr(found.prices, field.name) for found in (ours, theirs))
            assert mine == pytest.approx(other, rel=1e-3, abs=1e-2)


@pytest.mark.parametrize("kind", KINDS)
def test_newtons_method_needs_no_help_on_grids_with_every_feature(kind):
    for seed in range(6):
        grid, start, guide, _ = guided(random_grid(seed, 6, kind).network)
        ours, theirs = (
            LocalSolver(grid, Budget(), [method]).solve(start, guide) for method in (newton, ipopt)
        )
        assert ours.prices is not None
        assert ours.cost == pytest.approx(theirs.cost, rel=1e-7)


def test_ipopt_takes_over_where_newtons_method_fails():
    grid = Grid.build(gridbound.read("case9"), Problem())
    methods = [lambda _, start, __: Solution(start.x * np.nan, None), ipopt]
    found = LocalSolver(grid, Budget(), methods).solve(flat_start(grid))
    assert found.cost == pytest.approx(5296.69, abs=0.005)  # MATPOWER's


def test_newtons_method_soon_gives_up_on_an_infeasible_case():
    grid, seen = Grid.build(scaled_load("pglib_opf_case14_ieee", 3), Problem()), []
    assert LocalSolver(grid, Budget(report=seen.append), [newton]).solve(flat_start(grid)) is None
    assert len(seen) < 40


def test_casadi_and_superlu_are_not_loaded_unless_they_are_needed():
    script = (
        "import sys, gridbound; assert gridbound.solve('pglib_opf_case14_ieee').upper_bound;"
        "assert not {'casadi', 'scipy.linalg'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
