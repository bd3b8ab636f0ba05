"""Pairs of injections of which a dispatch may use only one, as in charging and discharging.

The two feed one balance, the first from below zero and the second from above. The local solve is
not told of the rule, since most optima meet it unasked.
"""

from dataclasses import replace

import numpy as np

from gridbound._arrays import Bools
from gridbound.network import Grid, OperatingPoint

_IN_USE = 1e-8  # per unit


def netted(grid: Grid, point: OperatingPoint) -> OperatingPoint:
    """Give each pair's sum to one of the two. The balance stays, but a row may now be broken."""
    pairs, u = grid.injections.exclusive, point.u.copy()
    total = u[pairs].sum(axis=0)
    u[pairs] = np.minimum(total, 0), np.maximum(total, 0)
    return replace(point, u=u)


def clashes(grid: Grid, point: OperatingPoint) -> Bools:
    both = np.abs(point.u[grid.injections.exclusive]).min(axis=0)
    return np.asarray(both > _IN_USE * grid.base_mva)


def decided(grid: Grid, point: OperatingPoint) -> Grid:
    """Hold the lesser at zero in each pair that clashes, and in each other that is in use."""
    units = grid.injections
    sizes = np.abs(point.u[units.exclusive])
    lesser = np.where(sizes[0] < sizes[1], *units.exclusive)
    held = lesser[sizes.max(axis=0) > _IN_USE * grid.base_mva]
    lower, upper = units.lower.copy(), units.upper.copy()
    lower[held] = upper[held] = 0
    return replace(grid, injections=replace(units, lower=lower, upper=upper))
