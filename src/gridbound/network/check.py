"""The AC check: every equation and limit, evaluated directly at a voltage profile."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridbound._arrays import Complexes, Floats, sum_by
from gridbound.network.grid import Grid

TOLERANCE = 1e-6  # per unit, or radians


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Voltages in per unit and radians, and the grid's injections u in MW and MVAr."""

    vm: Floats
    va: Floats
    u: Floats

    @property
    def v(self) -> Complexes:
        v: Complexes = self.vm * np.exp(1j * self.va)
        return v


@dataclass(frozen=True)
class Violation:
    constraint: str
    amount: float

    @property
    def acceptable(self) -> bool:
        return self.amount <= TOLERANCE


def branch_flows(grid: Grid, v: Complexes) -> Complexes:
    """Return the per-unit power into each branch end."""
    flows: Complexes = v[grid.ends.near] * grid.ends.currents(v).conj()
    return flows


def limited_quantity(grid: Grid, v: Complexes) -> Floats:
    """Return, in per unit, what the rating limits at each branch end."""
    if grid.problem.flow_limit == "current":
        return np.abs(grid.ends.currents(v))
    flows = branch_flows(grid, v)
    return np.abs(flows.real if grid.problem.flow_limit == "active" else flows)


def worst_violation(grid: Grid, point: OperatingPoint) -> Violation:
    """Return the constraint that the point misses by most. A NaN misses by infinity."""
    with np.errstate(invalid="ignore", over="ignore"):
        found = [
            Violation(name, float(np.where(np.isnan(excess), np.inf, excess).max(initial=0)))
            for name, excess in _excesses(grid, point)
        ]
    return max(found, key=lambda violation: violation.amount)


def _excesses(grid: Grid, point: OperatingPoint) -> Iterator[tuple[str, Floats]]:
    v, u, base, units = point.v, point.u, grid.base_mva, grid.injections
    drawn = sum_by(grid.ends.near, branch_flows(grid, v), grid.buses)
    drawn += grid.shunt.mid.conj() * point.vm**2
    supplied = (sum_by(units.balance, u, 2 * grid.buses) - grid.demand) / base
    yield "power balance", np.abs(np.concatenate([drawn.real, drawn.imag]) - supplied)
    yield "voltage limit", np.maximum(grid.vmin - point.vm, point.vm - grid.vmax)
    yield "generator limit", np.maximum(units.lower - u, u - units.upper) / base
    excess = units.links.excess(u) / base
    yield "generator or DC line link", np.where(units.links.is_equality, np.abs(excess), excess)
    yield "branch rating", limited_quantity(grid, v) - grid.ends.rate / base
    angle = point.va[grid.from_bus] - point.va[grid.to_bus]
    yield "angle limit", np.maximum(grid.angle_min - angle, angle - grid.angle_max)
    yield "reference angle", np.abs(point.va[grid.references] - grid.reference_angles)
