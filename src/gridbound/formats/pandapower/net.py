"""A net as a `Network`: pandapower's buses and branches, under the net's own indices."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gridbound._arrays import Array, Bools, Floats, Ints, sum_by
from gridbound.formats.matpower.columns import NO_RATING, Branch, Bus
from gridbound.formats.notes import Notes
from gridbound.formats.pandapower import transformers, units
from gridbound.formats.pandapower.checks import check_net, note_clipping
from gridbound.formats.pandapower.defaults import completed
from gridbound.formats.pandapower.library import (
    Model,
    build_model,
    flags,
    integers,
    module,
    numbers,
    quietly,
)
from gridbound.formats.pandapower.results import stored_point
from gridbound.formats.pandapower.source import INSIDE, NetSource, coordinates, element_names
from gridbound.formats.sources import Keys
from gridbound.network import Branches, Buses, Network
from gridbound.network.origin import OwnBuses

# The columns that hold the buses at the ends of each block of pandapower's branches.
_ENDS: Mapping[str, list[tuple[str | None, str | None]]] = {
    "line": [("from_bus", "to_bus")],
    "trafo": [("hv_bus", "lv_bus")],
    "trafo3w": [("hv_bus", None), (None, "mv_bus"), (None, "lv_bus")],
    "impedance": [("from_bus", "to_bus")],
    "xward": [("bus", None)],
    "switch": [("bus", "element")],
}


@dataclass(frozen=True)
class _Nodes:
    """The network's buses: one for each group of fused buses, then pandapower's internal ones."""

    model_rows: Ints
    ids: Ints
    fused_groups: int
    of_model_row: Ints
    model: Model

    @classmethod
    def build(cls, net: Any, model: Model) -> "_Nodes":
        indices = integers(net.bus.index)
        first = np.sort(np.unique(model.bus_rows[indices], return_index=True)[1])
        named = model.bus_rows[indices[first]]
        internal = np.setdiff1d(integers(model.branch[:, [Branch.F_BUS, Branch.T_BUS]]), named)
        rows, of_model_row = np.r_[named, internal], np.full(len(model.bus), -1)
        of_model_row[rows] = np.arange(len(rows))
        ids = np.r_[indices[first], indices.max() + 1 + np.arange(len(internal))]
        return cls(rows, ids, len(first), of_model_row, model)

    def rows(self, buses: Any) -> Ints:
        return self.of_model_row[self.model.bus_rows[integers(buses)]]

    def total(self, buses: Any, values: Floats) -> Floats:
        return sum_by(self.rows(buses), values, len(self.ids))

    def holding(self, buses: Any) -> Bools:
        return np.isin(np.arange(len(self.ids)), self.rows(buses))

    def branch_ends(self, column: int) -> Ints:
        return self.ids[self.of_model_row[integers(self.model.branch[:, column])]]


def is_net(case: object) -> bool:
    return any(parent.__name__ == "pandapowerNet" for parent in type(case).__mro__)


def from_pandapower(net: Any, label: str = "pandapower net", name: str | None = None) -> Network:
    notes = Notes()
    with quietly(label):
        check_net(net, label)
        net, filled = completed(net, label)
        ties = transformers.settle(net, label, notes)
        nodes = _Nodes.build(net, build_model(net))
        _note_what_is_fixed(net, nodes, filled, notes)
        source = _source(net, nodes, label)
        unit_bus = nodes.ids[nodes.rows(source.terminals["gen"]["bus"])]
        inside_xward = nodes.branch_ends(Branch.T_BUS)[source.keys["branch"].element == "xward"]
        unit_bus[source.keys["gen"].element == "xward"] = inside_xward
        start, end = (nodes.ids[nodes.rows(ids)] for ids in source.terminals["dcline"].values())
        network = Network(
            name=name or str(net.name or "net"),
            base_mva=float(net.sn_mva),
            buses=_buses(net, nodes, notes),
            generators=units.generators(
                net, nodes.model, unit_bus, source.keys["gen"], label, notes
            ),
            branches=_branches(nodes, source, ties, notes),
            dc_lines=units.dc_lines(net, start, end, label, notes),
            flow_limit="current",
            storage=units.stores(net, unit_bus, source) or None,
            origin=source,
        )
        in_xward = np.flatnonzero(source.keys["branch"].element == "xward")
        point = stored_point(net, network, source.bus_rows, in_xward)
    buses = _settle_islands(network, nodes.fused_groups, notes)
    return notes.added_to(replace(network, buses=buses, origin=replace(source, point=point)))


def _note_what_is_fixed(net: Any, nodes: _Nodes, filled: list[str], notes: Notes) -> None:
    everywhere = np.ones(len(nodes.ids), bool)
    notes.convention(
        everywhere & bool(filled),
        f"Empty cells have pandapower's defaults: {', '.join(filled)}.",
        "bus p q",
    )
    controllers = flags(net.controller, "in_service").sum()
    notes.warn(
        everywhere & bool(controllers),
        f"As in runopp, controllers ({controllers}) are not run; taps and set points stay as they "
        "are.",
        "bus q",
    )
    load, sgen = (t[flags(t, "in_service")] for t in (net.load, net.sgen))
    shares = [numbers(load, name, 0) for name in load if str(name).startswith("const_")]
    notes.warn(
        nodes.holding(load.bus[np.any([np.zeros(len(load)), *shares], axis=0)]),
        "As in runopp, voltage-dependent loads ({} buses) draw constant power.",
        "bus p q",
    )
    notes.convention(
        nodes.holding(sgen.bus[~flags(sgen, "controllable")]),
        "Static generators that are not controllable ({} buses) count as negative load.",
        "bus p q",
    )
    note_clipping(net, notes)


def _source(net: Any, nodes: _Nodes, label: str) -> NetSource:
    tables = {name: net[name] for name in nodes.model.branch_rows}
    if "switch" in tables:
        switch, on = net.switch, net.bus.index[flags(net.bus, "in_service")]
        closed = flags(switch, "closed") & (switch.et == "b") & (numbers(switch, "z_ohm") > 0)
        tables["switch"] = switch[closed & switch.bus.isin(on) & switch.element.isin(on)]
    blocks = [(name, table, ends) for name, table in tables.items() for ends in _ENDS[name]]

    def branch_buses(side: int) -> Ints:
        parts = [t[ends[side]] if ends[side] else np.full(len(t), INSIDE) for _, t, ends in blocks]
        return integers(np.concatenate([[], *parts]))

    named, internal = np.split(nodes.ids, [nodes.fused_groups])
    keys = {
        "bus": Keys.of(("bus", named), ("internal bus", internal)),
        "gen": Keys.of(*((n, net[n].index[rows]) for n, rows in units.unit_rows(net).items())),
        "branch": Keys.of(*((name, table.index) for name, table, _ in blocks)),
        "dcline": Keys.of(("dcline", net.dcline.index)),
    }
    source = NetSource(
        label,
        keys=keys,
        coordinates=coordinates(net, nodes.rows(net.bus.index), len(nodes.ids)),
        own_buses=_own_buses(net, nodes),
        bus_rows=nodes.rows(net.bus.index),
        terminals={
            "bus": {"id": np.array(net.bus.index, np.int64)},
            "gen": {"bus": integers(units.unit_column(net, "bus"))},
            "branch": {"from_bus": branch_buses(0), "to_bus": branch_buses(1)},
            "dcline": {end: np.array(net.dcline[end], np.int64) for end in ("from_bus", "to_bus")},
        },
    )
    names = {table: element_names(net, found) for table, found in keys.items()}
    for column in (Branch.F_BUS, Branch.T_BUS):
        rows = nodes.of_model_row[integers(nodes.model.branch[:, column])]
        for branch in np.flatnonzero(rows >= nodes.fused_groups):
            owner = names["branch"][branch].rpartition(" winding of ")[2]
            names["bus"][rows[branch]] = f"internal bus {nodes.ids[rows[branch]]} of {owner}"
    return replace(source, names=names)


def _own_buses(net: Any, nodes: _Nodes) -> OwnBuses:
    ids = integers(net.bus.index)
    apart = nodes.model if nodes.fused_groups == len(ids) else build_model(net, fuse=False)
    table = apart.bus[apart.bus_rows[ids]]
    return OwnBuses(ids, nodes.ids[nodes.rows(ids)], table[:, Bus.PD] + 1j * table[:, Bus.QD])


def _buses(net: Any, nodes: _Nodes, notes: Notes) -> Buses:
    table, count = nodes.model.bus[nodes.model_rows], len(nodes.ids)
    in_service, is_reference, va = np.ones(count, bool), np.zeros(count, bool), np.zeros(count)
    in_service[nodes.rows(net.bus.index)] = flags(net.bus, "in_service")
    grids = net.ext_grid[flags(net.ext_grid, "in_service")]
    slacks = net.gen[flags(net.gen, "in_service") & flags(net.gen, "slack")]
    is_reference[nodes.rows(np.r_[grids.bus, slacks.bus])] = True
    va[nodes.rows(grids.bus)] = numbers(grids, "va_degree")
    if fused := len(net.bus) - nodes.fused_groups:
        notes.conventions.append(
            f"Closed switches fuse buses with others ({fused}); the limits of each still hold."
        )
    wards = [t[flags(t, "in_service")] for t in (net.ward, net.xward)]
    drawn = np.sum([nodes.total(t.bus, numbers(t, "pz_mw")) for t in wards], axis=0) * in_service
    vmin, vmax = _voltage_limits(net, nodes, table, notes)
    return Buses(
        id=nodes.ids,
        in_service=in_service,
        is_reference=is_reference,
        pd=table[:, Bus.PD],
        qd=table[:, Bus.QD],
        gs=table[:, Bus.GS],
        bs=table[:, Bus.BS],
        vmin=vmin,
        vmax=vmax,
        va=va,
        base_kv=table[:, Bus.BASE_KV],
        gs_load=drawn if drawn.any() else None,
    )


def _voltage_limits(net: Any, nodes: _Nodes, table: Floats, notes: Notes) -> tuple[Floats, Floats]:
    """Every limit on a bus holds, unless a unit that is not controllable sets its voltage."""
    vmin, vmax = np.fmax(table[:, Bus.VMIN], 0), np.fmin(table[:, Bus.VMAX], np.inf)
    vmin[: nodes.fused_groups], vmax[: nodes.fused_groups] = 0.0, np.inf
    gens, grids = (t[flags(t, "in_service")] for t in (net.gen, net.ext_grid))
    for limited, buses in ((net.bus, net.bus.index), (gens, gens.bus)):
        np.maximum.at(vmin, nodes.rows(buses), numbers(limited, "min_vm_pu", 0))
        np.minimum.at(vmax, nodes.rows(buses), numbers(limited, "max_vm_pu", np.inf))
    for fixed, what in (
        (grids[~flags(grids, "controllable")], "an external grid"),
        (gens[~flags(gens, "controllable")], "a generator"),
    ):
        vmin[nodes.rows(fixed.bus)] = vmax[nodes.rows(fixed.bus)] = numbers(fixed, "vm_pu")
        notes.convention(
            nodes.holding(fixed.bus),
            f"As in runopp, {what} that is not controllable holds its bus ({{}}) at its vm_pu.",
            "bus vmin vmax",
        )
    notes.convention(
        np.isinf(vmax), "As in runopp, a missing max_vm_pu is 2 ({} buses).", "bus vmax"
    )
    return vmin, np.where(np.isinf(vmax), 2.0, vmax)


def _branches(
    nodes: _Nodes, source: NetSource, ties: Mapping[str, Bools], notes: Notes
) -> Branches:
    table, columns = nodes.model.branch, module("pandapower.pypower.idx_brch")
    on = table[:, Branch.BR_STATUS] != 0
    source.refuse(
        "branch",
        on & table[:, [columns.BR_R_ASYM, columns.BR_X_ASYM]].any(axis=1),
        lambda _: "an impedance that differs by direction is not supported",
    )
    g, b, rate = table[:, columns.BR_G], table[:, Branch.BR_B], table[:, Branch.RATE_A]
    rate = np.where((rate != 0) & (rate < NO_RATING), rate, np.inf)
    element, is_tie = source.keys["branch"].element, np.zeros(len(table), bool)
    for name, rows in ties.items():
        is_tie[element == name] = rows
    notes.convention(
        on & np.isfinite(rate) & (element == "impedance"),
        "As in runopp, the sn_mva of an impedance ({}) is also its rating.",
        "branch rating",
    )
    return Branches(
        from_bus=nodes.branch_ends(Branch.F_BUS),
        to_bus=nodes.branch_ends(Branch.T_BUS),
        in_service=on,
        r=np.where(is_tie, 0.0, table[:, Branch.BR_R]),
        x=np.where(is_tie, 0.0, table[:, Branch.BR_X]),
        g_from=g / 2,
        b_from=b / 2,
        g_to=(g + table[:, columns.BR_G_ASYM]) / 2,
        b_to=(b + table[:, columns.BR_B_ASYM]) / 2,
        tap=table[:, Branch.TAP],
        shift=table[:, Branch.SHIFT],
        rate_from=rate,
        rate_to=rate,
        angle_min=np.full(len(table), -np.inf),
        angle_max=np.full(len(table), np.inf),
    )


def _islands(network: Network) -> Array:
    branches, on = network.branches, network.buses.in_service
    start, end = network.bus_rows(branches.from_bus), network.bus_rows(branches.to_bus)
    live = branches.in_service & on[start] & on[end]
    graph = sp.coo_array((np.ones(live.sum()), (start[live], end[live])), (len(on), len(on)))
    return np.asarray(connected_components(graph, directed=False)[1])


def _settle_islands(network: Network, named: int, notes: Notes) -> Buses:
    """Keep one reference in each island, and switch off those with neither a slack nor a use."""
    buses, lines, island = network.buses, network.dc_lines, _islands(network)

    def reached_by(rows: Bools) -> Bools:
        return np.isin(island, island[rows & buses.in_service])

    terminals = np.r_[lines.from_bus[lines.in_service], lines.to_bus[lines.in_service]]
    supplied = reached_by(buses.is_reference)
    in_use = reached_by((buses.pd != 0) | (buses.qd != 0) | np.isin(buses.id, terminals))
    live = supplied | in_use
    notes.warn(
        (in_use & ~supplied)[:named],
        "Buses cut off from every slack ({}) carry load. runopp drops it; here it must be served, "
        "so the case may be infeasible. Take them out of service to drop it.",
        "bus p q",
    )
    notes.convention(
        (buses.in_service & ~live)[:named],
        "As in runopp, buses with no path to a slack and no load ({}) are out of service.",
    )
    notes.convention(
        live & (np.arange(len(live)) >= named),
        "Internal buses ({}) at open switches, star points and wards have runopp's voltage limits.",
        "bus vmin vmax",
    )
    slacks = np.flatnonzero(buses.is_reference & buses.in_service)
    is_reference = np.zeros(len(buses), bool)
    is_reference[slacks[np.unique(island[slacks], return_index=True)[1]]] = True
    notes.convention(
        ~is_reference[slacks],
        "As in runopp, an island's first slack holds the angle and the others ({}) are free.",
    )
    return replace(buses, in_service=live, is_reference=is_reference)
