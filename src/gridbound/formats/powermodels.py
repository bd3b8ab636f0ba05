"""PowerModels' network data: keyed tables, usually in per unit and radians."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from gridbound._arrays import Bools, Floats, Ints, sum_by
from gridbound.errors import CaseError
from gridbound.formats import limits, storage
from gridbound.formats.matpower.columns import BusType, Cost, CostModel
from gridbound.formats.matpower.costs import read_costs
from gridbound.formats.multinetwork import in_sequence
from gridbound.formats.notes import Notes
from gridbound.formats.sources import KeyedSource, Keys, titled
from gridbound.network import Branches, Buses, Costs, DcLines, Generators, Network
from gridbound.network.origin import ResultTables

_TABLES = ("bus", "load", "shunt", "gen", "branch", "dcline", "storage")
_COORDINATES = (("lon", "lat"), ("longitude", "latitude"), ("xcoord_1", "ycoord_1"))
_STORAGE_DEFAULTS = {"thermal_rating": np.inf, "status": 1}
_STORAGE_DEFAULTS |= dict.fromkeys(("ps", "qs", "r", "x", "p_loss", "q_loss"), 0)
_NOT_POWERS = ("storage_bus", "charge_efficiency", "discharge_efficiency", "r", "x", "status")
_NOT_MODELLED = {
    "switch": "switches",
    **dict.fromkeys(("busdc", "convdc", "branchdc"), "DC grids"),
}


@dataclass(frozen=True)
class _Table:
    """The elements of one table in the order of their keys, read a field at a time."""

    name: str
    elements: list[Mapping[str, Any]]
    source: KeyedSource
    mva: float  # of one unit of power
    degrees: float  # of one unit of angle

    def fault(self, row: int, cause: str) -> CaseError:
        return CaseError(f"{self.source.place(self.name, row)}: {cause}")

    def has(self, key: str) -> Bools:
        return np.array([element.get(key) is not None for element in self.elements], bool)

    def numbers(self, key: str, absent: float | None = None, null: float | None = None) -> Floats:
        """Julia writes an infinite limit as null."""
        values = np.empty(len(self.elements))
        for row, element in enumerate(self.elements):
            value = element.get(key, absent)
            if value is None and key in element:
                value = absent if null is None else null
            if not _is_number(value):
                found = f"is {str(value)[:40]!r}, not a number" if key in element else "is missing"
                raise self.fault(row, f"{key} {found}")
            values[row] = value
        return values

    def results(self, key: str) -> Floats:
        """They are no input, so what is amiss there is only NaN."""
        given = (element.get(key) for element in self.elements)
        return np.array([value if _is_number(value) else np.nan for value in given], np.float64)

    def ids(self, key: str) -> Ints:
        return self.source.integers(self.name, self.numbers(key), key)

    def is_on(self, key: str) -> Bools:
        status = self.numbers(key, absent=1)
        self.source.refuse(self.name, np.isnan(status), lambda _: f"{key} is NaN")
        return np.asarray(status != 0)

    def optional_powers(self, key: str) -> Floats | None:
        """What is not a number is NaN, and is refused only by a problem that needs it."""
        given = (element.get(key) or 0 for element in self.elements)
        values = np.array([x if _is_number(x) else np.nan for x in given], float) * self.mva
        return values if values.any() else None

    def power_range(self, low: str, high: str) -> tuple[Floats, Floats]:
        return self.numbers(low, null=-np.inf) * self.mva, self.numbers(
            high, null=np.inf
        ) * self.mva


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not (isinstance(value, int) and value.bit_length() > 1000)


def from_powermodels(data: Mapping[Any, Any], label: str, name: str) -> Network:
    if "nw" not in data:
        return _instant(data, label, name)
    shared = {key: value for key, value in data.items() if key != "nw"}
    parts = {
        key: _instant({**shared, **part}, f"{label}, nw {key}", name)
        for key, part in _by_key(data, "nw", label).items()
    }
    return in_sequence(parts, label)


def _instant(data: Mapping[Any, Any], label: str, name: str) -> Network:
    notes = Notes()
    _check_scope(data, label, notes)
    base, per_unit = data.get("baseMVA"), data.get("per_unit")
    if base is None or not _is_number(base) or not 0 < base < np.inf:
        raise CaseError(f"{label}: baseMVA must be a positive number, not {base!r:.40}")
    if not isinstance(per_unit, bool):
        raise CaseError(f"{label}: per_unit must be true or false, or the units are unknown")
    notes.convention(per_unit, "Per-unit powers and radians became MW, MVAr and degrees.")
    keyed = {table: _by_key(data, table, label) for table in _TABLES}
    source = KeyedSource(label, keys={t: Keys.of((t, list(keyed[t]))) for t in _TABLES})
    units = (float(base), 180 / np.pi) if per_unit else (1.0, 1.0)
    tables = {t: _Table(t, list(keyed[t].values()), source, *units) for t in _TABLES}
    buses = _buses(tables["bus"], tables["load"], tables["shunt"], notes)
    network = Network(
        name=name,
        base_mva=float(base),
        buses=buses,
        generators=_generators(tables["gen"], notes),
        branches=_branches(tables["branch"], notes),
        dc_lines=_dc_lines(tables["dcline"]),
        origin=replace(
            source,
            names=_names(keyed, buses.id),
            coordinates=_coordinates(tables["bus"]),
            point=_point(tables),
        ),
    )
    return notes.added_to(_with_storage(network, tables["storage"], data, notes))


def _with_storage(
    network: Network, table: _Table, data: Mapping[Any, Any], notes: Notes
) -> Network:
    hours, source, on = data.get("time_elapsed"), network.origin, table.is_on("status")
    if hours is not None and not _is_number(hours):
        raise CaseError(f"{source.label}: time_elapsed must be a number, not {hours!r:.40}")
    notes.warn(on & table.has("current_rating"), "Current ratings of storage ({}) are not applied.")
    notes.convention(~on, "Storage units that are off are left out.")
    assert isinstance(source, KeyedSource)
    keys, units = source.keys["storage"].index.tolist(), []
    for row in np.flatnonzero(on).tolist():
        given = {}
        for field in storage.FIELDS:
            value = table.elements[row].get(field)
            value = _STORAGE_DEFAULTS.get(field) if value is None else value
            if value is None or not _is_number(value):
                raise table.fault(row, f"{field} is missing, or not a number")
            given[field] = float(value) * (1 if field in _NOT_POWERS else table.mva)
        units.append((keys[row], source.place("storage", row), given))
    network = replace(
        storage.with_storage(network, units, hours, notes), hours=hours and float(hours)
    )
    added = "storage", [int(unit.name.split()[1]) for unit in network.storage or ()]
    longer = {t: Keys.of((t, source.keys[t].index), added) for t in ("bus", "branch")}
    return replace(network, origin=replace(source, keys={**source.keys, **longer}))


def _point(tables: Mapping[str, _Table]) -> ResultTables:
    """A DC line's powers are those drawn at its ends."""
    mva, degrees = tables["bus"].mva, tables["bus"].degrees
    factors = {
        "bus": {"vm": 1, "va": degrees},
        "gen": {"pg": mva, "qg": mva},
        "dcline": {"pf": mva, "pt": -mva, "qf": -mva, "qt": -mva},
    }
    return {
        name: {key: tables[name].results(key) * factor for key, factor in columns.items()}
        for name, columns in factors.items()
    }


