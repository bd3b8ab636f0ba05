"""How a net names and places its elements, for messages and results."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridbound._arrays import Floats, Ints
from gridbound.formats.pandapower.library import integers, numbers
from gridbound.formats.sources import KeyedSource, Keys, titled
from gridbound.network.origin import ResultTables

INSIDE = -1  # in results, the end of a branch that lies inside a trafo3w or an xward


@dataclass(frozen=True, eq=False)
class NetSource(KeyedSource):
    """Shows results at the net's own buses, whichever of them are fused."""

    bus_rows: Ints = field(default_factory=lambda: integers([]))  # for each bus of the net
    terminals: Mapping[str, Mapping[str, Ints]] = field(default_factory=dict)

    def buses_of(self, table: str, row: int) -> tuple[int, ...]:
        ends = (int(ids[row]) for ids in self.terminals[table].values())
        return tuple(bus for bus in ends if bus != INSIDE)

    def present(self, tables: ResultTables) -> ResultTables:
        if not self.describes(tables):
            return tables
        shown = dict(super().present(tables))
        if "bus" in shown:
            shown["bus"] = {name: values[self.bus_rows] for name, values in shown["bus"].items()}
            if "shed" in shown["bus"]:
                shown["bus"] = {**shown["bus"], "shed": shown["bus"]["shed"] * self._load_shares()}
        return {name: {**table, **self.terminals.get(name, {})} for name, table in shown.items()}

    def _load_shares(self) -> Floats:
        """Return each bus's share in the load of those that it is fused with."""
        assert self.own_buses is not None
        load = np.maximum(self.own_buses.load.real, 0) + 1e-300
        return np.asarray(load / np.bincount(self.bus_rows, load)[self.bus_rows])


def element_names(net: Any, keys: Keys) -> list[str]:
    """The windings of the trafo3w come in three blocks, one for each side."""
    elements = keys.element.tolist()
    given = {e: dict(net[e].get("name", {}).items()) for e in set(elements) if e in net}
    names = [
        titled(f"{element} {index}", given.get(element, {}).get(index))
        for element, index in zip(elements, keys.index.tolist(), strict=True)
    ]
    rows = np.flatnonzero(keys.element == "trafo3w").tolist()
    for row, side in zip(rows, np.repeat(["hv", "mv", "lv"], len(rows) // 3), strict=True):
        names[row] = f"{side} winding of {names[row]}"
    return names


def coordinates(net: Any, bus_rows: Ints, count: int) -> Floats | None:
    """A bus has a GeoJSON point or, before pandapower 3, a row of `bus_geodata`."""
    points = np.array([_point(geo) for geo in net.bus.get("geo", [None] * len(net.bus))])
    if np.isnan(points).all() and hasattr(old := net.get("bus_geodata"), "reindex"):
        old = old[~old.index.duplicated()].reindex(net.bus.index)
        points = np.c_[numbers(old, "x"), numbers(old, "y")]
    known = np.flatnonzero(np.isfinite(points).all(axis=1))
    rows, first = np.unique(bus_rows[known], return_index=True)
    placed = np.full((count, 2), np.nan)
    placed[rows] = points[known[first]]
    return placed if len(known) else None


def _point(geo: Any) -> tuple[float, float]:
    try:
        x, y, *_ = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"]
        return float(x), float(y)
    except (ValueError, TypeError, LookupError, RecursionError, OverflowError):
        return np.nan, np.nan
