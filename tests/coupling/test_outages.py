"""A dispatch that survives outages."""

import csv
import json
import signal
from dataclasses import replace

import grids
import numpy as np
import pytest
import referee

import gridbound
from gridbound.formats.library import locate
from gridbound.network import Grid, OperatingPoint, Problem
from gridbound.network.states import part_of, put_together, state_grid
from gridbound.strategy.security import course, running


def judge(name, result, share):
    """Return the intact grid's cost, and the states."""
    case, table = referee.read(locate(name).path), result.contingencies
    referee.check_state(case, result.bus, result.gen, overload=result.branch.get("overload", 0))
    states = {lost: result.after(lost) for lost in result.problem.secure_against}
    assert len(states) == np.isin(table.status, ("binds", "survived")).sum()
    for lost, state in states.items():
        referee.check_outage(case, result.gen.pg, state, lost, share)
    return referee.cost(case, result.gen.pg), states


@pytest.fixture(scope="module")
def secure():
    return gridbound.solve("39_epri", secure_against="branch 1,3,13,23", redispatch=0.05)


def test_the_cost_is_that_of_another_model(secure):
    assert judge("39_epri", secure, 0.05)[0] == pytest.approx(142408.48, rel=2e-7)
    assert secure.upper_bound == pytest.approx(142408.48, rel=2e-7)
    assert secure.security_cost == pytest.approx(142408.48 - 138415.56, rel=1e-5)  # PGLib's
    assert secure.contingencies.status.tolist() == ["binds", "survived", "survived", "binds"]
    assert "branch 3" not in secure.problem.joined
    verdict = gridbound.verify("39_epri", secure)
    assert verdict.gap < 0.01 and verdict.upper_bound == pytest.approx(142408.48, rel=1e-6)


def test_an_upper_bound_needs_every_outage(secure, tmp_path):
    secure.save_certificate(tmp_path / "proof.json")
    document = json.loads((tmp_path / "proof.json").read_text())
    document["problem"]["secure_against"].append("branch 4")
    assert "another case" in gridbound.verify("39_epri", document).message
    del document["point"], document["upper_bound"]
    assert gridbound.verify("39_epri", document)  # a bound for some outages holds for more
    document["problem"]["secure_against"].remove("branch 1")
    assert "joined outage must be one of" in gridbound.verify("39_epri", document).message


def test_results_and_states_are_saved(secure, tmp_path):
    for suffix in ("json", "xlsx", "html", "m", "csv"):
        secure.save(tmp_path / f"secure.{suffix}")
    assert str(gridbound.load(tmp_path / "secure.json", "39_epri")) == str(secure)
    assert "Outages that bind" in (tmp_path / "secure.html").read_text("utf-8")
    assert gridbound.check(tmp_path / "secure.m", effort="quick")
    secure.save_states(tmp_path / "after.csv")
    rows = list(csv.DictReader((tmp_path / "after_gen.csv").read_text().splitlines()))
    saved = [float(row["pg"]) for row in rows if row["outage"] == "branch 13"]
    assert saved == secure.after("branch 13")["gen"].pg.tolist()


def test_what_cannot_be_survived_is_left_out_of_a_kind_but_not_of_a_list():
    result = gridbound.solve("14_ieee", secure_against="all", redispatch=0.3, effort="quick")
    table = result.contingencies
    left_out = table.outage[table.status == "unsurvivable"].tolist()
    assert "generator 1 at bus 1" in left_out and "generator 1" in " ".join(result.warnings)
    assert np.isnan(judge("14_ieee", result, 0.3)[1]["branch 14"]["bus"].vm[7])
    listed = gridbound.solve("14_ieee", secure_against=["branch 20", "generator 1"])
    assert gridbound.verify("14_ieee", listed).status == "infeasible"
    assert listed.infeasibility.summary.startswith("No dispatch survives the loss of generator 1.")


def test_load_that_is_cut_off_is_named():
    case = grids.case(
        {1: (0, 0), 2: (50, 0), 3: (10, 0)},
        [(1, 2, 0, 0.05, 0), (1, 2, 0, 0.05, 0), (2, 3, 0, 0.05, 0)],
        [(1, 0, 100, 10)],
    )
    table = gridbound.solve(case, secure_against="branches").contingencies
    assert table.status.tolist() == ["survived", "survived", "cuts off load"]
    why = gridbound.solve(case, secure_against="branch 3").infeasibility
    assert "10 MW of load and no supply after the loss of branch 3: bus 3" in why.summary
    shed = gridbound.solve(case, secure_against="branch 3", shed_load=100)
    assert (shed.lower_bound, shed.upper_bound) == pytest.approx((1600, 1600), rel=1e-5)


def twin_lines(rate_c=0):
    """After the loss of a line, the cheap unit may give 50 MW, and the dear one can rise by 10."""
    case = grids.case(
        {1: (0, 0), 2: (90, 0)}, [(1, 2, 0, 0.05, 50)] * 2, [(1, 0, 200, 10), (2, 0, 100, 30)]
    )
    case["branch"][:, 7] = rate_c
    return case