def _names(keyed: Mapping[str, Mapping[int, Any]], ids: Ints) -> dict[str, list[str]]:
    """Other elements refer to a bus by its bus_i, so that is what it is called."""
    return {
        table: [
            titled(f"{table} {key}", element.get("name"))
            for key, element in zip(ids if table == "bus" else found, found.values(), strict=True)
        ]
        for table, found in keyed.items()
    }


def _coordinates(buses: _Table) -> Floats | None:
    """The format has none, but the packages that draw it use these fields."""
    for keys in _COORDINATES:
        given = [[bus.get(key) for key in keys] for bus in buses.elements]
        points = np.array([p if all(map(_is_number, p)) else [np.nan] * 2 for p in given], float)
        if np.isfinite(points).any():
            return np.where(np.isfinite(points).all(axis=1, keepdims=True), points, np.nan)
    return None


def _check_scope(data: Mapping[Any, Any], label: str, notes: Notes) -> None:
    if "nw" in data or "conductors" in data:
        raise CaseError(f"{label}: nested networks and multiconductor data are not supported")
    if missing := [table for table in ("bus", "gen", "branch") if table not in data]:
        raise CaseError(f"{label}: the case has no {' and no '.join(missing)}")
    for table, what in _NOT_MODELLED.items():
        for key, element in _by_key(data, table, label).items():
            if element.get("status", 1) != 0:
                raise CaseError(
                    f"{label} ({table} {key}): gridbound does not model {what}; "
                    "set its status to 0 to solve the case without it"
                )
    unused = [
        str(table)
        for table, value in data.items()
        if isinstance(value, Mapping) and value and table not in (*_TABLES, *_NOT_MODELLED, "areas")
    ]
    if unused:
        notes.warnings.append(f"Tables that play no part in the plain OPF: {', '.join(unused)}.")


