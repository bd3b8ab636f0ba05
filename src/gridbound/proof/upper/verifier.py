"""From a point to an upper bound. docs/certificates.md gives the argument in full."""

import math
from dataclasses import dataclass

import numpy as np

from gridbound._arrays import Complexes, Floats, Ints
from gridbound.network import Grid
from gridbound.network.ball import Ball
from gridbound.proof.tree import Rejected
from gridbound.proof.upper.model import Model
from gridbound.proof.upper.zeros import Expansion


@dataclass(frozen=True, eq=False)
class Point:
    """Where an exactly feasible dispatch is said to be, in the grid's own order."""

    v: Complexes
    degrees: Floats  # each voltage's angle to the nearest degree, with its whole turns
    series: Ints  # the branches, ascending, whose series currents are unknowns
    i: Complexes
    u: Floats
    radius: float  # how far a voltage or a current may move, per unit
    u_radius: Floats  # and each injection, in its own unit; 0 holds it exactly
    sigma: float

    def distance(self, base_mva: float) -> float:
        """The most that any entry may move, per unit."""
        return max(self.radius, math.nextafter(self.u_radius.max(initial=0) / base_mva, math.inf))

    @property
    def balls(self) -> Ball:
        radii = np.r_[0, np.full(len(self.v) + len(self.i), self.radius), self.u_radius]
        return Ball(np.r_[1, self.v, self.i, self.u], radii)


@dataclass(frozen=True, eq=False)
class Upper:
    """The claim that some feasible dispatch costs at most `bound`, and its proof."""

    bound: float
    point: Point


def upper_bound(grid: Grid, point: Point, model: Model | None = None) -> float:
    """Return a cost that some exactly feasible dispatch does not exceed, or raise `Rejected`.
    A caller who has the model of this grid and these series branches may pass it."""
    _check_fit(grid, point)
    if grid.problem.joined != grid.problem.secure_against:
        raise Rejected("its point lacks the states after some outages")
    if not ((point.u == 0) & (point.u_radius == 0))[grid.injections.exclusive].any(axis=0).all():
        raise Rejected("its point uses two injections that exclude each other")
    with np.errstate(all="ignore"):
        model, w = model or Model(grid, point.series), point.balls
        is_equation = model.is_equation(w.rad)
        found = model.quantities(w, point.degrees, is_equation)
        broken = np.flatnonzero(~((model.lower <= found.low) & (found.high <= model.upper)))
        if len(broken):
            names, sizes = zip(*model.names, strict=True)
            raise Rejected(
                f"not every {np.repeat(names, sizes)[broken[0]]} is shown to hold near its point"
            )
        if not Expansion.of(model.forms[is_equation], w).has_zero(point.sigma):
            raise Rejected("the equations are not shown to have a solution near its point")
        return _most_cost(grid, w[model.v], w[model.u].real)


def _check_fit(grid: Grid, point: Point) -> None:
    sizes = len(point.v), len(point.degrees), len(point.u), len(point.u_radius), len(point.i)
    n, count, series = grid.buses, len(grid.injections), point.series
    is_ascending = (np.diff(series, prepend=-1, append=len(grid.branch_rows)) > 0).all()
    if sizes != (n, n, count, count, len(series)) or not is_ascending:
        raise Rejected("its point is for another case")
    if not (point.radius > 0 and (point.u_radius >= 0).all()):
        raise Rejected("its point needs a radius above zero, and none below")


def _most_cost(grid: Grid, v: Ball, u: Ball) -> float:
    units, lines = grid.injections, grid.injections.segments
    piecewise = np.full(len(units), -np.inf)
    np.maximum.at(piecewise, lines.entry, (lines.slope * u[lines.entry] + lines.intercept).high)
    terms = np.concatenate(
        [
            ((u * units.quadratic + units.linear) * u).high,
            piecewise[np.unique(lines.entry)],
            units.constants,
            (v.abs_squared() * grid.voltage_cost).high,
        ]
    )
    if not np.abs(terms).sum() < 1e300:  # also if there is a NaN
        raise Rejected("its point has no finite cost")
    return math.nextafter(math.fsum(terms.tolist()), math.inf) if terms.any() else 0.0
