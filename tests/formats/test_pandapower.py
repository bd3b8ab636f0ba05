"""pandapower nets, against pandapower's own power flow."""

import copy
import json
import sys

import numpy as np
import pytest
from formats.nets import CABLE, case9, networks, pp, substation
from formats.support import assert_same_problem, branch_flows, read_text, refusal

from gridbound.errors import CaseError, MissingExtraError
from gridbound.formats import read

_SUBSTATION = substation()


@pytest.fixture
def net():
    return copy.deepcopy(_SUBSTATION)


def test_flows_at_pandapowers_voltages_are_pandapowers_flows(net):
    net.switch.loc[2, "closed"] = True
    network = read(net)
    pp.runpp(net, numba=False, calculate_voltage_angles=True)
    named, star = net.res_bus.loc[network.buses.id[:-1]], net.res_trafo3w
    vm = np.r_[named.vm_pu, star.vm_internal_pu]
    va = np.r_[named.va_degree, star.va_internal_degree]
    into_from, into_to = branch_flows(network, vm * np.exp(1j * np.radians(va)))
    shown = network.origin.present({"branch": {"from": into_from, "to": into_to}})["branch"]
    for element, end, side, rows in [
        ("line", "from", "from", slice(None)),
        ("line", "to", "to", slice(None)),
        ("trafo", "from", "hv", slice(None)),
        ("trafo", "to", "lv", slice(None)),
        ("trafo3w", "from", "hv", [0]),
        ("trafo3w", "to", "lv", [2]),
        ("switch", "from", "from", slice(None)),
    ]:
        mine = np.flatnonzero(shown["element"] == element)[rows]
        theirs = net[f"res_{element}"].loc[shown["index"][mine]]
        expected = theirs[f"p_{side}_mw"] + 1j * theirs[f"q_{side}_mvar"]
        assert len(mine)
        assert shown[end][mine] == pytest.approx(expected.to_numpy(), abs=1e-7)


def test_results_are_keyed_by_the_nets_own_indices(net):
    before = pp.to_json(net)
    network = read(net)
    assert pp.to_json(net) == before
    tables = {"bus": {"pd": network.buses.pd}, "gen": {"pmin": network.generators.pmin}}
    shown = network.origin.present(tables | {"branch": {"r": network.branches.r}})
    assert shown["bus"]["id"].tolist() == net.bus.index.tolist()
    load = dict(zip(shown["bus"]["id"], shown["bus"]["pd"], strict=True))
    assert (load[7], load[3], load[12]) == pytest.approx((2.7, 2.7, 2.3))
    gen = [shown["gen"][column].tolist() for column in ("element", "index", "bus", "pmin")]
    assert gen == [["ext_grid", "sgen", "load"], [0, 5, 11], [50, 12, 31], [-np.inf, 0, -2]]
    assert shown["branch"]["to_bus"][shown["branch"]["index"] == 20] == 12


def test_the_slack_is_pinned_and_ratings_are_currents(net):
    net.line["max_loading_percent"] = 50.0
    net.bus.loc[3, "max_vm_pu"] = 1.04
    network = read(net)
    buses, (slack, fused) = network.buses, network.bus_rows(np.array([50, 7]))
    assert (buses.vmin[slack], buses.vmax[slack], buses.va[slack]) == (1.02, 1.02, 10)
    assert buses.vmax[fused] == 1.04
    assert network.flow_limit == "current"
    assert network.branches.rate_from[0] == pytest.approx(0.5 * 0.362 * 20 * np.sqrt(3))


def test_load_without_supply_is_kept_and_a_dead_bus_is_not(net):
    def is_on(network):
        return network.buses.in_service[network.buses.id == 9]

    assert not is_on(read(net))
    pp.create_load(net, 9, 1)
    network = read(net)
    assert is_on(network)
    assert "cut off from every slack (1)" in network.warnings[0]