def _by_key(data: Mapping[Any, Any], table: str, label: str) -> dict[int, Mapping[str, Any]]:
    given = data.get(table) or {}
    if not isinstance(given, Mapping):
        raise CaseError(f"{label}: {table} must be an object with one entry for each element")
    elements = {}
    for key, element in given.items():
        text = str(key)
        if not (text.isdecimal() and len(text) < 16) or int(text) in elements:
            raise CaseError(f"{label} ({table} {text[:40]}): keys must be distinct whole numbers")
        if not isinstance(element, Mapping):
            raise CaseError(f"{label} ({table} {text}): an element must be an object")
        elements[int(text)] = element
    return dict(sorted(elements.items()))


def _buses(table: _Table, loads: _Table, shunts: _Table, notes: Notes) -> Buses:
    ids, types = table.ids("bus_i"), table.numbers("bus_type")
    refuse = table.source.refuse
    refuse("bus", ~np.isin(types, list(BusType)), lambda k: f"unknown bus_type {types[k]:g}")
    refuse(
        "bus",
        table.has("pd") | table.has("gs"),
        lambda _: "loads and shunts belong in their own tables; export with a newer PowerModels",
    )
    is_reference = types == BusType.REF
    notes.convention(
        is_reference & (table.numbers("va", absent=0) != 0),
        "As in PowerModels, a reference bus ({}) is held at angle 0, not at its va.",
        "bus p" if is_reference.sum() > 1 else "",
    )
    pd, qd = _totals(loads, ids, ("pd", "qd"), notes)
    gs, bs = _totals(shunts, ids, ("gs", "bs"), notes)
    return Buses(
        id=ids,
        in_service=types != BusType.NONE,
        is_reference=is_reference,
        pd=pd,
        qd=qd,
        gs=gs,
        bs=bs,
        vmin=table.numbers("vmin", null=0),
        vmax=table.numbers("vmax", null=np.inf),
        va=np.zeros(len(ids)),
        base_kv=table.numbers("base_kv", absent=0),
    )


def _totals(table: _Table, ids: Ints, keys: tuple[str, str], notes: Notes) -> list[Floats]:
    """Add up, bus by bus, the loads or shunts that are on."""
    row_of = {bus: row for row, bus in enumerate(ids.tolist())}
    buses, on = table.ids(f"{table.name}_bus"), table.is_on("status")
    rows = np.array([row_of.get(bus, -1) for bus in buses.tolist()], np.int64)
    refuse = table.source.refuse
    refuse(table.name, rows < 0, lambda k: f"unknown bus {buses[k]}: it is not in the bus table")
    values = np.array([table.numbers(key) * table.mva for key in keys])
    refuse(table.name, on & ~np.isfinite(values).all(0), lambda _: "a value is NaN or infinite")
    notes.convention(~on, f"{table.name.capitalize()}s that are off ({{}}) are left out.")
    return [sum_by(rows[on], column[on], len(ids)) for column in values]


def _generators(table: _Table, notes: Notes) -> Generators:
    on, priced = table.is_on("gen_status"), table.has("cost")
    (pmin, pmax), (qmin, qmax) = (
        table.power_range("pmin", "pmax"),
        table.power_range("qmin", "qmax"),
    )
    notes.convention(~on, "Generators that are off ({}) supply nothing and cost nothing.")
    notes.convention(
        on & (pmin < 0) & (pmax == 0),
        "As in PowerModels, units with Pmin < 0 = Pmax ({}) have no fixed power factor.",
    )
    notes.convention(
        on & (table.numbers("pc1", absent=0) != table.numbers("pc2", absent=0)),
        "As in PowerModels, capability curves ({}) are not applied.",
    )
    notes.warn(on & ~priced & priced.any(), "Generators without a cost ({}) run for free.")
    return Generators(
        bus=table.ids("gen_bus"),
        in_service=on,
        pmin=pmin,
        pmax=pmax,
        qmin=qmin,
        qmax=qmax,
        constant_power_factor=np.zeros(len(on), bool),
        capability=np.zeros((len(on), 6)),
        cost_p=_costs(table, on) if priced.any() else None,
        cost_q=Costs.zero(len(on)),
        ramp_30=table.optional_powers("ramp_30"),
    )


