"""Solved cases: the results land in MATPOWER's columns, and the problem comes back unchanged."""

from dataclasses import replace

import numpy as np
import pytest
from formats.support import (
    CASE,
    assert_same_problem,
    branch_flows,
    package_file,
    power_drawn,
    read_text,
)

from gridbound.errors import FileError
from gridbound.formats import check_expressible, read, write_solved_case
from gridbound.network import Origin

# Each result, and its column in the MATPOWER User's Manual, appendix B.
COLUMNS = {
    "bus": {"vm": 8, "va": 9, "price_p": 14, "price_q": 15, "mu_vmax": 16, "mu_vmin": 17},
    "gen": {"pg": 2, "qg": 3, "mu_pmax": 22, "mu_pmin": 23, "mu_qmax": 24, "mu_qmin": 25},
    "branch": {"pf": 14, "qf": 15, "pt": 16, "qt": 17, "mu_sf": 18, "mu_st": 19}
    | {"mu_angmin": 20, "mu_angmax": 21},
    "dcline": {"pf": 4, "pt": 5, "qf": 6, "qt": 7, "mu_pmin": 18, "mu_pmax": 19}
    | {"mu_qminf": 20, "mu_qmaxf": 21, "mu_qmint": 22, "mu_qmaxt": 23},
}
DC_LINE = "mpc.dcline = [1 7 1 0 0 0 0 1 1 -20 30 -1 2 -3 4 1 0.05];"


def results(network):
    rng, buses = np.random.default_rng(0), network.buses
    sizes = map(len, (buses, network.generators, network.branches, network.dc_lines))
    tables = {
        name: {column: rng.uniform(0.9, 1.1, size) for column in columns}
        for (name, columns), size in zip(COLUMNS.items(), sizes, strict=True)
    }
    tables["bus"]["va"][buses.is_reference] = buses.va[buses.is_reference]
    return tables


def saved(folder, network, tables=None, notes=(), name="solved.m"):
    write_solved_case(folder / name, network, tables or results(network), 12.5, notes)
    return read(folder / name)


def test_results_land_in_matpowers_columns(tmp_path):
    network = read_text(tmp_path, CASE + DC_LINE)
    tables = results(network)
    case = saved(tmp_path, network, tables).origin
    for name, columns in COLUMNS.items():
        for result, column in columns.items():
            assert case.table(name)[:, column - 1].tolist() == tables[name][result].tolist()
    assert case.table("gen")[:, 5].tolist() == tables["bus"]["vm"][:2].tolist()
    assert case.table("dcline")[0, 7:9].tolist() == tables["bus"]["vm"][[0, 2]].tolist()
    assert case.number("f") == 12.5


@pytest.mark.parametrize(
    "name",
    [
        *("case30Q", "case33bw", "case4gs", "case_RTS_GMLC", "case_ACTIVSg200"),
        *("t_case9_opf", "t_case9_opfv2", "t_case9_dcline", "t_auction_case"),
    ],
)
def test_the_problem_comes_back_with_or_without_its_source(tmp_path, name):
    package_file("matpower", "data")
    network = read(name)
    assert_same_problem(saved(tmp_path, network), network)
    assert_same_problem(saved(tmp_path, replace(network, origin=Origin("x"))), network, rtol=1e-14)


def test_the_users_other_data_is_kept(tmp_path):
    extras = "mpc.bus(:, 19) = 4:6; mpc.branch(:, 14) = 7:9; mpc.my.own = [1 NaN; -Inf 1e-300];"
    network = read_text(tmp_path, CASE + extras + "mpc.branch(1, 7) = 150;")
    case = saved(tmp_path, saved(tmp_path, network, notes=["first"]), notes=["second"]).origin
    assert case.table("bus")[:, 18].tolist() == [4, 5, 6]
    assert case.table("branch")[0, 6] == 150
    assert case.fields["branch_extra_columns"].data.ravel().tolist() == [7, 8, 9]
    np.testing.assert_equal(case.fields["my"]["own"].data, [[1, np.nan], [-np.inf, 1e-300]])
    assert case.fields["bus_name"].data.ravel().tolist() == ["Zürich", "O'Hare; 50% [a]", "Three"]
    assert case.header.count("near Zürich") == case.header.count("second") == 1
    assert "first" not in case.header