@pytest.mark.parametrize(
    ("rate_c", "options", "cost"),
    [
        (0, {}, 60 * 10 + 30 * 30),
        (70, {}, 80 * 10 + 10 * 30),
        (0, {"redispatch": 0}, 50 * 10 + 40 * 30),
        (0, {"effort": "global"}, 60 * 10 + 30 * 30),
        (70, {"constraints": ["pf(2) <= 45"]}, 55 * 10 + 35 * 30),
        (0, {"overload": 4}, 90 * 10 + 2 * 30 * 4),
        (0, {"overload": 15}, 60 * 10 + 30 * 30),
    ],
)
def test_costs_that_follow_by_hand(rate_c, options, cost):
    case = twin_lines(rate_c)
    result = gridbound.solve(case, secure_against="branches", flow_limit="active", **options)
    assert (result.lower_bound, result.upper_bound) == pytest.approx((cost, cost), rel=1e-4)
    assert gridbound.verify(case, result).lower_bound == result.lower_bound


def test_only_the_intact_grid_counts_for_losses():
    options = {"objective": "loss", "secure_against": "branch 1,3,13,23", "redispatch": 0.01}
    result = gridbound.solve("39_epri", overload=0.01, effort="quick", **options)
    soft = result.contingencies.soft_cost.sum() + 0.01 * result.branch.overload.sum()
    assert result.upper_bound == pytest.approx(result.gen.pg.sum() - 6254.23 + soft, rel=1e-5)
    assert result.problem.joined and 0 < result.gap < 0.05


@pytest.mark.parametrize("most_buses", [0, 100], ids=["screened", "joined"])
def test_load_shed_after_an_outage_costs_its_price_and_is_no_loss(most_buses, monkeypatch):
    monkeypatch.setattr(course, "_MOST_BUSES", most_buses)
    lines = [(1, 2, 0, 0.05, 0), (2, 3, 0, 0.05, 0)]
    case = grids.case({1: (0, 0), 2: (50, 0), 3: (10, 0)}, lines, [(1, 0, 200, 10)])
    options = {"objective": "loss", "shed_load": 2, "effort": "quick"}
    result = gridbound.solve(case, secure_against="branch 2", **options)
    assert bool(result.problem.joined) == bool(most_buses)
    assert result.upper_bound == pytest.approx(2 * 10, rel=1e-6)
    assert gridbound.verify(case, result).upper_bound == pytest.approx(2 * 10, rel=1e-6)


def test_losing_a_branch_that_is_off_cuts_nothing_off():
    lines = [(1, 2, 0, 0.05, 0), (2, 3, 0, 0.05, 0)]
    case = grids.case({1: (0, 0), 2: (50, 0), 3: (0, 0)}, lines, [(1, 0, 99, 10), (3, 0, 99, 10)])
    assert state_grid(gridbound.read(case), Problem(), "branch 2").buses == 2
    case["branch"][1, 10] = 0
    assert state_grid(gridbound.read(case), Problem(), "branch 2").buses == 3


def test_soft_limits_are_paid_for_whether_or_not_their_outage_is_joined(monkeypatch):
    monkeypatch.setattr(course, "_MOST_BUSES", 3 * 14)
    options = {"secure_against": "all", "shed_load": 500, "overload": 50, "effort": "quick"}
    result = gridbound.solve("14_ieee", **options)
    cost, states = judge("14_ieee", result, 0.1)
    for state in ({"bus": result.bus, "branch": result.branch}, *states.values()):
        cost += 500 * np.nansum(state["bus"].shed) + 50 * state["branch"].overload.sum()
    assert result.upper_bound == pytest.approx(cost, rel=1e-6)
    assert result.contingencies.soft_cost[~result.contingencies.joined].max() > 1


def test_workers_give_the_same_answer(secure, monkeypatch):
    monkeypatch.setattr(running, "_WORTH_WORKERS", 0)
    options = {"secure_against": "branch 1,3,13,23", "redispatch": 0.05, "effort": "quick"}
    result = gridbound.solve("39_epri", threads=2, **options)
    assert result.problem == secure.problem
    assert result.upper_bound == pytest.approx(secure.upper_bound)


def test_no_dispatch_is_returned_before_every_outage_has_passed():
    def stop(at):
        if at.stage == "outages":
            signal.raise_signal(signal.SIGINT)

    result = gridbound.solve("5_pjm", secure_against="branches", progress=stop)
    assert (result.status, result.bus) == ("bound_only", None)
    assert set(result.contingencies.status) == {"not checked"}


@pytest.mark.parametrize("seed", range(3))
def test_a_copy_is_the_grid_that_its_outage_leaves(seed):
    network, rng = grids.tied_grid(seed).network, np.random.default_rng(seed)
    outages = "branch 6", "generator 2", "branch 11"
    problem = Problem(shed_load=9.0, overload=2.0, redispatch=0.1)
    grid = Grid.build(network, replace(problem, secure_against=outages, joined=outages))
    vm, va = rng.random((2, grid.buses))
    limits = OperatingPoint(vm, va, grid.injections.upper, rng.random(len(grid.ties)) + 0j)
    parts = [part_of(grid, limits, copy) for copy in range(4)]
    for outage, part in zip(outages, parts[1:], strict=True):
        alone = state_grid(network, problem, outage)
        assert np.array_equal(part.u, alone.injections.upper)
        assert (len(part.vm), len(part.through)) == (alone.buses, len(alone.ties))
    assert np.array_equal(put_together(grid, parts).u, limits.u)
