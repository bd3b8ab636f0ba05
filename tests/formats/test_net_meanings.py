"""pandapower nets with gaps, tap tables and names, against `runopp`, `runpp` and sums by hand."""

import copy

import numpy as np
import pytest
from formats.nets import feeder, pp
from formats.support import assert_same_problem, read_text

import gridbound
from gridbound.formats import read
from gridbound.formats.pandapower import from_pandapower

pd = pytest.importorskip("pandas")

LIMITS = ["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]


def no_power_limits(net):
    net.ext_grid[LIMITS] = None


def no_loading_limits(net):
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = None


def tapped(net):
    net.trafo[["tap_side", "tap_changer_type"]] = "hv", "Ratio"
    net.trafo[["tap_neutral", "tap_pos", "tap_step_percent"]] = 0.0, 2.0, 1.5


def spline_tap(net):
    tapped(net)
    pp.control.SplineCharacteristic(net, [-2, 0, 2], [0.3, 0.5, 0.9])
    new = ["tap_dependency_table", "id_characteristic_table"]
    net.trafo = net.trafo.drop(columns=new, errors="ignore")
    net.trafo["tap_dependent_impedance"], net.trafo["vkr_percent_characteristic"] = True, 0


def tabular_tap(net):
    tapped(net)
    pp.create_transformer_from_parameters(net, 0, 1, 25, 110, 20, 0.6, 11, 0, 0)
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [0, 2], "voltage_ratio": [1, 1.03], "angle_deg": 0.0}
        | {"vk_percent": [12, 13], "vkr_percent": [0.5, 0.9]}
    )
    net.trafo["id_characteristic_table"] = pd.array([0, None], dtype="Int64")
    net.trafo["tap_dependency_table"] = [True, None]


def empty_segment(net):
    net.poly_cost = net.poly_cost.iloc[:0]
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 5, 40], [5, 5, 45], [5, 60, 50]])


@pytest.mark.parametrize(
    ("edit", "cost"),
    [
        (no_power_limits, 619.0173),
        (no_loading_limits, 619.0173),
        (spline_tap, 621.3542),
        (tabular_tap, 619.7142),
        (empty_segment, 569.0173),
    ],
)
def test_saved_nets(tmp_path, edit, cost):
    edit(net := feeder())
    saved = read_text(tmp_path, pp.to_json(net), "net.json")
    assert_same_problem(saved, read(net), rtol=1e-12)
    result = gridbound.solve(saved)
    assert result.status == "optimal"
    assert result.upper_bound == pytest.approx(cost, rel=1e-5)


def test_transformers_that_share_a_table_each_take_their_own_step():
    tabular_tap(net := feeder())
    net.trafo[["tap_side", "tap_dependency_table", "id_characteristic_table"]] = "hv", True, 0
    net.trafo["tap_pos"] = [2, 0]
    branches = read(net).branches
    assert branches.tap[1:] == pytest.approx([1.03, 1])
    assert branches.r[1:] == pytest.approx([0.009 / 40, 0.005 / 25])
    net.trafo["tap_pos"] = [1, 0]
    with pytest.raises(gridbound.CaseError, match=r"\(trafo 7\): trafo_characteristic_table lacks"):
        read(net)


def test_a_shunt_takes_its_step_from_its_table_and_a_ward_is_load():
    net = feeder()
    pp.create_shunts(net, [1, 2], [-1, -2], p_mw=0.1, step=2, max_step=3)
    pp.create_ward(net, 2, 0, 0, 3, 1)
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 4, "step": [1, 2], "q_mvar": [-1, -5], "p_mw": 0.0}
    )
    net.shunt["id_characteristic_table"], net.shunt["step_dependency_table"] = 4, [True, None]
    buses = read(net).buses
    assert buses.gs + 1j * buses.bs == pytest.approx([0, 5j, 3.2 + 3j])
    assert buses.gs_load.tolist() == [0, 0, 3]


@pytest.mark.parametrize("table", ["poly_cost", "pwl_cost"])
def test_a_cost_for_a_missing_element_is_refused(table):
    net = feeder()
    if table == "pwl_cost":
        empty_segment(net)
    net[table]["element"] = 5
    with pytest.raises(gridbound.CaseError, match=rf"\({table} 0\): it is for ext_grid 5, which"):
        read(net)


@pytest.mark.parametrize("impedances", [(10, 16, 6, 0.5, 0.8, 0.3), (8, 16, 8, 0, 0, 0)])
def test_a_leg_that_cancels_has_no_impedance_and_keeps_the_rest(impedances):
    net = feeder()
    pp.create_bus(net, 10)
    pp.create_transformer3w_from_parameters(
        net, 0, 1, 3, 121, 20, 10, 40, 40, 40, *impedances, 30, 0.125, max_loading_percent=50
    )
    network = from_pandapower(net)
    b, hv = network.branches, 2
    assert (b.r[hv], b.x[hv], b.rate_from[hv]) == (0, 0, 20)
    assert np.hypot(b.r, b.x)[hv + 1] == pytest.approx(impedances[0] / 100 / 40, rel=1e-9)
    y = b.g_from + b.g_to + 1j * (b.b_from + b.b_to)
    assert y[hv] * 1.1**2 == pytest.approx(0.03 - 0.04j, rel=1e-9)
    assert network._element("branch", hv) == "hv winding of trafo3w 0 at bus 0"
    assert network._element("bus", 4) == "internal bus 4 of trafo3w 0"


def short_of_power(net):
    net.ext_grid["max_p_mw"] = 6.0
    limits = dict(zip(LIMITS, [0, 4, -5, 5], strict=True))
    pp.create_sgen(net, 2, 0, index=15, name="Mill", controllable=True, **limits)