def test_names_and_notes_stay_text(tmp_path):
    network = read_text(tmp_path, CASE)
    attempt = "'};\nmpc.baseMVA = 1;\r%{"
    tables = {name: network.origin.table(name) for name in ("bus", "gen", "branch", "gencost")}
    case = {"version": "2", "baseMVA": 100, "bus_name": [attempt, "", "c"], attempt: 1, **tables}
    back = saved(tmp_path, read(case), notes=[attempt, "{"], name="1 'odd' name.m")
    assert_same_problem(back, network)
    assert back.origin.fields["bus_name"].data[0, 0] == "'}; mpc.baseMVA = 1; %{"
    assert "are left out" in back.origin.header


def test_a_bus_without_results_keeps_its_input(tmp_path):
    network = read_text(tmp_path, CASE + "mpc.bus(3, [2 8 17]) = [4 0.97 5];")
    tables = results(network)
    for column in tables["bus"].values():
        column[2] = np.nan
    assert saved(tmp_path, network, tables).origin.table("bus")[2, [7, 13, 16]].tolist() == [
        0.97,
        0,
        0,
    ]


@pytest.mark.parametrize(("function", "name"), [("pglib_opf_a", "b.m"), ("a", "pglib_opf_b.m")])
def test_the_rule_for_loads_survives_a_new_name(tmp_path, function, name):
    text = CASE.replace("three", function) + "mpc.gen(2, [4 5 9 10]) = [0 -10 0 -40];"
    network = replace(read_text(tmp_path, text), flow_limit="current")
    assert_same_problem(saved(tmp_path, network, name=name), network)


def test_changes_to_a_network_are_what_is_saved(tmp_path):
    network = read_text(tmp_path, CASE + DC_LINE)
    changed = replace(
        network,
        buses=replace(network.buses, pd=2 * network.buses.pd),
        dc_lines=replace(network.dc_lines, pmin=np.array([-5.0])),
    )
    assert_same_problem(saved(tmp_path, changed), changed, rtol=1e-14)


def test_shunts_of_unrated_branches_move_to_their_buses(tmp_path):
    network = read_text(tmp_path, CASE + "mpc.branch(3, 6) = 0;")
    lossy = replace(network.branches, g_from=np.array([0, 0.1, 0.2]), b_to=np.array([0.01, 0, 0.3]))
    network = replace(network, branches=lossy)
    tables = results(network)
    v = tables["bus"]["vm"] * np.exp(1j * np.radians(tables["bus"]["va"]))
    flows = branch_flows(network, v)
    tables["branch"] |= dict(zip(["pf", "pt", "qf", "qt"], [*flows.real, *flows.imag], strict=True))
    back = saved(tmp_path, network, tables)
    assert power_drawn(back, v) == pytest.approx(power_drawn(network, v))
    written = back.origin.table("branch").T
    assert written[[13, 15]] + 1j * written[[14, 16]] == pytest.approx(branch_flows(back, v))


def test_bus_numbers_start_at_one(tmp_path):
    edit = "mpc.bus(1, 1) = 0; mpc.gen(1, 1) = 0; mpc.branch([1 3], 1) = 0;"
    back = saved(tmp_path, read_text(tmp_path, CASE + edit))
    assert (back.buses.id.tolist(), back.branches.from_bus.tolist()) == ([1, 3, 8], [1, 3, 1])
    assert "plus 1" in back.origin.header


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"g_to": np.array([0.1, 0, 0])}, "iron losses"),
        ({"rate_to": np.array([50, np.inf, 90])}, "different ratings"),
        ({"angle_min": np.zeros(3), "angle_max": np.zeros(3)}, "held at 0"),
    ],
)
def test_what_matpower_cannot_express_is_refused(tmp_path, change, cause):
    network = read_text(tmp_path, CASE)
    network = replace(network, branches=replace(network.branches, **change))
    with pytest.raises(FileError, match=rf"{cause}.*line 15 \(branch row 1\)"):
        check_expressible("solved.m", network)
    with pytest.raises(FileError, match=cause):
        saved(tmp_path, network)
    assert [path.name for path in tmp_path.iterdir()] == ["three.m"]
