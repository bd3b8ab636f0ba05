"""Storage and periods that a case brings. PowerModels' tests give the two costs for its
`case5_strg`, which is the PJM case with two transformers from bus 3 to bus 4, and two storage
units."""

import copy

import grids
import numpy as np
import pytest

import gridbound
from gridbound.formats.library import locate
from gridbound.formats.storage import FIELDS

LIMITS = "pmin", "pmax", "qmin", "qmax"
UNITS = [
    [3, 0, 0, 20, 100, 50, 70, 0.8, 0.9, 100, -50, 70, 0.1, 0, 0, 0, 1],
    [5, 0, 0, 30, 100, 50, 70, 0.9, 0.8, 100, -50, 70, 0.1, 0, 0, 0, 1],
]
TRANSFORMERS = """
mpc.branch(7, :) = mpc.branch(5, :);
mpc.branch(5, 9:10) = [1.05 1];
mpc.branch(7, 9:10) = [1.05 -1];
"""


def case_file(folder, units=UNITS, hours=1):
    rows = "; ".join(" ".join(map(str, unit)) for unit in units)
    text = locate("5_pjm").path.read_text("utf-8") + TRANSFORMERS
    (folder / "strg.m").write_text(f"{text}mpc.time_elapsed = {hours};\nmpc.storage = [{rows}];\n")
    return folder / "strg.m"


def as_dict(folder):
    """The same case in per unit, as PowerModels exports it."""
    network = gridbound.read(case_file(folder, []))
    b, g, w = network.buses, network.generators, network.branches

    def keyed(**columns):
        rows = zip(*np.broadcast_arrays(*columns.values()), strict=True)
        return {str(k): dict(zip(columns, row, strict=True)) for k, row in enumerate(rows, 1)}

    scale = np.where([x in FIELDS[1:7] + FIELDS[9:12] for x in FIELDS], 100, 1)
    data = {
        "bus": keyed(bus_i=b.id, bus_type=1 + 2 * b.is_reference, vmin=b.vmin, vmax=b.vmax),
        "load": keyed(load_bus=b.id, pd=b.pd / 100, qd=b.qd / 100),
        "gen": keyed(gen_bus=g.bus, **{x: getattr(g, x) / 100 for x in LIMITS}),
        "branch": keyed(
            f_bus=w.from_bus, t_bus=w.to_bus, br_r=w.r, br_x=w.x, b_fr=w.b_from, b_to=w.b_to,
            tap=w.tap, shift=np.radians(w.shift), rate_a=w.rate_from / 100,
        ),
        "storage": keyed(**dict(zip(FIELDS, (UNITS / scale).T, strict=True))),
        "time_elapsed": 1.0,
    }  # fmt: skip
    for unit, price in zip(data["gen"].values(), g.cost_p.linear, strict=True):
        unit["cost"] = [100 * price, 0]
    return data


def multinetwork(data, count):
    parts = {str(k): copy.deepcopy(data) for k in range(count, 0, -1)}
    return {"multinetwork": True, "per_unit": True, "baseMVA": 100, "nw": parts}


def test_an_overloaded_store_is_not_held_back_by_its_own_bus():
    """30 MW through a rating of 20 MVA raise its voltage to 1.09."""
    case = grids.case({1: (30, 0)}, [], [(1, 0, 0, 10)], vmin=1, vmax=1)
    unit = [1, 0, 0, 100, 100, 50, 50, 1, 1, 20, -50, 50, 0.3, 0, 0, 0, 1]
    result = gridbound.solve(case | {"time_elapsed": 1.0, "storage": np.array([unit])}, overload=1)
    assert (result.lower_bound, result.upper_bound) == pytest.approx((10, 10), rel=1e-4)


