"""Limits on the injections that follow from the others. A bound needs them where a case has none,
or a huge one: the least error in a price would be multiplied by it.
"""

import numpy as np

from gridbound._arrays import Floats, Ints, sum_by
from gridbound.network import Grid
from gridbound.network.ball import Ball, times, up
from gridbound.network.rows import Rows


@np.errstate(all="ignore")  # a NaN gives no limit
def implied(grid: Grid) -> tuple[Floats, Floats]:
    """Return lower and upper limits that every feasible dispatch meets."""
    units = grid.injections
    lower, upper = units.lower, units.upper
    if np.all(np.maximum(-lower, upper) <= grid.scales.far):
        return lower, upper
    room = np.abs(grid.demand) + np.tile(_carried(grid), 2) * grid.base_mva + 1
    room = np.r_[room, np.full(grid.buses, np.inf)][units.balance]
    first, second, slope, limit = _pairs(grid.rows)
    for _ in range(3 if len(first) else 1):
        upper = np.fmin(upper, up(room + _others(units.balance, np.maximum(-lower, 0))))
        lower = np.fmax(lower, -up(room + _others(units.balance, np.maximum(upper, 0))))
        ends = np.array([lower, upper])
        lower[second], upper[second] = _mapped(ends[:, first], -slope, limit, ends[:, second])
        inverse = Ball.of(np.ones(len(first))) / slope
        lower[first], upper[first] = _mapped(
            ends[:, second], -inverse, limit * inverse, ends[:, first]
        )
    return lower, upper


def _pairs(rows: Rows) -> tuple[Ints, Ints, Ball, Ball]:
    """Return the equalities that have two injections and no more: second = limit - slope first."""
    count = np.bincount(rows.u.row, minlength=len(rows))
    is_pair = rows.is_equality & (count == 2)
    is_pair[rows.w.row] = is_pair[rows.flow.row] = False
    k = np.flatnonzero(is_pair[rows.u.row])
    a, b = k[np.argsort(rows.u.row[k], kind="stable")].reshape(-1, 2).T
    limit = Ball(rows.upper.mid, np.maximum(rows.lower.rad, rows.upper.rad))[is_pair]
    return rows.u.at[a], rows.u.at[b], rows.u.value[a] / rows.u.value[b], limit / rows.u.value[b]


def _carried(grid: Grid) -> Floats:
    """Bound the power, per unit, that each bus's shunt and branches can draw."""
    ties = grid.ties
    tied = np.r_[ties.current * ties.ratio.magnitude, ties.current]
    currents = grid.ends.most_drawn(grid.shunt, grid.vmax)
    return times(grid.vmax, currents + sum_by(ties.buses.ravel(), tied, grid.buses))


def _others(row: Ints, sizes: Floats) -> Floats:
    """Add up the other entries of each entry's row. The largest is never subtracted, so nothing
    cancels."""
    order, is_largest = np.lexsort((sizes, row)), np.zeros(len(row), bool)
    is_largest[order[np.diff(row[order], append=-1) != 0]] = True
    rest = np.bincount(row, np.where(is_largest, 0, sizes))[row]
    return np.where(is_largest, rest, np.bincount(row, sizes)[row] - sizes)


def _mapped(ends: Floats, slope: Ball, offset: Ball, known: Floats) -> tuple[Floats, Floats]:
    """Narrow the range `known` to that of slope x + offset, for x between `ends`."""
    is_open, is_signed = np.isinf(ends), np.abs(slope.mid) > slope.rad
    image = slope * np.where(is_open, 0, ends) + offset
    low, high = (np.where(is_open, slope.mid * ends, side) for side in (image.low, image.high))
    low, high = np.where(is_signed, [low.min(axis=0), high.max(axis=0)], np.nan)
    return np.fmax(known[0], low), np.fmin(known[1], high)
