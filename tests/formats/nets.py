"""pandapower nets for the tests."""

import copy
from functools import cache

import pytest

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")

CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"


_case9 = cache(networks.case9)  # pandapower takes seconds to load a net


def case9():
    return copy.deepcopy(_case9())


def substation():
    """One of most things, under indices that are neither dense nor in order."""
    net = pp.create_empty_network(sn_mva=10)
    for index, kv in [(50, 110), (7, 20), (3, 20), (12, 20), (30, 10), (31, 20), (9, 20), (8, 20)]:
        pp.create_bus(net, kv, index=index, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 50, vm_pu=1.02, va_degree=10)
    pp.create_transformer3w(net, 50, 7, 30, "63/25/38 MVA 110/20/10 kV", index=4, tap_pos=1)
    pp.create_transformer(net, 50, 31, "25 MVA 110/20 kV", index=6, tap_pos=-2)
    pp.create_switch(net, 7, 3, "b")
    pp.create_switch(net, 12, 8, "b", z_ohm=0.5)
    pp.create_line(net, 3, 12, 4, CABLE, index=21)
    pp.create_line(net, 7, 12, 9, CABLE, index=20)
    pp.create_line(net, 12, 9, 1, CABLE, index=22, in_service=False)
    pp.create_switch(net, 12, 20, "l", closed=False)
    for bus, p in [(3, 2), (7, 1), (12, 3), (30, 5), (31, 4), (8, 0.5)]:
        pp.create_load(net, bus, p, p / 4, scaling=0.9)
    pp.create_sgen(net, 12, 0.4)
    pp.create_shunt(net, 30, q_mvar=-1, p_mw=0.01)
    limits = {"min_p_mw": 0, "max_p_mw": 2, "min_q_mvar": -1, "max_q_mvar": 1, "controllable": True}
    pp.create_sgen(net, 12, 1, index=5, **limits)
    pp.create_load(net, 31, 1, index=11, **limits)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    pp.create_poly_cost(net, 5, "sgen", 30, cp2_eur_per_mw2=8)
    pp.create_poly_cost(net, 11, "load", -70)
    return net


def cigre():
    """CIGRE's medium-voltage network, with its wind and solar units dispatchable."""
    net = networks.create_cigre_network_mv(with_der="pv_wind")
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.9, 1.1
    net.line["max_loading_percent"], net.trafo["max_loading_percent"] = 100.0, 110.0
    net.sgen = net.sgen.assign(controllable=True, min_p_mw=0.0, max_p_mw=net.sgen.p_mw)
    net.sgen = net.sgen.assign(min_q_mvar=-net.sgen.p_mw / 3, max_q_mvar=net.sgen.p_mw / 3)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    for index in net.sgen.index:
        pp.create_poly_cost(net, index, "sgen", 20, cp2_eur_per_mw2=15)
    return net


def with_dc_line():
    net = case9()
    ends = {f"{m}_q_{end}_mvar": q for m, q in (("min", -5), ("max", 5)) for end in ("from", "to")}
    pp.create_dcline(net, 3, 8, 10, 1.5, 0, 1.0, 1.0, max_p_mw=40, **ends)
    pp.create_poly_cost(net, 0, "dcline", -1)
    return net


@cache
def _feeder():
    net, rated = pp.create_empty_network(add_stdtypes=False), {"max_loading_percent": 100}
    pp.create_buses(net, 3, [110, 20, 20], min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=60, min_q_mvar=-40, max_q_mvar=40)
    pp.create_transformer_from_parameters(net, 0, 1, 40, 110, 20, 0.5, 12, 0, 0, index=7, **rated)
    pp.create_line_from_parameters(net, 1, 2, 4, 0.2, 0.3, 10, 0.8, index=42, **rated)
    pp.create_load(net, 2, 12, 4)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    return net


def feeder():
    """A grid, trafo 7, line 42 and a load of 12 MW."""
    return copy.deepcopy(_feeder())
