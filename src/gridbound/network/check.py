"""The AC check: every equation and limit, evaluated directly at a voltage profile."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gridbound._arrays import Complexes, Floats, sum_by
from gridbound.network.ball import UNIT
from gridbound.network.grid import Grid

TOLERANCE = 1e-6  # per unit, or radians


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Voltages in per unit and radians, the grid's injections u in MW and MVAr, and the power
    through each tie in per unit."""

    vm: Floats
    va: Floats
    u: Floats
    through: Complexes = field(default_factory=lambda: np.zeros(0, np.complex128))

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


def objective(grid: Grid, point: OperatingPoint) -> float:
    return grid.injections.cost(point.u) + float(grid.voltage_cost @ point.vm**2)


def branch_flows(grid: Grid, v: Complexes, through: Complexes | None = None) -> Complexes:
    """Return the per-unit power into each branch end. Without `through`, a tie's is NaN."""
    ties = grid.ties
    flows: Complexes = v[grid.ends.near] * grid.ends.currents(v).conj()
    if through is None:
        flows[ties.ends] = np.nan
    else:
        half_loss = ties.impedance * np.abs(ties.currents(v, through)) ** 2 / 2
        flows[ties.ends] += [half_loss + through, half_loss - through]
    return flows


def limited_quantity(grid: Grid, v: Complexes, through: Complexes | None = None) -> Floats:
    """Return, in per unit, what the rating limits at each branch end."""
    flows = branch_flows(grid, v, through)
    if grid.problem.flow_limit != "current":
        return np.abs(flows.real if grid.problem.flow_limit == "active" else flows)
    currents, at_ties = np.abs(grid.ends.currents(v)), np.abs(flows[grid.ties.ends])
    currents[grid.ties.ends] = at_ties / np.where(at_ties == 0, 1, np.abs(v[grid.ties.buses]))
    return currents


def row_values(grid: Grid, point: OperatingPoint) -> Floats:
    flows = branch_flows(grid, point.v, point.through) * grid.base_mva
    return grid.rows.values(point.u, point.vm**2, flows)


def worst_violation(grid: Grid, point: OperatingPoint) -> Violation:
    """Return the constraint that the point misses by most. A NaN misses by infinity."""
    with np.errstate(all="ignore"):
        found = [
            Violation(name, float(np.where(np.isnan(excess), np.inf, excess).max(initial=0)))
            for name, excess in excesses(grid, point)
        ]
    return max(found, key=lambda violation: violation.amount)


def mismatches(grid: Grid, point: OperatingPoint) -> Floats:
    """Return the power that each balance equation lacks, in per unit."""
    drawn = sum_by(grid.ends.near, branch_flows(grid, point.v, point.through), grid.buses)
    drawn += grid.shunt.mid.conj() * point.vm**2
    supplied = (grid.injections.supplied(point.u, grid.buses) - grid.demand) / grid.base_mva
    return np.asarray(np.concatenate([drawn.real, drawn.imag]) - supplied)


def excesses(grid: Grid, point: OperatingPoint) -> Iterator[tuple[str, Floats]]:
    """Yield each kind of constraint, with how far the point misses each one of that kind."""
    v, u, base, units = point.v, point.u, grid.base_mva, grid.injections
    doubt, missing = _rounding(grid, point), np.abs(mismatches(grid, point))
    yield "power balance", missing + np.tile(sum_by(grid.ends.near, doubt, grid.buses), 2)
    yield "voltage limit", np.maximum(grid.vmin - point.vm, point.vm - grid.vmax)
    yield "generator limit", np.maximum(units.lower - u, u - units.upper) / base
    yield "exclusive pair", np.where(u[units.exclusive].all(axis=0), np.inf, 0)
    rows, values = grid.rows, row_values(grid, point)
    excess = np.maximum(rows.lower.mid - values, values - rows.upper.mid) / rows.sizes(base)
    yield "linear constraint", excess
    allowed = grid.ends.allowed(u) / base
    yield "branch rating", limited_quantity(grid, v, point.through) + doubt - allowed
    angle = point.va[grid.from_bus] - point.va[grid.to_bus]
    low, high = grid.angle_ranges
    yield "angle limit", np.maximum(low - angle, angle - high)
    yield "reference angle", np.abs(point.va[grid.references] - grid.reference_angles)
    if len(ties := grid.ties):
        currents, (start, end) = ties.currents(v, point.through), v[ties.buses]
        yield (
            "voltage across a tie",
            np.abs(ties.ratio.mid * start - end - ties.impedance * currents),
        )
        around = grid.loops.law(ties) @ (currents / np.where(currents == 0, 1, end))
        yield "loop of ties", np.abs(around[ties.impedance[grid.loops.closing] != 0])


def _rounding(grid: Grid, point: OperatingPoint) -> Floats:
    """How far each end's flow, as computed, may be from that of the reported voltages."""
    ends, vm = grid.ends, point.vm
    size = np.abs(ends.y_self.mid) * vm[ends.near] + np.abs(ends.y_across.mid) * vm[ends.far]
    return np.asarray(UNIT * size * vm[ends.near] * (6 + 2 * np.abs(point.va[ends.near])))
