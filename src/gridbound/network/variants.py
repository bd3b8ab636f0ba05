"""Problems derived from a grid, for finding a dispatch or the reason that there is none."""

from dataclasses import replace

import numpy as np

from gridbound._arrays import Floats
from gridbound.network.grid import Grid


def with_mismatch(grid: Grid) -> Grid:
    """Let every bus be short of power or have too much, at a cost of one per MW and per MVAr."""
    units, rows = grid.without_costs().injections, np.arange(2 * grid.buses)
    none, endless = np.zeros(len(rows)), np.full(len(rows), np.inf)
    elastic = replace(
        units,
        balance=np.r_[units.balance, rows, rows],
        lower=np.r_[units.lower, none, -endless],
        upper=np.r_[units.upper, endless, none],
        quadratic=np.r_[units.quadratic, none, none],
        linear=np.r_[units.linear, none + 1, none - 1],
    )
    return replace(grid, injections=elastic)


def mismatch(grid: Grid, elastic_injections: Floats) -> Floats:
    """Return the power missing from each balance equation, from a solution of `with_mismatch`."""
    return np.asarray(elastic_injections[len(grid.injections) :].reshape(2, -1).sum(axis=0))


def with_penalty(grid: Grid, active: float, reactive: float) -> Grid:
    """Add multiples of the typical price to all power injected, which penalises losses. The fake
    losses that a W of higher rank allows then cost more, so W leans towards rank one."""
    units = grid.injections
    penalty = np.where(units.balance < grid.buses, active, reactive) * grid.scales.price
    return replace(grid, injections=replace(units, linear=units.linear + penalty))
