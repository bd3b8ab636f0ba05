"""A `Network` as the fields of a MATPOWER struct: the inverse of `rules`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridbound._arrays import Bools, Complexes, Floats, sum_by
from gridbound.errors import FileError
from gridbound.formats.matlab.values import Struct, matrix
from gridbound.formats.matpower.case import CONSTRAINT_FIELDS, RUN_FIELDS, SETTINGS, Case
from gridbound.formats.matpower.columns import NO_RATING, Branch, Bus, BusType, DcLine, Gen
from gridbound.formats.matpower.constraints import constraint_fields
from gridbound.formats.matpower.costs import cost_table
from gridbound.formats.matpower.rules import reactive_limits_of_loads, to_network
from gridbound.formats.notes import Notes
from gridbound.network import Costs, Network
from gridbound.network.copies import has_periods

# Table -> the network's table, and the columns that a case has before it is solved.
TABLES = {
    "bus": ("buses", Bus.LAM_P),
    "gen": ("generators", Gen.MU_PMAX),
    "branch": ("branches", Branch.PF),
    "dcline": ("dc_lines", DcLine.MU_PMIN),
}
_Columns = dict[int, ArrayLike]


@dataclass
class Layout:
    """`moved` is the shunt admittance at the from and to ends that now stands at their buses."""

    tables: dict[str, Floats]
    others: Struct
    moved: Complexes
    remarks: list[str] = field(default_factory=list)


def lay_out(network: Network, target: str) -> Layout:
    """Keep the user's own tables where the network still matches them, and write the rest."""
    if has_periods(network):
        raise FileError(
            f"{target}: cannot write: a MATPOWER case cannot express periods or storage; "
            "save the result as .json, .csv or .xlsx instead"
        )
    source = network.origin if isinstance(network.origin, Case) else None
    as_read = to_network(source, network.name, Notes()) if source else None
    if any(as_read and _rows(as_read, name) != _rows(network, name) for name in TABLES):
        source = as_read = None
    moved = _shunts_to_move(network, target)
    folded = _with_shunts_at_buses(network, moved)
    others = {n: v for n, v in source.fields.items() if n not in RUN_FIELDS} if source else {}
    layout = Layout({}, others, moved)
    for name, (attribute, width) in TABLES.items():
        table = source.table(name, width).copy() if source else _blank(network, name)
        if not (as_read and _same(getattr(as_read, attribute), getattr(folded, attribute))):
            for column, values in _COLUMNS[name](folded).items():
                table[:, column] = values
            _set_costs(layout, network, name, target)
        layout.tables[name] = table
    if network.constraints != (as_read.constraints if as_read else ()):
        _set_constraints(layout, network, target)
    _check_branches(network, target)
    _set_settings(layout, network, target)
    _number_from_one(layout)
    if moved.any():
        layout.remarks.append("Branch shunts that MATPOWER's branch lacks are in Gs and Bs.")
    return layout


def _rows(network: Network, name: str) -> int:
    return len(getattr(network, TABLES[name][0]))


def _same(one: Any, other: Any) -> bool:
    if is_dataclass(one) and is_dataclass(other):
        return all(_same(getattr(one, f.name), getattr(other, f.name)) for f in fields(one))
    if isinstance(one, Mapping):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    if one is None or other is None:
        return one is other
    return np.array_equal(one, other, equal_nan=True)


def _refuse(network: Network, target: str, table: str, bad: Bools, what: str) -> None:
    if bad.any():
        raise FileError(
            f"{target}: cannot write: a MATPOWER case cannot express {what}, as in "
            f"{network.origin.place(table, int(np.argmax(bad)))}; save the result as .json instead"
        )


def _blank(network: Network, name: str) -> Floats:
    table = np.zeros((_rows(network, name), TABLES[name][1]))
    if name == "bus":
        table[:, [Bus.BUS_AREA, Bus.VM, Bus.ZONE]] = 1
    elif name == "gen":
        table[:, [Gen.VG, Gen.MBASE]] = 1, network.base_mva
    elif name == "dcline":
        table[:, [DcLine.VF, DcLine.VT]] = 1
    return table


