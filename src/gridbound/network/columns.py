"""A network's tables as flat columns, the way a user sees and sets them, and back."""

import difflib
import numbers
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from gridbound._arrays import Array
from gridbound.network.tables import Branches, Buses, Costs, DcLines, Generators

Flat = dict[str, Array]

_CURVE = ("pc1", "pc2", "qc1min", "qc1max", "qc2min", "qc2max")
_TERMS = {"quadratic": 0.0, "linear": 0.0, "constant": 0.0, "points": None}
_PREFIXES = {"cost_p": "cost", "cost_q": "cost_q", "cost": "cost"}
# What other tools call things, for suggestions.
_ELSEWHERE = {
    "bus": "buses id", "gen": "generators", "unit": "generators", "units": "generators",
    "line": "branches", "lines": "branches", "load": "buses pd", "loads": "buses",
    "gencost": "generators", "dcline": "dc_lines", "status": "in_service", "bus_i": "id",
    "rate_a": "rating", "ratea": "rating", "rate": "rating", "price": "cost", "ratio": "tap",
    "p_mw": "pd pmax", "q_mvar": "qd qmax", "max_p_mw": "pmax", "min_p_mw": "pmin",
    "fbus": "from_bus", "tbus": "to_bus", "from": "from_bus", "to": "to_bus",
    "type": "is_reference",
}  # fmt: skip


def _costs(prefix: str) -> dict[str, Any]:
    return {f"{prefix}_{term}": default for term, default in _TERMS.items()}


@dataclass(frozen=True)
class Schema:
    """`required` gives a type for each column, and `defaults` a value. A `shorthand` sets other
    columns to multiples of its value. The groups in `rare` are shown only where they are used."""

    kind: type
    required: Mapping[str, type]
    defaults: Mapping[str, Any]
    shorthands: Mapping[str, Mapping[str, float]]
    rare: tuple[Collection[str], ...] = ()

    def type_of(self, column: str) -> type:
        return self.required.get(column) or type(self.defaults.get(column, 0.0))


_ENDS = {"from_bus": int, "to_bus": int}
_PRICE = {"cost": {"cost_linear": 1.0}}
SCHEMAS = {
    "buses": Schema(
        Buses,
        {"id": int},
        {"in_service": True, "is_reference": False, "pd": 0.0, "qd": 0.0, "gs": 0.0, "bs": 0.0}
        | {"vmin": 0.9, "vmax": 1.1, "va": 0.0, "base_kv": 0.0, "gs_load": 0.0},
        {},
        (["gs_load"],),
    ),
    "generators": Schema(
        Generators,
        {"bus": int, "pmax": float},
        {"in_service": True, "pmin": 0.0, "qmin": -np.inf, "qmax": np.inf}
        | {"constant_power_factor": False, **dict.fromkeys(_CURVE, 0.0), "ramp_30": 0.0}
        | {**_costs("cost"), **_costs("cost_q")},
        _PRICE,
        (["constant_power_factor"], _CURVE, ["cost_points"], _costs("cost_q"), ["ramp_30"]),
    ),
    "branches": Schema(
        Branches,
        {**_ENDS, "x": float},
        {"in_service": True, "tap": 1.0, "rate_from": np.inf, "rate_to": np.inf}
        | dict.fromkeys(("r", "g_from", "b_from", "g_to", "b_to", "shift"), 0.0)
        | {"angle_min": -np.inf, "angle_max": np.inf, "rate_c": 0.0},
        {"rating": {"rate_from": 1.0, "rate_to": 1.0}, "b": {"b_from": 0.5, "b_to": 0.5}},
        (["g_from", "g_to"], ["rate_c"]),
    ),
    "dc_lines": Schema(
        DcLines,
        {**_ENDS, "pmax": float},
        {"in_service": True, **dict.fromkeys(("pmin", "loss0", "loss1"), 0.0), **_costs("cost")}
        | dict.fromkeys(("qmin_from", "qmax_from", "qmin_to", "qmax_to"), 0.0),
        _PRICE,
        (["cost_points"],),
    ),
}
COSTS = tuple(_costs("cost"))


def unknown(what: str, name: Any, known: Collection[str]) -> ValueError:
    plain = str(name).lower()
    near = [x for x in _ELSEWHERE.get(plain, "").split() if x in known]
    near = near or difflib.get_close_matches(plain, known, n=1)
    advice = f"did you mean {near[0]!r}?" if near else f"there are {', '.join(known)}"
    return ValueError(f"there is no {what} {name!r}; {advice}")