@pytest.mark.parametrize(
    ("edit", "names"),
    [
        (lambda net: net.line.__setitem__("max_i_ka", 0.2), ["line 42 from bus 1 to bus 2"]),
        (
            lambda net: net.trafo.__setitem__("max_loading_percent", 20),
            ["trafo 7 from bus 0 to bus 1"],
        ),
        (short_of_power, ["ext_grid 0 at bus 0", "sgen 15 'Mill' at bus 2"]),
    ],
)
def test_an_explanation_names_the_nets_elements(edit, names):
    edit(net := feeder())
    result = gridbound.bound(net)
    assert result.status == "infeasible"
    assert set(names) <= {limit.element for limit in result.infeasibility.limits}


def test_infeasibility_names_the_pinned_slack_and_load_without_supply():
    net = feeder()
    net.bus.loc[2, "min_vm_pu"] = 1.0
    assert "external grid that is not controllable" in gridbound.bound(net).infeasibility.summary
    net = feeder()
    pp.create_load(net, pp.create_bus(net, 20), 1)
    summary = gridbound.bound(net).infeasibility.summary
    assert "runopp drops it" in summary
    assert "not controllable" not in summary


def test_coordinates(tmp_path):
    net = feeder()
    assert read(net).origin.coordinates is None
    pp.create_switch(net, 2, pp.create_bus(net, 20, geodata=(8.5, 47.25)), "b")
    net.bus.loc[0, "geo"] = "not a point"
    np.testing.assert_array_equal(
        read_text(tmp_path, pp.to_json(net), "net.json").origin.coordinates,
        [[np.nan] * 2, [np.nan] * 2, [8.5, 47.25]],
    )


# Table -> the optional columns that the random nets leave at their defaults.
OPTIONAL = {
    "bus": "in_service name",
    "load": "scaling in_service const_z_p_percent",
    "sgen": "q_mvar scaling in_service",
    "gen": "vm_pu scaling slack in_service controllable",
    "ext_grid": "vm_pu va_degree in_service controllable",
    "storage": "q_mvar scaling in_service",
    "motor": "efficiency_percent loading_percent scaling in_service",
    "shunt": "p_mw step vn_kv in_service step_dependency_table",
    "switch": "closed z_ohm",
    "line": "g_us_per_km df parallel in_service",
    "trafo": "shift_degree df parallel in_service max_loading_percent",
    "trafo3w": "shift_mv_degree shift_lv_degree tap_at_star_point in_service",
    "impedance": "rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu in_service",
    "poly_cost": "cp0_eur cq0_eur cq1_eur_per_mvar cq2_eur_per_mvar2",
}


def random_net(rng):
    net, draw = feeder(), rng.uniform
    net.trafo["max_loading_percent"] = np.nan
    tapped(net)
    net.trafo["tap_pos"] = float(rng.integers(-2, 1))
    pp.create_buses(net, 5, [20, 20, 20, 20, 10], min_vm_pu=0.9, max_vm_pu=1.1)
    for bus in (3, 4):
        pp.create_line_from_parameters(net, rng.integers(1, bus), bus, draw(1, 3), 0.2, 0.3, 99, 1)
    pp.create_switch(net, 4, 5, "b")
    pp.create_impedance(net, 5, 6, draw(0.01, 0.02), draw(0.02, 0.05), 20)
    pp.create_transformer3w_from_parameters(
        net, 0, 3, 7, 110, 20, 10, 40, 20, 20, *draw(9, 12, 3), 0.3, 0.3, 0.3, 20, 0.1
    )
    pp.create_loads(net, [3, 4, 5, 6, 7], draw(0.5, 2, 5), draw(0, 0.5, 5))
    pp.create_storage(net, rng.integers(1, 8), draw(-1, 1), 10)
    pp.create_motor(net, rng.integers(1, 8), draw(0.2, 1), 0.9)
    pp.create_shunt(net, rng.integers(1, 8), draw(-1, 0))
    limits = dict(zip(LIMITS, [0, 6, -2, 2], strict=True), controllable=True)
    for kind, create, bus in (("gen", pp.create_gen, 6), ("sgen", pp.create_sgen, 2)):
        index = create(net, bus, 0, **limits)
        pp.create_poly_cost(net, index, kind, draw(20, 40), cp2_eur_per_mw2=draw(2, 5))
    return net


@pytest.mark.parametrize("seed", range(2))
def test_random_nets_with_gaps_are_one_problem_and_agree_with_runpp(seed):
    net = random_net(rng := np.random.default_rng(seed))
    network = read(net)
    for gap in (None, np.nan, "absent", "in some rows"):
        sparse = copy.deepcopy(net)
        for name, columns in OPTIONAL.items():
            table = sparse[name] = sparse[name].drop(columns=columns.split(), errors="ignore")
            for column in columns.split() if gap != "absent" else ():
                if gap != "in some rows":
                    table[column] = gap
                elif column in net[name]:
                    table[column] = net[name][column].astype(object)
                    table.loc[rng.random(len(table)) < 0.5, column] = None
        assert_same_problem(read(sparse), network)

    result = gridbound.solve(network)
    assert result.status == "optimal"
    (grid, gen, sgen), vm = result.gen["pg"] + 1j * result.gen["qg"], result.bus["vm"]
    net.gen[["p_mw", "vm_pu"]], net.sgen[["p_mw", "q_mvar"]] = (
        (gen.real, vm[6]),
        (sgen.real, sgen.imag),
    )
    pp.runpp(net, numba=False, calculate_voltage_angles=True)
    assert vm == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)
    assert result.bus["va"] == pytest.approx(net.res_bus.va_degree.to_numpy(), abs=1e-4)
    assert grid == pytest.approx(complex(*net.res_ext_grid.iloc[0]), abs=1e-4)