def _shunts_to_move(network: Network, target: str) -> Complexes:
    """A shunt can move to its bus only where no rating counts the power that it takes."""
    b, on = network.branches, network.buses.in_service
    shunts = np.array([b.g_from + 1j * b.b_from, b.g_to + 1j * b.b_to])
    live = b.in_service & on[network.bus_rows(b.from_bus)] & on[network.bus_rows(b.to_bus)]
    moves = live & ((b.g_from != 0) | (shunts[0] != shunts[1]))
    rated = np.isfinite(b.rate_from) | np.isfinite(b.rate_to)
    what = "a rated branch with iron losses, shunt conductance or unequal charging at its ends"
    _refuse(network, target, "branch", moves & rated, what)
    return np.where(moves, shunts / [b.tap**2, np.ones(len(b))], 0)


def _with_shunts_at_buses(network: Network, moved: Complexes) -> Network:
    buses, branches = network.buses, network.branches
    rows = network.bus_rows(np.r_[branches.from_bus, branches.to_bus])
    added = sum_by(rows, moved.ravel(), len(buses)) * network.base_mva
    b_from, b_to = np.where(moved.any(axis=0), 0.0, [branches.b_from, branches.b_to])
    return replace(
        network,
        buses=replace(buses, gs=buses.gs + added.real, bs=buses.bs + added.imag),
        branches=replace(branches, b_from=b_from, b_to=b_to),
    )


def _check_branches(network: Network, target: str) -> None:
    b = network.branches
    angles = np.array([b.angle_min, b.angle_max])
    for bad, what in (
        (b.rate_from != b.rate_to, "different ratings at the two ends of a branch"),
        (np.isfinite(b.rate_from) & (b.rate_from >= NO_RATING), "a rating of 1e10 MVA or more"),
        (~angles.any(axis=0), "an angle difference that is held at 0"),
        ((np.isfinite(angles) & (np.abs(angles) > 360)).any(axis=0), "angle limits beyond 360"),
    ):
        _refuse(network, target, "branch", b.in_service & bad, what)


def _bus_columns(network: Network) -> _Columns:
    buses, units = network.buses, network.generators
    types = np.select(
        [~buses.in_service, buses.is_reference, np.isin(buses.id, units.bus[units.in_service])],
        [BusType.NONE, BusType.REF, BusType.PV],
        BusType.PQ,
    )
    named: _Columns = {Bus[name.upper()]: getattr(buses, name) for name in _BUS_NAMES}
    return {Bus.BUS_I: buses.id, Bus.BUS_TYPE: types, **named}


_BUS_NAMES = ("pd", "qd", "gs", "bs", "va", "base_kv", "vmax", "vmin")


def _gen_columns(network: Network) -> _Columns:
    units = network.generators
    curves = np.where(units.capability[:, :1] < units.capability[:, 1:2], units.capability, 0)
    return {
        Gen.GEN_BUS: units.bus,
        Gen.GEN_STATUS: units.in_service,
        **{Gen[name.upper()]: getattr(units, name) for name in ("pmin", "pmax", "qmin", "qmax")},
        **dict(enumerate(curves.T, Gen.PC1)),
        Gen.RAMP_30: 0 if units.ramp_30 is None else units.ramp_30,
    }


def _branch_columns(network: Network) -> _Columns:
    branches = network.branches
    free = np.isinf(branches.angle_min) & np.isinf(branches.angle_max)
    return {
        Branch.F_BUS: branches.from_bus,
        Branch.T_BUS: branches.to_bus,
        Branch.BR_R: branches.r,
        Branch.BR_X: branches.x,
        Branch.BR_B: branches.b_from + branches.b_to,
        Branch.RATE_A: np.where(np.isinf(branches.rate_from), 0, branches.rate_from),
        Branch.RATE_C: 0 if branches.rate_c is None else np.minimum(branches.rate_c, NO_RATING),
        Branch.TAP: np.where((branches.tap == 1) & (branches.shift == 0), 0, branches.tap),
        Branch.SHIFT: branches.shift,
        Branch.BR_STATUS: branches.in_service,
        Branch.ANGMIN: np.where(free, -360, branches.angle_min),
        Branch.ANGMAX: np.where(free, 360, branches.angle_max),
    }


