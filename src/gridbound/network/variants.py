"""Problems derived from a grid, for finding a dispatch or the reason that there is none."""

from dataclasses import replace

import numpy as np

from gridbound._arrays import Floats
from gridbound.network.grid import Grid
from gridbound.network.injections import Variables


def with_mismatch(grid: Grid) -> Grid:
    """Let every bus be short of power or have too much, at a cost of one per MW and per MVAr."""
    elastic, buses = grid.without_costs().injections, np.arange(grid.buses)
    for low, high, cost in ((0, np.inf, 1), (-np.inf, 0, -1)):
        for feeds in ("p", "q"):
            more = Variables("mismatch", buses, feeds, low, high, linear=cost)
            elastic = elastic.extended(more, grid.buses)
    return replace(grid, injections=elastic)


def mismatch(grid: Grid, elastic_injections: Floats) -> Floats:
    """Return the power missing from each balance equation, from a solution of `with_mismatch`."""
    return np.asarray(elastic_injections[len(grid.injections) :].reshape(2, -1).sum(axis=0))


def with_penalty(grid: Grid, active: float, reactive: float) -> Grid:
    """Add multiples of the typical price to all power injected, which penalises losses. The fake
    losses that a W of higher rank allows then cost more, so W leans towards rank one."""
    units = grid.injections
    penalty = units.priced(np.repeat([active, reactive], grid.buses)) * grid.scales.price
    return replace(grid, injections=replace(units, linear=units.linear + penalty))
