"""An infeasible-start primal-dual interior-point method with Nesterov-Todd scaling.

Each iteration is Mehrotra's predictor and corrector, then Gondzio's centrality correctors, weighted
as by Colombo and Gondzio (2008). The primal and the dual have their own weights and step lengths.
The caller decides when to stop.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridbound._arrays import Floats
from gridbound.conic.kkt import Direction, Kkt
from gridbound.conic.program import Iterate, Program
from gridbound.native import kernels

_TO_BOUNDARY = 0.95
_MOST_CENTRING = 0.2  # of the present mu: the correctors make a bold target reachable
_CENTRAL = (0.1, 10.0)  # where products should lie, as multiples of the target
_LONG_ENOUGH = 0.9  # a step that no corrector is spent on
_AMBITION = 0.5  # how much longer a step a corrector aims at
_WEIGHTS = (1.0, 0.5, 0.25)  # of a corrector, tried in turn

_Side = tuple[Floats, Floats]  # (dx, ds) or (dy, dz)


@dataclass(frozen=True)
class _Care:
    solve_error: float  # the residual allowed in a Newton solve, as a share of the duality gap
    krylov_steps: int
    most_miss: float  # the multiple of that residual at which the factors are no good
    refactors: bool


_THOROUGH, _HASTY = _Care(0.02, 30, 50, True), _Care(0.1, 6, 10, False)


class _Step(NamedTuple):
    direction: Direction
    primal: float
    dual: float


def interior_point(
    program: Program, pool: kernels.Pool, y: Floats | None = None, hasty: bool = False
) -> Iterator[Iterate]:
    """Yield the starting point and each iterate after it, until the arithmetic breaks down.

    The last digits cost many times what the first do. If `hasty`, it stops short of them.
    """
    solver = _Solver(
        program, pool, np.zeros(len(program.b)) if y is None else y, _HASTY if hasty else _THOROUGH
    )
    with np.errstate(all="ignore"):
        iterate = solver.measure()
    while iterate.is_finite:
        yield iterate
        with np.errstate(all="ignore"):
            if not solver.iterate():
                return
            iterate = solver.measure()


def centred_cone(program: Program, pool: kernels.Pool) -> kernels.Cone:
    """Return the program's cone, scaled at its starting slack s and at z = the inverse of s."""
    shape, zero = program.shape, np.zeros(len(program.s))
    cone = kernels.Cone(shape.linear, shape.discs, shape.orders, pool)
    cone.advance(program.s, shape.identity(), 1.0, 1.0)
    cone.advance(zero, cone.corrector(zero, zero, 1.0), 1.0, 1.0)
    return cone


class _Solver:
    def __init__(self, program: Program, pool: kernels.Pool, y: Floats, care: _Care) -> None:
        self.program, self.degree, self.care = program, program.shape.degree, care
        self.cone = centred_cone(program, pool)
        self.kkt = Kkt(program, self.cone, pool, care.krylov_steps)
        self.x, self.y, self.iteration = program.x, y, 0
        # The dearer a factorisation is beside a solve, the more correctors it repays.
        solve_cost = self.kkt.factors.bytes + 100 * len(program.s)
        self.correctors = min(max(int(np.log2(1 + self.kkt.factors.flops / solve_cost)), 2), 6)

    def measure(self) -> Iterate:
        s, z, self.scaled = self.cone.points()
        point = self.x, self.y, z, s
        self.residuals = self.program.residuals(*point)
        return self.program.iterate(point, self.iteration, self.residuals)

    def iterate(self) -> bool:
        """Take one step from the point last measured; false if none could be found."""
        while (step := self._search()) is None:
            if not (self.care.refactors and self.kkt.stiffen()):
                return False
        self.x = self.x + step.primal * step.direction.dx
        self.y = self.y + step.dual * step.direction.dy
        self.iteration += 1
        return self.cone.advance(step.direction.ds, step.direction.dz, step.primal, step.dual)

    def _search(self) -> _Step | None:
        """Factor, predict, correct and recentre. Return None if the factors were no good."""
        gap = float(self.scaled @ self.scaled)
        mu = gap / self.degree
        rx, ry, rz = self.residuals
        # A residual moves the objective in proportion to its own variable or multiplier.
        weights = np.maximum(np.abs(np.concatenate([self.x, self.y])), 1)
        infeasibility = float(np.abs(np.concatenate([rx, ry])) @ weights)
        self.kkt.factor(mu, self.care.solve_error * max(gap, infeasibility), weights)
        residuals = (rx, ry, self.cone.scale(rz))

        affine = self._lengths(self.kkt.solve(-self.scaled, residuals), 1.0)
        if self.kkt.error > self.care.most_miss:
            return None
        target = mu * min((self._gap_after(affine) / gap) ** 6, _MOST_CENTRING)
        wanted = self.cone.corrector(affine.direction.ds, affine.direction.dz, target)
        step = self._lengths(self.kkt.solve(wanted, residuals), _TO_BOUNDARY)
        for _ in range(self.correctors):
            if min(step.primal, step.dual) > _LONG_ENOUGH:
                break
            before, step = step, self._recentred(step, target)
            if not step.primal + step.dual > 1.01 * (before.primal + before.dual):
                break
        return step if self.kkt.error <= self.care.most_miss else None

    def _lengths(self, direction: Direction, share: float) -> _Step:
        primal = share * self.cone.max_step(direction.ds, 1 / share)
        return _Step(direction, primal, share * self.cone.max_step(direction.dz, 1 / share))

    def _gap_after(self, step: _Step) -> float:
        s: Floats = self.scaled + step.primal * step.direction.ds
        return max(float(s @ (self.scaled + step.dual * step.direction.dz)), 0.0)

    def _recentred(self, step: _Step, target: float) -> _Step:
        """Aim at a longer step, and pull its outlying products back as far as that helps."""
        old = step.direction
        primal, dual = (min(1.0, length + _AMBITION) for length in (step.primal, step.dual))
        low, high = (target * bound for bound in _CENTRAL)
        new = self.kkt.solve(self.cone.recentre(old.ds, old.dz, primal, dual, low, high))
        primal, dx, ds = self._weighted(step.primal, (old.dx, old.ds), (new.dx, new.ds))
        dual, dy, dz = self._weighted(step.dual, (old.dy, old.dz), (new.dy, new.dz))
        return _Step(Direction(dx, dy, ds, dz), primal, dual)

    def _weighted(self, length: float, old: _Side, new: _Side) -> tuple[float, Floats, Floats]:
        """Add the first multiple of a corrector that does not shorten this side's step, if any."""
        for weight in _WEIGHTS:
            inside, longest = self.cone.blended(old[1], new[1], weight, 1 / _TO_BOUNDARY)
            if (longer := _TO_BOUNDARY * longest) >= length:
                return longer, old[0] + weight * new[0], inside
        return length, *old
