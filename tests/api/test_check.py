"""`check`, on our own solutions, on other solvers', and on points whose faults are known."""

import copy

import numpy as np
import pytest
from formats import nets
from formats.test_powermodels import converted
from formats.test_psse import SMALL, sample_case
from grids import case, random_grid, tied_grid
from pypower import api as pypower

import gridbound
from gridbound._budget import Budget
from gridbound.network import Grid, Problem, worst_violation
from gridbound.network.check import mismatches
from gridbound.recovery import stored

TABLES = "bus", "gen", "branch"
QUICK = {"effort": "quick", "threads": 1}


@pytest.fixture(scope="module")
def by_pypower():
    return pypower.runopf(pypower.case9(), pypower.ppoption(VERBOSE=0, OUT_ALL=0))


def test_the_start_stored_in_a_pglib_case_is_rejected_and_mended(command, tmp_path):
    done = command("check", "pglib_opf_case118_ieee", "--json", "--save", tmp_path / "near.m")
    found, sizes = done.json, [breach["per_unit"] for breach in done.json["violations"]]
    assert (done.code, found["feasible"], found["gap"]) == (1, False, None)
    assert sizes == sorted(sizes, reverse=True) and sizes[0] == found["largest_violation"]
    assert found["lower_bound"] < found["best"]["upper_bound"] < found["nearby"]["upper_bound"]
    again = command("check", tmp_path / "near.m", "--tolerance", "1e-8", "--json")
    assert again.code == 0 and again.json["gap"] == pytest.approx(found["nearby"]["gap"])
    assert "which saves" in command("check", tmp_path / "near.m").out


GRIDS = {
    "every element": lambda: random_grid(1).network,
    "binding ratings": lambda: "pglib_opf_case30_ieee",
    "ties": lambda: tied_grid(0).network,
    "tiny impedances": lambda: tied_grid(1, 1e-9).network,
    "a pandapower net": nets.substation,
}


@pytest.mark.parametrize("name", GRIDS)
def test_our_own_saved_case_is_accepted(name, tmp_path):
    network = gridbound.read(GRIDS[name]())
    wires = network.branches  # a .m file has one rating, and none beside a shunt conductance
    rate = np.where(wires.g_from == 0, np.maximum(wires.rate_from, wires.rate_to), np.inf)
    network = network.change("branches", slice(None), rate_from=rate, rate_to=rate)
    result = gridbound.solve(network, save=tmp_path / "solved.m", **QUICK)
    found = gridbound.check(tmp_path / "solved.m", tolerance=1e-6, **QUICK)
    assert found and found.nearby is None and found.cost == pytest.approx(result.upper_bound)


def test_pypowers_solution_is_accepted_at_its_cost(by_pypower):
    found = gridbound.check(by_pypower, **QUICK)
    assert found and found.cost == pytest.approx(by_pypower["f"], rel=1e-12) and found.gap < 1e-5


@pytest.mark.parametrize("build", [nets.cigre, nets.with_dc_line])
def test_pandapowers_solution_is_accepted_also_from_a_file(build, tmp_path):
    with pytest.raises(gridbound.CaseError, match="stores no operating point"):
        gridbound.check(net := build())
    nets.pp.runopp(net, numba=False, calculate_voltage_angles=True, init="pf")
    nets.pp.to_json(net, str(tmp_path / "net.json"))
    for given in (net, tmp_path / "net.json"):
        found = gridbound.check(given, **QUICK)
        assert found and found.cost == pytest.approx(net.res_cost, rel=1e-6)


def test_a_power_flow_balances_and_its_overload_has_pandapowers_name():
    net = nets.substation()
    nets.pp.create_xward(net, 12, 0.1, 0.1, 0.1, 0.1, 1, 8, 1.0)
    nets.pp.runpp(net, numba=False, calculate_voltage_angles=True)
    net.line.loc[21, "max_loading_percent"] = net.res_line.loading_percent[21] / 1.25
    (breach,) = gridbound.check(net, tolerance=1e-6, **QUICK).violations
    assert breach.element == "line 21 from bus 3 to bus 12"
    assert (breach.kind, breach.value / breach.limit) == ("rating", pytest.approx(1.25))


def test_powermodels_data_holds_the_same_point(tmp_path):
    gridbound.solve("pglib_opf_case5_pjm", save=tmp_path / "solved.m", **QUICK)
    data = converted((tmp_path / "solved.m").read_text())
    for bus in data["bus"].values():
        bus["va"] += 0.3
    assert gridbound.check(data, **QUICK).cost == pytest.approx(17551.89, rel=1e-6)
    assert gridbound.check(data, **QUICK)
    del data["gen"]["2"]["qg"]
    with pytest.raises(gridbound.CaseError, match="has no qg for gen 2"):
        gridbound.check(data)


def test_a_raw_file_is_judged_by_its_losses(tmp_path):
    (tmp_path / "small.raw").write_text(SMALL)
    found = gridbound.check(tmp_path / "small.raw", **QUICK)
    assert found.problem.objective == "loss" and "judged by its losses" in found.warnings[-1]
    assert found.cost == pytest.approx(40 - 10) and found.nearby.upper_bound < 1


