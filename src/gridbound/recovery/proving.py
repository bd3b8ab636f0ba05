"""From a checked dispatch to a point that proves an upper bound. Nothing here is trusted: the
bound is what `proof.upper` finds."""

from dataclasses import replace

import numpy as np

from gridbound._arrays import Bools, Complexes, Ints
from gridbound.network import Grid, OperatingPoint
from gridbound.network.ball import Ball
from gridbound.network.check import limited_quantity, objective
from gridbound.proof.tree import Rejected
from gridbound.proof.upper.model import Model
from gridbound.proof.upper.verifier import Point, Upper, upper_bound
from gridbound.recovery.interior import Linearised, factorised, moved_inside

_SERIES = 2e-3  # below this impedance, a flow is known better from its current than from voltages
_SIGMA, _LEAST_SIGMA = 1e-4, 3e-7  # the first guess; and the least whose square outweighs rounding
_AT_LIMIT = 1e-8  # per unit
_IDLE = 1e-6  # per unit: below it, both of two injections that exclude each other are held at zero
_U_RADIUS = 5.0  # in units of the voltages'
_CLOSE = 5e-7  # of the cost: a bound that is no further above it ends the search
_DEPENDENT = "its equations depend on one another, or nearly so"


def prove(grid: Grid, dispatch: OperatingPoint) -> Upper:
    """Raise `Rejected`, with the reason, if no attempt succeeds.

    The first holds each injection that is at a limit there, and guesses how well the equations are
    conditioned. The second measures that. The third lets those injections move inward.
    """
    series = _series(grid, dispatch)
    with np.errstate(all="ignore"):
        model, cost = Model(grid, series), objective(grid, dispatch)
    enough = cost + _CLOSE * max(abs(cost), grid.scales.least_cost)
    found, reasons = [], []
    for holds, sigma in ((True, _SIGMA), (True, None), (False, None)):
        try:
            with np.errstate(all="ignore"):
                point = _inside(model, _start(model, dispatch, series, holds), sigma)
            found.append(Upper(_with_room(upper_bound(grid, point, model)), point))
        except Rejected as reason:
            reasons.append(reason)
        except RuntimeError:  # from a factorisation
            reasons.append(Rejected(_DEPENDENT))
        if found and found[-1].bound <= enough:
            break
    if not found:
        raise reasons[-1]
    return min(found, key=lambda proved: proved.bound)


def _with_room(bound: float) -> float:
    """Leave room for another machine's rounding."""
    return bound + 1e-13 * abs(bound)


def _series(grid: Grid, dispatch: OperatingPoint) -> Ints:
    """Choose the stiff branches, and those whose rating binds."""
    flows = limited_quantity(grid, dispatch.v, dispatch.through) * grid.base_mva
    chosen = (np.abs(grid.ends.y_across.mid) > 1 / _SERIES) | (flows > 0.999 * grid.ends.rate)
    chosen[grid.ties.ends] = True
    return np.flatnonzero(chosen.reshape(2, -1).any(axis=0))


def _currents(grid: Grid, dispatch: OperatingPoint) -> Complexes:
    table, rows, v = grid.as_solved().branches, grid.branch_rows, dispatch.v
    ratio = table.tap[rows] * np.exp(1j * np.radians(table.shift[rows]))
    currents: Complexes = (v[grid.from_bus] / ratio - v[grid.to_bus]) / (table.r + 1j * table.x)[
        rows
    ]
    currents[grid.ties.branch] = grid.ties.currents(v, dispatch.through)
    return currents


def _start(model: Model, dispatch: OperatingPoint, series: Ints, holds: bool) -> Point:
    """Return the dispatch as a point with a radius of 1."""
    grid, units, u = model.grid, model.grid.injections, dispatch.u
    at_limit = np.zeros(len(u), bool)
    for limit in (*grid.scales.cheap, units.lower, units.upper):
        is_there = np.abs(dispatch.u - limit) < _AT_LIMIT * grid.base_mva
        u, at_limit = np.where(is_there, limit, u), at_limit | is_there
    shrinking = np.where(at_limit, grid.scales.shrinking(units.linear, grid.scales.price), 1)
    free = _U_RADIUS * grid.base_mva * shrinking * (units.lower < units.upper)
    sizes = np.abs(u[units.exclusive])
    is_lesser = np.arange(2)[:, None] == sizes.argmin(axis=0)
    idle = units.exclusive[is_lesser | (sizes < _IDLE * grid.base_mva)]
    u[idle] = free[idle] = 0
    is_alone = ~np.isin(units.balance % grid.buses, grid.ends.near)
    point = Point(
        v=dispatch.v,
        degrees=np.round(dispatch.va * (180 / np.pi)),
        series=series,
        i=_currents(grid, dispatch)[series],
        u=u,
        radius=1.0,
        u_radius=free * ~(at_limit & (holds | is_alone)),
        sigma=0.0,
    )
    point = replace(point, u_radius=np.where(_in_doubt(model, point.balls), free, point.u_radius))
    return _settled(model, point)