def _costs(table: _Table, on: Bools) -> Costs:
    """Lay the costs out as MATPOWER's table, in $/h of MW."""
    models, given = table.numbers("model", absent=CostModel.POLYNOMIAL), []
    for row, element in enumerate(table.elements):
        cost = [] if element.get("cost") is None else element["cost"]
        if not isinstance(cost, list | tuple | np.ndarray) or not all(map(_is_number, cost)):
            raise table.fault(row, "cost must be a list of numbers")
        if len(cost) * len(on) > limits.ELEMENTS:
            raise table.fault(row, f"the costs would fill more than {limits.ELEMENTS:,} elements")
        given.append(np.array(cost, np.float64))
    rows = np.zeros((len(on), Cost.COST + max(map(len, given), default=0)))
    rows[:, Cost.MODEL] = models
    for row, cost in enumerate(given):
        if models[row] == CostModel.PW_LINEAR:
            count, scale = len(cost) / 2, np.resize([table.mva, 1], len(cost))
        else:
            count, scale = len(cost), 1 / table.mva ** np.arange(len(cost))[::-1]
        rows[row, Cost.NCOST : Cost.COST + len(cost)] = count, *(cost * scale)
    return read_costs(table.source, f"{table.name}cost", rows, on)


def _branches(table: _Table, notes: Notes) -> Branches:
    on, tap = table.is_on("br_status"), table.numbers("tap", absent=1)
    notes.convention(on & (tap == 0), "As in PowerModels, a tap of 0 means 1 ({} branches).")
    rate = table.numbers("rate_a", absent=np.inf) * table.mva
    rate[rate == 0] = np.inf
    low = table.numbers("angmin", absent=-np.inf) * table.degrees
    high = table.numbers("angmax", absent=np.inf) * table.degrees
    free = ((low == 0) & (high == 0)) | ((low.round(9) <= -360) & (high.round(9) >= 360))
    notes.convention(~on, "Branches that are off ({}) are left out.")
    notes.convention(on & np.isinf(rate), "A rate_a that is absent or 0 is no limit ({} branches).")
    notes.convention(on & free, "Angle limits of (0, 0) or a full turn are none ({} branches).")
    notes.convention(
        on & ((low == 0) != (high == 0)),
        "An angle limit of 0 beside a non-zero one is a real limit ({} branches).",
        "branch angle_min angle_max",
    )
    notes.warn(
        on & table.has("c_rating_a"),
        "Current ratings (c_rating_a, {} branches) are not applied; only rate_a is.",
    )
    return Branches(
        from_bus=table.ids("f_bus"),
        to_bus=table.ids("t_bus"),
        in_service=on,
        r=table.numbers("br_r"),
        x=table.numbers("br_x"),
        g_from=table.numbers("g_fr", absent=0),
        b_from=table.numbers("b_fr"),
        g_to=table.numbers("g_to", absent=0),
        b_to=table.numbers("b_to"),
        tap=np.where(tap == 0, 1.0, tap),
        shift=table.numbers("shift", absent=0) * table.degrees,
        rate_from=rate,
        rate_to=rate,
        angle_min=np.where(free, -np.inf, low),
        angle_max=np.where(free, np.inf, high),
        rate_c=table.optional_powers("rate_c"),
    )


def _dc_lines(table: _Table) -> DcLines:
    """PowerModels limits the power drawn at each end, where pt = loss0 - (1 - loss1) pf."""
    on = table.is_on("br_status")
    loss0, loss1 = table.numbers("loss0") * table.mva, table.numbers("loss1")
    table.source.refuse("dcline", on & (loss1 >= 1), lambda _: "loss1 must be below 1")
    pmin, pmax = table.power_range("pminf", "pmaxf")
    most, least = ((loss0 - pt) / (1 - loss1) for pt in table.power_range("pmint", "pmaxt"))
    qmax_from, qmin_from = (-q for q in table.power_range("qminf", "qmaxf"))
    qmax_to, qmin_to = (-q for q in table.power_range("qmint", "qmaxt"))
    return DcLines(
        from_bus=table.ids("f_bus"),
        to_bus=table.ids("t_bus"),
        in_service=on,
        # One end's limits usually repeat the other's, and rounding must not make them cross.
        pmin=np.where(least - pmin > 1e-9, least, pmin),
        pmax=np.where(pmax - most > 1e-9, most, pmax),
        qmin_from=qmin_from,
        qmax_from=qmax_from,
        qmin_to=qmin_to,
        qmax_to=qmax_to,
        loss0=loss0,
        loss1=loss1,
        cost=_costs(table, on),
    )