def test_the_stored_power_flow_of_a_raw_file_balances_at_its_transformers(tmp_path):
    """The star points are derived. Buses with devices that are left out cannot balance."""
    (tmp_path / "sample.raw").write_text(sample_case()[0])
    grid = Grid.build(gridbound.read(tmp_path / "sample.raw"), Problem(objective="loss"))
    missing = np.abs(mismatches(grid, stored.stored_point(grid)[0])).reshape(2, -1).max(axis=0)
    ids = grid.network.buses.id[grid.bus_rows]
    assert missing[np.isin(ids, [101, 215, 216, 217, 218, 3001, 3002]) | (ids > 93002)].max() < 0.01


def test_each_violation_has_the_users_units_and_rows(by_pypower):
    solved, (bus, gen, branch) = copy.deepcopy(by_pypower), (by_pypower[x] for x in TABLES)
    flow = max(np.hypot(*branch[6, 13:15]), np.hypot(*branch[6, 15:17]))
    across = bus[0, 8] - bus[3, 8]
    solved["bus"][4, 2] += 7
    solved["bus"][6, 11], solved["gen"][1, 8] = bus[6, 7] - 0.02, gen[1, 1] - 5
    solved["gen"][2, 4], solved["branch"][6, 5] = gen[2, 2] + 4, flow - 3
    solved["branch"][0, 11:13] = -9, across - 0.5
    solved["gen"][0, 10:16] = gen[0, 1] - 9, gen[0, 1] + 9, gen[0, 2], 99, gen[0, 2] + 2, 99
    rules = [f"cap: pg(3) <= {gen[2, 1] - 6}", f"vm(2) <= {bus[1, 7] - 0.001}"]
    found = gridbound.check(solved, constraint=rules, **QUICK)
    assert [(x.kind, x.row, round(x.amount, 3), x.unit) for x in found.violations] == [
        ("p_balance", 5, 7, "MW"),
        ("constraint", 1, 6, "MW"),
        ("pmax", 2, 5, "MW"),
        ("qmin", 3, 4, "MVAr"),
        ("rating", 7, 3, "MVA"),
        ("vmax", 7, 0.02, "pu"),
        ("capability", 1, 1, "MVAr"),
        ("angle_max", 1, 0.5, "degrees"),
        ("constraint", 2, 0.001, "pu"),
    ]
    assert found.violations[6].limit == pytest.approx(gen[0, 2] + 1)
    assert "7.000 MW short" in str(found) and found.violations[1].element == "cap"


def test_a_rounded_file_needs_a_tolerance_and_is_mended_where_it_lies(by_pypower):
    rounded = by_pypower | {name: by_pypower[name].round(3) for name in ("bus", "gen")}
    found = gridbound.check(rounded, **QUICK)
    assert not found and "raise --tolerance" in str(found) and found.moved_mw < 0.05
    assert gridbound.check(rounded, tolerance=0.02, **QUICK)


def test_the_nearby_dispatch_is_the_nearest_and_not_the_cheapest():
    """Lossless, so the 10 MW that are missing are shared equally."""
    given = case({1: (0, 0), 2: (100, 0)}, [(1, 2, 0, 0.01, 0)], [(1, 0, 99, 1), (2, 0, 99, 9)])
    given["gen"][:, 1] = 20, 70
    found = gridbound.check(given, **QUICK)
    assert found.nearby.gen.pg == pytest.approx([25, 75], abs=0.01)
    assert (found.moved_mw, found.cost) == (pytest.approx(10), 650)


def test_a_start_in_the_middle_of_every_range_is_mended_without_ipopt(monkeypatch):
    """There the distance has no slope, from which to take the objective's scale."""
    monkeypatch.setattr(stored, "ipopt", None)
    grid = Grid.build(gridbound.read("pglib_opf_case1354_pegase"), Problem())
    found = stored.nearest_dispatch(grid, stored.stored_point(grid)[0], [], Budget())
    assert worst_violation(grid, found.point).acceptable


def test_angles_that_wrap_are_the_same_point(by_pypower):
    solved = copy.deepcopy(by_pypower)
    solved["branch"][:, 11:13] = -30, 30
    solved["bus"][:, 8] = (solved["bus"][:, 8] + 359) % 360 - 180
    assert np.ptp(solved["bus"][:, 8]) > 300 and gridbound.check(solved, **QUICK)


def test_an_infeasible_case_has_nothing_nearby(by_pypower, command, tmp_path):
    network = gridbound.read(by_pypower).scale_load(5)
    found = gridbound.check(network, save=tmp_path / "near.m", **QUICK)
    assert (found.best.status, found.nearby, found.lower_bound) == ("infeasible", None, None)
    assert "nothing is saved" in found.warnings[-1] and "This is proved" in str(found)


def test_what_cannot_be_judged_is_refused_with_its_cause(by_pypower):
    spoilt = copy.deepcopy(by_pypower)
    spoilt["bus"][4, 7] = np.inf
    added = gridbound.read(by_pypower).add("generators", bus=5, pmax=9, cost=1)
    for given, options, cause in (
        (spoilt, {}, "has a vm of inf for bus 5"),
        (added, {}, "has no pg for generator 4 at bus 5"),
        (by_pypower, {"tolerance": 0}, "--tolerance must be a number above 0"),
        (by_pypower, {"shed_load": 9}, "--shed-load does not go with check"),
    ):
        with pytest.raises(gridbound.GridboundError, match=cause):
            gridbound.check(given, **options)
