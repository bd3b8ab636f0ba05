"""Where a local optimum is likely to have a rival.

Network equivalents have branches of negative resistance, whose losses are concave in the voltage. A
generator behind one is best at either end of its reactive range, and the local solver finds only
the end that it slides to first. Negative prices can make losses concave too; they are left out,
since they come with ordinary congestion and each try costs a local solve.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gridbound._arrays import Floats, Ints, sum_by
from gridbound.network import Grid, OperatingPoint
from gridbound.recovery.duals import Prices

_MOST = 2  # each costs about as much as the first local solve
_FORCED = 0.9  # of the move: the ridge between the two optima need not be in the middle
_TOUCHING = 1e-3  # MVAr


@dataclass(frozen=True, eq=False)
class Swing:
    """Limits that keep the reactive outputs at one bus near the other end of their ranges."""

    units: Ints
    side: Literal["lower", "upper"]
    limits: Floats

    def forced(self, grid: Grid) -> Grid:
        limits = getattr(grid.injections, self.side).copy()
        limits[self.units] = self.limits
        return replace(grid, injections=replace(grid.injections, **{self.side: limits}))

    def stays(self, point: OperatingPoint) -> bool:
        """Whether the limits are idle, so that an optimum under them is one of the grid itself."""
        return bool((np.abs(point.u[self.units] - self.limits) > _TOUCHING).all())


def swings(grid: Grid, point: OperatingPoint, prices: Prices, least: float) -> Iterator[Swing]:
    """Yield the moves over which concave losses vary by more than `least`, the largest first."""
    n, units, ends = grid.buses, grid.injections, grid.ends
    movable = np.flatnonzero((units.balance // n == 1) & (units.upper > units.lower))
    at, q = units.balance[movable] - n, point.u[movable]
    stiffness = grid.base_mva * sum_by(ends.near, grid.coupling, n)  # MVAr per unit
    # The voltages at both ends of a branch can move, each over its whole range, if it has one.
    reach = 2 * (stiffness * np.minimum(grid.vmax - grid.vmin, 1))[at]
    down, up = (
        np.minimum(room, reach) for room in (q - units.lower[movable], units.upper[movable] - q)
    )
    rises = sum_by(at, up - down, n) > 0
    change = np.where(rises[at], up, -down)
    volts = sum_by(at, change, n) / np.where(stiffness > 0, stiffness, np.inf)
    conductance = sum_by(ends.near, ends.y_self.mid.real, n)
    stake = np.maximum(prices.balance[:n], 0) * -conductance * grid.base_mva * volts**2
    for bus in np.argsort(-stake)[:_MOST]:
        if stake[bus] > least:
            here = at == bus
            limits = (q + _FORCED * change)[here]
            yield Swing(movable[here], "lower" if rises[bus] else "upper", limits)