def _settled(model: Model, point: Point) -> Point:
    """Hold each injection that a linear equation ties exactly to held ones, such as the energy in
    an idle store. If it is at a limit, it could not move inside."""
    w, forms = point.balls, model.forms
    is_other = (forms.second != 0) | (
        (forms.first != 0) & (forms.first <= len(model.v) + len(model.i))
    )
    forms = forms[model.is_equation(w.rad) & (np.bincount(forms.row, is_other, forms.count) == 0)]
    lower, upper = model.grid.injections.lower, model.grid.injections.upper
    is_open = np.ones(forms.count, bool)
    while True:
        is_ripe = is_open & (np.bincount(forms.row, w.rad[forms.first] > 0, forms.count) == 1)
        if not is_ripe.any():
            return replace(point, u=w.mid[model.u].real, u_radius=w.rad[model.u])
        ripe, trial = forms[is_ripe], Ball.of(w.mid.copy())
        k = np.flatnonzero(w.rad[ripe.first])
        entry, row = ripe.first[k], ripe.row[k]
        trial.mid[entry] = 0
        trial.mid[entry] = -ripe.values(trial).mid[row] / ripe.factor.mid[k].real
        value, place = trial.mid[entry].real, entry - model.u[0]
        fits = ripe.ranges(trial).magnitude[row] == 0
        fits &= (lower[place] <= value) & (value <= upper[place])
        held = np.setdiff1d(entry, entry[~fits])
        w.mid[held], w.rad[held], is_open = trial.mid[held], 0, is_open & ~is_ripe


def _in_doubt(model: Model, w: Ball) -> Bools:
    """Which injections are in a form of held entries alone that is not shown to hold."""
    is_held = ~model.forms.move(w.rad)
    forms, (lower, upper) = (
        model.forms[is_held],
        (x[: len(is_held)][is_held] for x in (model.lower, model.upper)),
    )
    found = forms.ranges(w)
    return np.isin(model.u, forms[(found.low < lower) | (found.high > upper)].first)


def _inside(model: Model, start: Point, sigma: float | None) -> Point:
    """Choose the least radius that rounding allows, and move that far inside the limits."""
    w, limits = start.balls, np.array([model.lower, model.upper])
    linear, solved = Linearised(model, w.mid, start.degrees, w.rad), model.is_equation(w.rad)
    rows = np.flatnonzero(solved)
    sigma = sigma or _least_singular_value(linear, rows) / 2
    if not sigma > _LEAST_SIGMA:
        raise Rejected(_DEPENDENT)
    rounding = model.forms[solved].values(Ball.of(w.mid)).rad / linear.lengths[rows]
    radius = max(1.5 * float(np.linalg.norm(rounding)) / sigma, 1e-13)
    margins = 2.2 * model.quantities(Ball(w.mid, radius * w.rad), start.degrees, solved).rad
    is_equation = np.isin(np.arange(len(margins)), rows)
    moved = moved_inside(linear, w.mid, w.rad, limits, margins, is_equation)
    return replace(
        start,
        v=moved[model.v],
        i=moved[model.i],
        u=moved[model.u].real,
        radius=radius,
        u_radius=radius * start.u_radius,
        sigma=sigma,
    )


def _least_singular_value(linear: Linearised, rows: Ints) -> float:
    """Estimate it from above, by inverse iteration."""
    factor = factorised(linear.unit_rows(rows), np.full(len(rows), 1e-15))
    x = np.random.default_rng(0).normal(size=len(rows))
    for _ in range(6):
        x = factor.solve(x / np.linalg.norm(x))
    return float(np.linalg.norm(x) ** -0.5)