def _dc_line_columns(network: Network) -> _Columns:
    """MATPOWER applies a negative limit to the power delivered."""
    lines = network.dc_lines
    limits = np.array([lines.pmin, lines.pmax])
    pmin, pmax = np.where(limits < 0, (1 - lines.loss1) * limits - lines.loss0, limits)
    return {
        DcLine.F_BUS: lines.from_bus,
        DcLine.T_BUS: lines.to_bus,
        DcLine.BR_STATUS: lines.in_service,
        DcLine.PMIN: pmin,
        DcLine.PMAX: pmax,
        DcLine.QMINF: lines.qmin_from,
        DcLine.QMAXF: lines.qmax_from,
        DcLine.QMINT: lines.qmin_to,
        DcLine.QMAXT: lines.qmax_to,
        DcLine.LOSS0: lines.loss0,
        DcLine.LOSS1: lines.loss1,
    }


_COLUMNS = {
    "bus": _bus_columns,
    "gen": _gen_columns,
    "branch": _branch_columns,
    "dcline": _dc_line_columns,
}


def _set_costs(layout: Layout, network: Network, name: str, target: str) -> None:
    units, lines = network.generators, network.dc_lines
    blocks: list[Costs] = []
    if name == "gen" and units.cost_p is not None:
        blocks = [units.cost_p, *([] if _is_free(units.cost_q) else [units.cost_q])]
    elif name == "dcline" and not _is_free(lines.cost):
        blocks = [lines.cost]
    layout.others.pop(f"{name}cost", None)
    for costs in blocks:
        mixed = np.isin(np.arange(len(costs)), list(costs.points)) & (costs.quadratic != 0)
        _refuse(network, target, f"{name}cost", mixed, "a cost both quadratic and piecewise")
    if blocks:
        layout.others[f"{name}cost"] = matrix(cost_table(*blocks))


def _set_constraints(layout: Layout, network: Network, target: str) -> None:
    layout.others = {k: v for k, v in layout.others.items() if k not in CONSTRAINT_FIELDS}
    try:
        layout.others |= constraint_fields(network) if network.constraints else {}
    except ValueError as name:
        raise FileError(
            f"{target}: cannot write: a MATPOWER case cannot express the constraint {str(name)!r}"
        ) from None


def _is_free(costs: Costs) -> bool:
    return _same(costs, Costs.zero(len(costs)))


def _set_settings(layout: Layout, network: Network, target: str) -> None:
    """Record the rules that MATPOWER takes from its options, or always applies."""
    units = network.generators
    limits, fixed = reactive_limits_of_loads(layout.tables["gen"]), units.constant_power_factor
    is_free = not fixed.any() and (limits == 1).any()
    if not is_free:
        bad = units.in_service & (fixed != (limits == 1))
        _refuse(network, target, "gen", bad, "this unit's rule for its power factor")
    layout.others[SETTINGS] = {
        "flow_limit": network.flow_limit,
        "load_power_factor": "free" if is_free else "constant",
    }
    if is_free:
        layout.remarks.append(
            "Units with Pmin < 0 = Pmax have no fixed power factor here; MATPOWER's OPF fixes it."
        )
    if option := {"current": "I", "active": "P"}.get(network.flow_limit):
        layout.remarks.append(f"For the same limits in MATPOWER, set opf.flow_lim to '{option}'.")
    if network.dc_lines.in_service.any():
        layout.remarks.append("MATPOWER uses the DC lines after toggle_dcline(mpc, 'on').")


def _number_from_one(layout: Layout) -> None:
    tables = layout.tables
    if (offset := 1 - tables["bus"][:, Bus.BUS_I].min()) > 0:
        for name, columns in (("bus", 1), ("gen", 1), ("branch", 2), ("dcline", 2)):
            tables[name][:, :columns] += offset
        layout.remarks.append(
            f"MATPOWER's bus numbers start at 1, so each is the source's plus {offset:.0f}."
        )
