"""Ordinary inputs that are easy to misread, against costs from PYPOWER, pandapower or by hand."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from formats.support import CASE, assert_same_problem, package_file, read_text, refusal

import gridbound
from gridbound.formats import read

CASES = Path(__file__).parent / "cases"
LOSSES = {
    **dict.fromkeys(["blank_q_limits", "blank_p_limits", "short_record", "blank_windv2"], 3.364827),
    **dict.fromkeys(["rev29", "rev34_no_substations", "rev35_bare_zeros", "blank_mdc"], 3.364827),
    **dict.fromkeys(["trailing_comment", "comment_line"], 3.364827),
    "blank_r12": 3.071294,
    "blank_windv1": 3.503548,
    "rev30": 3.313958,
    "machine_at_load_bus": 6.079626,
}
COSTS = {
    "repeated_breakpoint.m": 3512.1482,
    "case4_plain.py": 3854.1286,
    "case4_angle_zero.py": 3854.1286,
    "dcline_negative_loss.m": 2308.6659,
}
BEARS = "How the case was read bears on this: "


def assert_optimum(result, value):
    assert result.status == "optimal"
    assert result.upper_bound == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize(("name", "loss"), LOSSES.items())
def test_raw_files(name, loss):
    result = gridbound.solve(CASES / f"{name}.raw", objective="loss")
    assert_optimum(result, loss)
    assert any("type 1 (1) are off" in w for w in result.warnings) == name.startswith("machine")


@pytest.mark.parametrize(("name", "cost"), COSTS.items())
def test_matpower_and_pypower_files(name, cost):
    result = gridbound.solve(CASES / name)
    assert_optimum(result, cost)
    gains = [w for w in result.warnings if re.match("The loss of DC line 1 .*can be negative", w)]
    assert len(gains) == name.startswith("dcline")


def test_a_dc_line_whose_loss_cannot_be_negative_gets_no_warning():
    network = replace(read(CASES / "dcline_negative_loss.m"), warnings=())
    forwards = replace(network.dc_lines, pmin=np.zeros(1))
    assert not read(replace(network, dc_lines=forwards)).warnings
    assert len(read(read(network)).warnings) == 1


def test_an_angle_limit_of_zero_is_none_in_pypower_and_a_limit_in_matpower(tmp_path):
    path = package_file("matpower", "data/case9.m")
    tables = read(path).origin
    case = {name: tables.table(name).copy() for name in ("bus", "gen", "branch", "gencost")}
    case["branch"][:, 11:13] = 0, 30
    case |= {"version": "2", "baseMVA": 100}
    result = gridbound.solve(case)
    assert_optimum(result, 5296.69)
    result.save(tmp_path / "saved.m")
    assert_same_problem(read(tmp_path / "saved.m"), read(case))
    edited = read_text(
        tmp_path, path.read_text() + "mpc.branch(:, 12) = 0; mpc.branch(:, 13) = 30;"
    )
    assert BEARS + "An angle limit of 0 beside" in gridbound.bound(edited).infeasibility.summary


def test_breakpoints_that_coincide_or_jump(tmp_path):
    priced = "mpc.gencost = [1 0 0 3 0 0 50 900 50 {}; 1 0 0 3 0 7 0 7 0 7];"
    costs = read_text(tmp_path, CASE + priced.format(900)).generators.cost_p
    assert {row: points.tolist() for row, points in costs.points.items()} == {
        0: [[0, 0], [50, 900]]
    }
    assert costs.constant.tolist() == [0, 7]
    assert "increasing order" in refusal(tmp_path, CASE + priced.format(950))


def test_a_matpower_bus_is_called_by_its_name(tmp_path):
    network = read_text(tmp_path, CASE)
    assert network._element("bus", 2) == "bus 7 'Three'"
    assert network._element("gen", 1) == "generator 2 at bus 2"


@pytest.mark.parametrize(
    ("name", "old", "new", "rule"),
    [
        ("rev29", "0.975,0,0,100", "1.3,0,0,100", "no NVLO (4 buses)"),
        ("rev29", "0.975,0,0,100", "1.3,0,0,100", "stay at their stored taps"),
        ("rev29", "0.975,0,0,100", "0.975,0,0,30", "The first rating"),
        ("machine_at_load_bus", "100,220,0", "100,140,0", "Machines at a bus of type 1"),
        ("blank_mdc", "100,220,0", "100,100,0", "DC lines without an MDC"),
    ],
)
def test_infeasibility_names_the_rule_that_it_rests_on(tmp_path, name, old, new, rule):
    text = (CASES / f"{name}.raw").read_text().replace(old, new)
    result = gridbound.bound(read_text(tmp_path, text, "edited.raw"), objective="loss")
    assert result.status == "infeasible"
    assert rule in result.infeasibility.summary.partition(BEARS)[2]


def test_a_default_that_plays_no_part_is_not_blamed(tmp_path):
    text = (CASES / "blank_q_limits.raw").read_text().replace("100,220,0", "100,50,0")
    result = gridbound.bound(read_text(tmp_path, text, "short.raw"), objective="loss")
    assert result.infeasibility.summary.endswith("generation capacity (90 MW).")
    assert any("no QT (1 machines)" in note for note in result.conventions)


def test_a_default_that_an_edit_replaced_is_not_blamed(tmp_path):
    text = (CASES / "rev29.raw").read_text().replace("0.975,0,0,100", "1.3,0,0,100")
    network = read_text(tmp_path, text, "tapped.raw")
    edited = replace(network, buses=replace(network.buses, vmin=np.full(4, 0.91)))
    summary = gridbound.bound(edited, objective="loss").infeasibility.summary
    assert "NVHI" in summary
    assert "NVLO" not in summary


def test_a_branch_without_impedance_keeps_its_tap_and_rating(tmp_path):
    b = read_text(tmp_path, CASE + "mpc.branch(3, 3:4) = 0;").branches
    assert (b.r[2], b.x[2], b.tap[2], b.shift[2], b.rate_from[2]) == (0, 0, 0.98, 2, 90)