def test_powermodels_costs_are_met(tmp_path):
    data = as_dict(tmp_path)
    for case, periods, cost in (
        (case_file(tmp_path), None, 17039.7),
        (case_file(tmp_path), [1] * 4, 70435.5),
        ({**data, "per_unit": True, "baseMVA": 100}, None, 17039.7),
        (multinetwork(data, 4), None, 70435.5),
    ):
        result = gridbound.solve(case, periods=periods)
        assert cost - 1.1 < result.upper_bound < cost  # their tests allow 1 either way
        assert gridbound.verify(case, result).gap < 0.01
        assert result.storage.bus[:2].tolist() == [3, 5]
        drawn = (-17.6572, -23.3351) if cost < 2e4 else (-4.47406, -5.95666)
        assert result.branch.pf[-2:] == pytest.approx(drawn, rel=1e-5)
        assert result.storage.energy_mwh[-2:] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(("r", "x"), [(0.1, 0.2), (0, 0)])
def test_a_unit_obeys_powermodels_equations(r, x, tmp_path):
    unit = [2, 0, 0, 50, 100, 50, 70, 0.8, 0.9, 30, -12, 70, r, x, 1.5, 0.5, 1]
    result = gridbound.solve(case_file(tmp_path, [unit], 0.5))
    store, drawn = result.storage, result.branch.pf[-1] + 1j * result.branch.qf[-1]
    lost = r * abs(drawn / result.bus.vm[1]) ** 2 / 100
    assert drawn.real + store.discharge_mw - store.charge_mw == pytest.approx(1.5 + lost)
    assert store.energy_mwh == pytest.approx(50 - 0.5 * store.discharge_mw / 0.9)
    assert abs(drawn) == pytest.approx(30) and -12 <= drawn.imag == -store.q_mvar


def test_each_network_is_a_period_in_the_order_of_its_key(tmp_path):
    data = multinetwork(as_dict(tmp_path), 3)
    data["nw"]["2"]["load"]["2"]["pd"] = 2.0
    assert gridbound.solve(data, effort="quick").periods.load_mw.tolist() == [1000, 900, 1000]
    with pytest.raises(gridbound.CaseError, match="cannot be changed"):
        gridbound.read(data).scale_load(2)
    with pytest.raises(gridbound.OptionError, match="not both"):
        gridbound.solve(data, periods=[1])
    del data["nw"]["3"]["gen"]["1"]
    with pytest.raises(gridbound.CaseError, match=r"nw 3: .* differs from the first in its gen"):
        gridbound.read(data)


def test_storage_is_never_dropped_in_silence(tmp_path):
    network = gridbound.read(case_file(tmp_path))
    for attempt in (
        lambda: network.save(tmp_path / "out.m"),
        lambda: gridbound.Network.from_tables(**network.to_pandas()),
        lambda: gridbound.check(network),
        lambda: gridbound.batch(network, outages="branches"),
        lambda: gridbound.solve(network, secure_against="branches"),
    ):
        with pytest.raises(gridbound.GridboundError, match="storage"):
            attempt()


def test_pandapower_storage_holds_energy_over_periods():
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    bus = pp.create_bus(net, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, bus, min_p_mw=0, max_p_mw=100)
    pp.create_poly_cost(net, 0, "ext_grid", cp1_eur_per_mw=0, cp2_eur_per_mw2=1)
    pp.create_load(net, bus, 10)
    limits = {"min_p_mw": -5, "max_p_mw": 5, "min_q_mvar": 0, "max_q_mvar": 0}
    pp.create_storage(net, bus, 0, 8, soc_percent=50, min_e_mwh=1, controllable=True, **limits)
    assert gridbound.solve(net).upper_bound == pytest.approx(5**2)
    day = gridbound.solve(net, periods=[2, 1])
    assert day.storage.energy_mwh == pytest.approx([1, 4])
    assert day.storage.charge_mw == pytest.approx([0, 3])
    assert day.upper_bound == pytest.approx(17**2 + 13**2)
    net.storage["soc_percent"] = np.nan
    with pytest.raises(gridbound.CaseError, match=r"storage 0.*soc_percent"):
        gridbound.solve(net, periods=[2, 1])