def test_costs_of_loads_are_functions_of_the_power_drawn(net):
    net.poly_cost.loc[2, ["cp2_eur_per_mw2", "cp0_eur"]] = 3, 4
    network = read(net)
    costs = network.generators.cost_p
    assert (costs.quadratic[2], costs.linear[2], costs.constant[2]) == (3, 70, 4)
    assert "runopp negates" in network.warnings[0]
    net.poly_cost = net.poly_cost.iloc[:0]
    assert read(net).generators.cost_p.linear.tolist() == [1, 1, 1]
    pp.create_pwl_cost(net, 11, "load", [[0, 1, -70], [1, 2, -20]])
    assert read(net).generators.cost_p.points[2].tolist() == [[-2, -90], [-1, -70], [0, 0]]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda net: pp.create_svc(net, 12, 1, -10, 1, 90), r"\(svc 0\): .*FACTS"),
        (lambda net: pp.create_asymmetric_load(net, 12, 1), r"\(asymmetric_load 0\)"),
        (lambda net: pp.create_impedance(net, 3, 12, 0, 0.1, 1, xtf_pu=0.2), r"\(impedance 0\)"),
        (lambda net: pp.create_line(net, 3, 12, np.nan, CABLE, index=77), "line 77"),
        (lambda net: net.sgen.__setitem__("min_p_mw", 9.0), r"\(sgen 5\): Pmax \(2\) is below"),
        (lambda net: net.shunt.__setitem__("bus", 99), r"\(shunt 0\): its bus is not in"),
        (lambda net: net.line.pop("length_km"), r"\(line 21\): length_km must be a finite number"),
        (lambda net: net.line.pop("to_bus"), "pandapower cannot .*to_bus"),
        (
            lambda net: net.sgen.__setitem__("max_p_mw", "2 MW"),
            r"\(sgen 0\): max_p_mw is not a num",
        ),
        (lambda net: net.switch.__setitem__("element", 77), r"\(switch 0\): it is for bus 77"),
        (lambda net: net.trafo.__setitem__("tap_dependency_table", True), r"\(trafo 6\): .*lacks"),
    ],
)
def test_refusals_name_the_element(net, spoil, message):
    spoil(net)
    with pytest.raises(CaseError, match=message):
        read(net)


def test_a_saved_net_is_the_same_problem(tmp_path, net):
    net.poly_cost = net.poly_cost.iloc[:2]
    pp.create_pwl_cost(net, 11, "load", [[0, 2, -70]])
    pp.control.ContinuousTapControl(net, 6, 1.0)
    saved = read_text(tmp_path, pp.to_json(net), "net.json")
    assert_same_problem(saved, read(net), rtol=1e-12)
    assert "controllers (1) are not run" in saved.warnings[0]


def test_a_file_that_pandapower_ships():
    path = f"{networks.__path__[0]}/power_system_test_case_jsons/case9.json"
    assert_same_problem(read(path), read(case9()), rtol=1e-12)


def test_nothing_that_a_file_names_is_imported(tmp_path, net, monkeypatch):
    (tmp_path / "named_in_the_file.py").write_text("def Thing(*_): pass")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "named_in_the_file", "_class": "Thing", "_object": "1"}
    data = json.loads(pp.to_json(net))
    buses = json.loads(data["_object"]["bus"]["_object"])
    buses["data"][0][buses["columns"].index("name")] = thing
    data["_object"]["bus"] |= {"_object": json.dumps(buses), "_module": "named_in_the_file"}
    data["_object"] |= {"extra": thing, "name": thing}
    assert len(read_text(tmp_path, json.dumps(data), "net.json").branches) == 8
    assert "named_in_the_file" not in sys.modules
    data["_object"]["line"]["_object"] = str(tmp_path / "net.json")
    assert "pandapower cannot" in refusal(tmp_path, json.dumps(data), "other.json")


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandapower", None)
    with pytest.raises(MissingExtraError, match="'pandapower' extra"):
        read_text(tmp_path, '{"_class": "pandapowerNet", "_object": {}}', "net.json")