def flatten(table: Any) -> Flat:
    """What a table does not have, such as costs, has no columns."""
    flat: Flat = {}
    for field in fields(table):
        value = getattr(table, field.name)
        if isinstance(value, Costs):
            points = np.full(len(value), None, object)
            for row, pairs in value.points.items():
                points[row] = pairs.tolist()
            terms = value.quadratic, value.linear, value.constant, points
            flat.update(zip(_costs(_PREFIXES[field.name]), terms, strict=True))
        elif field.name == "capability":
            flat.update(zip(_CURVE, value.T, strict=True))
        elif value is not None:
            flat[field.name] = value
    return flat


def assemble(schema: Schema, flat: Flat) -> Any:
    """The inverse of `flatten`."""
    given: dict[str, Any] = {}
    for field in fields(schema.kind):
        if field.name == "capability":
            given[field.name] = np.column_stack([flat[name] for name in _CURVE])
        elif (prefix := _PREFIXES.get(field.name)) and f"{prefix}_linear" in flat:
            terms: dict[str, Any] = {term: flat[f"{prefix}_{term}"] for term in _TERMS}
            points = {k: np.array(x, float) for k, x in enumerate(terms["points"]) if x is not None}
            for pairs in points.values():
                pairs.flags.writeable = False
            terms["points"] = points
            given[field.name] = Costs(**terms)
        else:
            given[field.name] = flat.get(field.name)
    return schema.kind(**given)


def defaults(schema: Schema, count: int) -> Flat:
    return {name: np.full(count, value) for name, value in schema.defaults.items()}


def checked(schema: Schema, given: Mapping[Any, Any], count: int | None) -> Flat:
    """Return columns of one length, without shorthands. A single value serves every row. Raises
    `ValueError` with the cause."""
    known = [*schema.required, *schema.shorthands, *schema.defaults]
    flat: Flat = {}
    for name, value in given.items():
        if name not in known:
            raise unknown("column", name, known)
        is_curve = name.endswith("_points")
        flat[name] = _curves(name, value) if is_curve else _typed(name, value, schema.type_of(name))
    lengths = {name: len(values) for name, values in flat.items() if values.ndim}
    count = next(iter(lengths.values()), 1) if count is None else count
    for name, length in lengths.items():
        if length != count:
            raise ValueError(f"{name} has {length} values for {count} rows; give one, or one a row")
    flat = {name: np.broadcast_to(values, count) for name, values in flat.items()}
    for name, parts in schema.shorthands.items():
        if name not in flat:
            continue
        if both := [part for part in parts if part in flat]:
            raise ValueError(f"{name} sets {both[0]} too; give only one of them")
        if name == "cost":  # one price takes the place of the whole curve
            flat = {term: np.full(count, schema.defaults[term]) for term in COSTS} | flat
        values = flat.pop(name)
        flat |= {part: share * values for part, share in parts.items()}
    return flat


def _typed(name: str, value: Any, kind: type) -> Array:
    cells = np.asarray(value, object)
    if cells.ndim > 1:
        raise ValueError(f"{name} must be one value, or a list of them")
    for k, cell in enumerate(cells.flat):
        is_flag = isinstance(cell, bool | np.bool_)
        fits = isinstance(cell, numbers.Real) and not is_flag
        if kind is bool:
            fits, wanted = is_flag or (fits and cell in (0, 1)), "True or False"
        elif kind is int:
            fits, wanted = fits and abs(cell) < 2**53 and cell == int(cell), "a whole number"
        else:
            wanted = "a number"
        if not fits:
            where = f" (value {k}, counted from 0)" if cells.ndim else ""
            raise ValueError(f"{name} must be {wanted}, not {cell!r}{where}")
    return cells.astype(np.int64 if kind is int else kind)


def _curves(name: str, value: Any) -> Array:
    """Take one list of (MW, cost) pairs for every row, or a list or None for each."""

    def pairs(cell: Any) -> list[Any] | None:
        if cell is None or (isinstance(cell, float) and np.isnan(cell)):
            return None
        points = np.array([list(pair) for pair in cell], float)
        if points.ndim != 2 or points.shape[1] != 2:
            raise ValueError
        return list(points.tolist())

    for shape, cells in (((), [value]), ((-1,), value)):
        try:
            return np.fromiter(map(pairs, cells), object).reshape(shape)
        except (TypeError, ValueError):
            continue
    raise ValueError(f"{name} must be pairs of MW and $/h, such as [(0, 0), (50, 900)], or None")
