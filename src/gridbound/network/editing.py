"""Changing, extending and building networks. Bad input raises `ValueError` with the cause."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from gridbound._arrays import Ints
from gridbound.network.columns import (
    COSTS,
    SCHEMAS,
    Flat,
    Schema,
    assemble,
    checked,
    defaults,
    flatten,
    unknown,
)
from gridbound.network.origin import Origin
from gridbound.network.tables import Network

Edited = TypeVar("Edited", bound=Network)

EDITED = "The case was changed after it was read."
_TERMINALS = {"id", "bus", "from_bus", "to_bus"}
_NO_COSTS = "the case has no costs, so give one to every generator at once"


def _schema(table: Any) -> Schema:
    if not isinstance(table, str) or table not in SCHEMAS:
        raise unknown("table", table, SCHEMAS)
    return SCHEMAS[table]


def changed(network: Edited, table: str, rows: Any, columns: Mapping[str, Any]) -> Edited:
    schema = _schema(table)
    old, at = getattr(network, table), _rows(network, table, rows)
    if not columns:
        raise ValueError("say what to change, such as in_service=False")
    flat, given = flatten(old), checked(schema, columns, len(at))
    if absent := given.keys() - flat.keys():
        if absent & set(COSTS) and len(at) < len(old):
            raise ValueError(_NO_COSTS)
        blank = defaults(schema, len(old))
        flat |= {name: blank[name] for name in (COSTS if absent & set(COSTS) else absent)}
    for name, values in given.items():
        flat[name] = flat[name].copy()
        flat[name][at] = values
    origin = network.origin
    if origin.own_buses is not None and _TERMINALS & given.keys():  # its places would be wrong
        origin = Origin(origin.label, coordinates=origin.coordinates)
    return replace(network, **{table: assemble(schema, flat)}, origin=origin)


def _rows(network: Network, table: str, rows: Any) -> Ints:
    count = len(getattr(network, table))
    if isinstance(rows, slice):
        return np.arange(count)[rows]
    at = np.atleast_1d(np.asarray(sorted(rows) if isinstance(rows, set) else rows))
    if at.dtype.kind == "b" and at.shape == (count,):
        return np.flatnonzero(at)
    if at.dtype.kind == "b":
        raise ValueError(f"the mask has {at.size} values, and the table has {count} rows")
    if at.ndim > 1 or (at.size and at.dtype.kind not in "iu"):
        raise ValueError(f"rows must be whole numbers from 0, or a mask, not {rows!r}")
    for row in at[(at < 0) | (at >= count)].tolist():
        advice = f"rows count from 0, so the last is {count - 1}" if count else "it is empty"
        if table == "buses" and row in network.buses.id:
            advice += f"; the bus numbered {row} is row {network.bus_rows(np.array([row]))[0]}"
        raise ValueError(f"there is no row {row}; {advice}")
    if len(np.unique(at)) < len(at):
        raise ValueError(f"row {np.bincount(at).argmax()} is given twice")
    return at.astype(np.int64)


def _new_rows(schema: Schema, columns: Mapping[Any, Any]) -> tuple[Flat, Flat]:
    """Return what was given, and that with the defaults."""
    given = checked(schema, columns, None)
    if missing := [name for name in schema.required if name not in given]:
        raise ValueError(f"give {' and '.join(missing)} too, for which there is no default")
    return given, defaults(schema, len(next(iter(given.values())))) | given


def extended(network: Edited, table: str, columns: Mapping[str, Any]) -> Edited:
    schema = _schema(table)
    old = getattr(network, table)
    flat, (given, new) = flatten(old), _new_rows(schema, columns)
    absent = given.keys() - flat.keys()
    if absent & set(COSTS):
        raise ValueError(f"{_NO_COSTS}, with change")
    flat |= {name: defaults(schema, len(old))[name] for name in absent}
    joined = {name: np.concatenate([values, new[name]]) for name, values in flat.items()}
    return replace(network, **{table: assemble(schema, joined)})


def scaled(network: Edited, factor: Any) -> Edited:
    if (
        isinstance(factor, bool)
        or not isinstance(factor, numbers.Real)
        or not 0 <= float(factor) < math.inf
    ):
        raise ValueError(f"the factor must be a number of 0 or more, not {factor!r}")
    buses, by = network.buses, float(factor)
    return replace(network, buses=replace(buses, pd=buses.pd * by, qd=buses.qd * by))


def built(table: str, columns: Mapping[Any, Any]) -> Any:
    """Return a whole table. Generators for which no cost is given have none, not a cost of 0."""
    schema = SCHEMAS[table]
    is_empty = not len(columns)
    given, flat = _new_rows(schema, {name: [] for name in schema.required} if is_empty else columns)
    is_unpriced = table == "generators" and not is_empty and not given.keys() & set(COSTS)
    unset = {"gs_load", "ramp_30", "rate_c"} - given.keys() | set(COSTS if is_unpriced else ())
    return assemble(schema, {name: values for name, values in flat.items() if name not in unset})


def shown(network: Network, table: str) -> Flat:
    """Return the columns of a table, without the rare ones that it does not use."""
    schema, flat = SCHEMAS[table], flatten(getattr(network, table))
    for group in schema.rare:
        if all(x == schema.defaults[name] for name in group for x in flat.get(name, ())):
            flat = {name: values for name, values in flat.items() if name not in group}
    return flat
