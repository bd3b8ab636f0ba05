"""Which limits the local solver is told of.

Ratings and angle limits make up most of its linear systems, ramps fill them in, and few of these
ever bind. A local optimum under some of the limits that happens to meet the others is a local
optimum under all.
"""

from dataclasses import dataclass

import numpy as np

from gridbound._arrays import Bools, Complexes, Floats
from gridbound.chordal.partial import PartialMatrix
from gridbound.network import Grid, OperatingPoint
from gridbound.recovery.voltages import branch_angles

_NEAR = 0.5  # the share of a limit from which it is watched


@dataclass(frozen=True, eq=False)
class Usage:
    """The share in use of each end's rating, and of each angle's and row's range from its middle.
    It is NaN for a limit that is always watched."""

    ends: Floats
    angles: Floats
    rows: Floats

    @staticmethod
    def _of(grid: Grid, squares: Floats, products: Complexes, angles: Floats, u: Floats) -> "Usage":
        """From |v|^2 at the buses, and v[from] conj(v[to]) and its angle on the branches."""
        ends = grid.ends
        own, across, product = ends.y_self.mid, ends.y_across.mid, np.r_[products, products.conj()]
        flows = own.conj() * squares[ends.near] + across.conj() * product
        limited = np.abs(flows.real if grid.problem.flow_limit == "active" else flows)
        if grid.problem.flow_limit == "current":
            limited = limited / np.sqrt(squares[ends.near])
        low, high = grid.angle_ranges
        low, high = np.maximum(low, angles - np.pi), np.minimum(high, angles + np.pi)
        with np.errstate(all="ignore"):
            rows = _share(
                grid.rows.u.sums(u, len(grid.rows)), grid.rows.lower.mid, grid.rows.upper.mid
            )
            rows[grid.rows.w.row] = rows[grid.rows.flow.row] = rows[grid.rows.is_equality] = np.nan
            return Usage(limited * grid.base_mva / ends.rate, _share(angles, low, high), rows)

    @staticmethod
    def relaxed(grid: Grid, w: PartialMatrix, u: Floats) -> "Usage":
        """Voltages fitted to W would misjudge the flows on short lines. In an island whose units
        cost nothing, the optimum need not be near W, so nothing is known there."""
        products = w.entries(grid.from_bus, grid.to_bus)
        usage = Usage._of(grid, w.diagonal, products, branch_angles(grid, products), u)
        units = grid.injections
        priced = ((units.linear != 0) | (units.quadratic != 0)) & (units.kind == "")
        priced[units.segments.entry] = True
        home, terms = units.balance % grid.buses, grid.rows.u
        is_free = ~np.isin(grid.island, grid.island[home[priced]])
        usage.ends[is_free[grid.ends.near]] = usage.rows[terms.row[is_free[home[terms.at]]]] = (
            np.nan
        )
        return usage

    @staticmethod
    def at(grid: Grid, point: OperatingPoint) -> "Usage":
        v, first, second = point.v, grid.from_bus, grid.to_bus
        return Usage._of(
            grid,
            point.vm**2,
            v[first] * v[second].conj(),
            point.va[first] - point.va[second],
            point.u,
        )


def _share(values: Floats, low: Floats, high: Floats) -> Floats:
    return np.asarray(np.abs(2 * values - low - high) / (high - low))


@dataclass(frozen=True, eq=False)
class Watched:
    ends: Bools
    angles: Bools
    rows: Bools

    @staticmethod
    def everything(grid: Grid) -> "Watched":
        angles = np.isfinite(grid.angle_min) | np.isfinite(grid.angle_max)
        return Watched(np.isfinite(grid.ends.rate), angles, np.ones(len(grid.rows), bool))

    @staticmethod
    def near(grid: Grid, usage: Usage) -> "Watched":
        limits = Watched.everything(grid)
        is_near = ~(usage.ends < _NEAR)
        is_near[grid.ties.ends] = True  # their usage does not follow from the voltages
        rows = ~(usage.rows < _NEAR)
        return Watched(limits.ends & is_near, limits.angles & ~(usage.angles < _NEAR), rows)

    def __or__(self, other: "Watched") -> "Watched":
        return Watched(self.ends | other.ends, self.angles | other.angles, self.rows | other.rows)

    def misses(self, usage: Usage) -> bool:
        """Whether a limit that is not watched is broken."""
        unwatched = usage.ends[~self.ends], usage.angles[~self.angles], usage.rows[~self.rows]
        return any((shares > 1).any() for shares in unwatched)
