"""Refuse a network that makes no sense, naming the first row at fault."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from gridbound._arrays import Bools, Ints
from gridbound.errors import CaseError
from gridbound.network.tables import Costs, Network

# Published piecewise-linear costs have rounded breakpoints, so their slopes can dip a little.
_SLOPE_DIP = 1e-3
_CHECKED_IN_USE = ("ramp_30", "rate_c")  # they play no part in a single instant


@dataclass(frozen=True)
class _Rows:
    """The rows of one table. Only rows in service are held to the rules on numbers."""

    network: Network
    name: str
    table: Any
    live: Bools

    def refuse(self, bad: Bools, cause: Callable[[int], str]) -> None:
        if bad.any():
            row = int(np.argmax(bad))
            raise CaseError(f"{self.network.origin.place(self.name, row)}: {cause(row)}")

    def require(self, good: Bools, cause: Callable[[int], str]) -> None:
        self.refuse(self.live & ~good, cause)

    def numbers(self, *ranges: tuple[str, str], unbounded: tuple[str, ...] = ()) -> None:
        """Every number is finite, except that a limit may be absent; no range is empty."""
        limits = {name for pair in ranges for name in pair}.union(unbounded)
        for column in fields(self.table):
            values = None if column.name in _CHECKED_IN_USE else getattr(self.table, column.name)
            if isinstance(values, np.ndarray) and values.dtype.kind == "f":
                self._finite(column.name, column.name in limits)
        for low, high in ranges:
            self._ordered(low, high)

    def _finite(self, name: str, may_be_infinite: bool) -> None:
        values = getattr(self.table, name)
        if np.isfinite(values).all():
            return
        axes = tuple(range(1, values.ndim))
        self.require(~np.isnan(values).any(axes), lambda _: f"{name.capitalize()} is NaN")
        if not may_be_infinite:
            self.require(
                np.isfinite(values).all(axes), lambda _: f"{name.capitalize()} is infinite"
            )

    def _ordered(self, low_name: str, high_name: str) -> None:
        low, high = getattr(self.table, low_name), getattr(self.table, high_name)
        low_name, high_name = low_name.capitalize(), high_name.capitalize()
        self.require(
            low <= high,
            lambda k: f"{high_name} ({high[k]:.10g}) is below {low_name} ({low[k]:.10g})",
        )
        self.require(low < np.inf, lambda _: f"{low_name} is +Inf")
        self.require(high > -np.inf, lambda _: f"{high_name} is -Inf")


def validate(network: Network) -> Network:
    """Return the network if it is sound; otherwise raise a `CaseError` that names the place."""
    if not (np.isfinite(network.base_mva) and network.base_mva > 0):
        raise CaseError(f"{network.origin.label}: baseMVA must be positive, not {network.base_mva}")
    _validate_buses(network)
    _validate_generators(network)
    _validate_branches(network)
    lines = _attached(network, "dcline", network.dc_lines, "from_bus", "to_bus")
    lines.numbers(("pmin", "pmax"), ("qmin_from", "qmax_from"), ("qmin_to", "qmax_to"))
    _validate_costs(_Rows(network, "dclinecost", network.dc_lines.cost, lines.live))
    return network


def _attached(network: Network, name: str, table: Any, *columns: str) -> _Rows:
    """Check that a table's buses exist, and return its rows, live where those buses are too."""
    rows = _Rows(network, name, table, table.in_service.copy())

    def attach(ids: Ints) -> None:
        at = network.bus_rows(ids)
        rows.refuse(at < 0, lambda k: f"unknown bus {ids[k]}: it is not in the bus table")
        rows.live[~network.buses.in_service[at]] = False

    for column in columns:
        attach(getattr(table, column))
    return rows


def _validate_buses(network: Network) -> None:
    buses = network.buses
    if not buses.in_service.any():
        raise CaseError(f"{network.origin.label}: the case has no bus in service")
    rows = _Rows(network, "bus", buses, buses.in_service)
    first = network.bus_rows(buses.id)
    rows.refuse(
        first != np.arange(len(buses)),
        lambda k: f"duplicate bus {buses.id[k]}: row {first[k] + 1} has the same number",
    )
    rows.numbers(("vmin", "vmax"), unbounded=("base_kv",))
    rows.require(buses.vmin >= 0, lambda k: f"Vmin ({buses.vmin[k]:.10g}) is negative")
    rows.require(buses.vmax > 0, lambda _: "Vmax is 0; give the bus a voltage range")


def _validate_generators(network: Network) -> None:
    units = network.generators
    rows = _attached(network, "gen", units, "bus")
    rows.numbers(("pmin", "pmax"), ("qmin", "qmax"))
    rows.require(
        ~units.constant_power_factor | np.isfinite([units.pmin, units.qmin, units.qmax]).all(0),
        lambda _: "a dispatchable load with a constant power factor needs finite limits",
    )
    rows.require(
        ~units.constant_power_factor | (units.pmin != 0),
        lambda _: "a dispatchable load takes its power factor from pmin, which cannot be 0",
    )
    if units.cost_p is not None:
        _validate_costs(_Rows(network, "gencost", units.cost_p, rows.live))
    _validate_costs(_Rows(network, "gencost_q", units.cost_q, rows.live))


def _validate_branches(network: Network) -> None:
    branches = network.branches
    rows = _attached(network, "branch", branches, "from_bus", "to_bus")
    rows.numbers(("angle_min", "angle_max"), unbounded=("rate_from", "rate_to"))
    rows.require(branches.tap > 0, lambda k: f"the tap ratio ({branches.tap[k]:g}) is not positive")
    rate = np.minimum(branches.rate_from, branches.rate_to)
    rows.require(rate > 0, lambda k: f"the rating ({rate[k]:g}) is not positive")


def _validate_costs(rows: _Rows) -> None:
    costs: Costs = rows.table
    rows.require(
        ~np.isnan(costs.quadratic),
        lambda _: "Quadratic is NaN: the cost is missing, or was not read, as a cubic one is not",
    )
    rows.numbers()
    rows.require(
        costs.quadratic >= 0,
        lambda k: f"the cost is concave (quadratic term {costs.quadratic[k]:g}); it must be convex",
    )
    for row, points in costs.points.items():
        if rows.live[row] and (cause := _piecewise_fault(points)):
            raise CaseError(f"{rows.network.origin.place(rows.name, row)}: {cause}")


def _piecewise_fault(points: Any) -> str | None:
    if len(points) < 2 or not np.isfinite(points).all():
        return "a piecewise-linear cost needs at least two finite breakpoints"
    run, rise = np.diff(points, axis=0).T
    if (run <= 0).any():
        return "the breakpoints of a piecewise-linear cost must be in increasing order"
    slopes = rise / run
    if (np.diff(slopes) < -_SLOPE_DIP * np.abs(slopes[:-1])).any():
        return "the piecewise-linear cost is not convex: its slope falls"
    return None
