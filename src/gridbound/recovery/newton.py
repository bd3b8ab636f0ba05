"""A primal-dual interior-point method for a nonlinear program.

Each finite limit has a distance and a multiplier, both kept positive. The distance is a variable of
its own, so a start need not be moved inside its limits: beside a short line, that would upset the
balance far more than the start does. A step is Mehrotra's predictor and corrector, then one of
Gondzio's correctors. There is no line search, so the method is quick, and may fail.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridbound._arrays import Floats, sum_by
from gridbound.native import kernels
from gridbound.recovery.kkt import Kkt
from gridbound.recovery.program import Evaluation, Program, Solution, Start

_PRIMAL, _DUAL, _PRODUCT = 1e-8, 1e-6, 1e-9  # the largest residuals of a solution
_PATIENCE, _FLAT = 8, 1e-3  # after so long in a valley, a slope that is good enough
_OUTSIDE = 1e-12  # the most by which its x is beyond a limit
_LEAST_TARGET = 1e-11
_NO_LIMIT = 1e10
_MOST_ITERATIONS = 150
_RUNAWAY = 1e9  # multipliers beyond this say that no feasible point is near
# At the start: the least distance as a share of the range, and the least product.
_ROOM = {"cold": (0.3, 1.0), "guided": (0.2, 2e-2), "resumed": (0.02, 2e-4)}
_DAMPING, _FINAL_DAMPING, _DUAL_DAMPING = 1e-10, 1e-6, 1e-11
_TRUSTED = 0.1  # a predictor of this length gives a second-order term worth its full weight
_LONG_ENOUGH, _AMBITION, _CENTRAL = 0.9, 0.3, (0.1, 10.0)  # as in the conic method


class _Step(NamedTuple):
    main: Floats  # of x, then of the rows' multipliers
    distances: Floats
    z: Floats
    primal: float  # the longest steps, up to one
    dual: float


def newton(program: Program, start: Start, stops: Callable[[int], bool]) -> Solution:
    """`stops` is told the number of each iteration, and may end the solve there."""
    with np.errstate(all="ignore"):
        solver = _Solver(program, start)
    for iteration in range(_MOST_ITERATIONS):
        is_stopped = stops(iteration)
        with np.errstate(all="ignore"):
            if solver.measure():
                return Solution(solver.at.x, solver.multipliers)
            is_lost = not np.abs(solver.multipliers[solver.n :]).max() < _RUNAWAY
            if is_stopped or is_lost or not (step := solver.search()):
                break
            solver.take(step)
    return Solution(solver.at.x, None)


class _Solver:
    def __init__(self, program: Program, start: Start) -> None:
        self.program, self.n, lower, upper = program, program.size, program.lower, program.upper
        self.is_equal = lower == upper
        self.fixed, self.equations = np.split(
            equal := self.is_equal.nonzero()[0], [equal.searchsorted(self.n)]
        )
        above, below = (np.flatnonzero(~self.is_equal & (s < _NO_LIMIT)) for s in (upper, -lower))
        self.limited = np.concatenate([above, below])  # the entry of (x, g) that each limit is on
        sign, count = np.repeat([1.0, -1.0], [len(above), len(below)]), len(self.limited)
        self.signed = kernels.Sparse(count, len(lower), np.arange(count), self.limited, sign)
        self.limit = np.concatenate([upper[above], -lower[below]])  # of the signed entries
        self.is_open = 1.0 * ~self.is_equal[self.n :]
        self.kkt = Kkt(program, self.fixed)
        self.crawl = 0  # the iterations since the products were small enough

        self.at = Evaluation(program, np.where(self.is_equal[: self.n], lower[: self.n], start.x))
        known = start.multipliers
        self.multipliers = np.zeros(len(lower)) if known is None else known.copy()
        share, product = _ROOM[start.kind]
        least = share * np.minimum(upper - lower, 1)[self.limited]
        self.distances = np.maximum(self.limit - self.signed.times(self._values()), least)
        self.z = np.maximum(self.signed.times(self.multipliers), product / self.distances)

    def _values(self) -> Floats:
        return np.concatenate([self.at.x, self.at.g])

    def measure(self) -> bool:
        """Find the residuals, and return whether they are those of a solution."""
        n, at, y, values = self.n, self.at, self.signed.transposed_times(self.z), self._values()
        y[self.equations] = self.multipliers[self.equations]
        self.multipliers, self.jacobian = y, at.jacobian()
        self.gradient = at.gradient() + self.program.jacobian.transposed_times(self.jacobian, y[n:])
        y[self.fixed] = -self.gradient[self.fixed]
        self.gradient += y[:n]
        excess, self.products = self.signed.times(values) - self.limit, self.distances * self.z
        self.misses, self.errors = (
            excess + self.distances,
            (values - self.program.lower)[self.equations],
        )
        self.mu = float(self.distances @ self.z) / max(len(self.z), 1)
        self.crawl += len(self.z) > 0 and self.mu < _PRODUCT
        self.is_settled = (self.mu < _PRODUCT or self.crawl > _PATIENCE) and self._is_stationary()
        return self.is_settled and self._is_feasible(excess)

    def _is_stationary(self) -> bool:
        slope = np.abs(self.gradient).max() / max(1, np.abs(self.multipliers).mean() / 100)
        return bool(
            (self.products.max(initial=0) < _PRODUCT and slope < _DUAL)
            or (self.crawl > _PATIENCE and slope < _FLAT)
        )

    def _is_feasible(self, excess: Floats) -> bool:
        size = 1 + np.abs(self.limit)
        return bool(
            np.abs(self.errors).max(initial=0) < _PRIMAL
            and (np.abs(self.misses) < _PRIMAL * size).all()
            and (excess < _OUTSIDE * size)[self.limited < self.n].all()
        )

    def search(self) -> _Step | None:
        n, products = self.n, self.products
        self.ratios = self.z / self.distances
        stiffness = sum_by(self.limited, self.ratios, len(self.is_equal))
        self.compliance = self.is_open / np.maximum(stiffness[n:], 1e-30)
        damping = _FINAL_DAMPING if self.is_settled else _DAMPING
        diagonal = np.concatenate([stiffness[:n] + damping, -self.compliance - _DUAL_DAMPING])
        if not self.kkt.factor(self.at.hessian(self.multipliers[n:]), self.jacobian, diagonal):
            return None
        if self.is_settled:
            # Only the equations are left. To go on centring would wander along optima that tie.
            self.gradient[:] = 0
            return self._step(np.zeros(len(products)), 0.9999)

        affine, count = self._step(-products, 1.0), max(len(products), 1)
        mu, after = self.mu, self._products(affine, affine.primal, affine.dual).sum() / count
        target = max(mu * min(after / mu, 1) ** 3, _LEAST_TARGET)
        weight = 1 if min(affine.primal, affine.dual) > _TRUSTED else affine.primal * affine.dual
        change = target - products - weight * affine.distances * affine.z
        share = min(max(1 - mu, 0.99), 0.9999)
        step = self._step(change, share)
        if min(step.primal, step.dual) > _LONG_ENOUGH:
            return step
        aimed = self._products(step, min(step.primal + _AMBITION, 1), min(step.dual + _AMBITION, 1))
        low, high = (target * bound for bound in _CENTRAL)
        other = self._step(change + np.maximum(aimed.clip(low, high) - aimed, -high), share)
        return other if other.primal + other.dual > 1.01 * (step.primal + step.dual) else step

    def _products(self, step: _Step, primal: float, dual: float) -> Floats:
        distances = self.distances + primal * step.distances
        return np.asarray(distances * (self.z + dual * step.z))

    def _step(self, change: Floats, share: float) -> _Step:
        """Solve for this change in the products, and go a share of the way to the boundary."""
        n, wanted = self.n, change / self.distances
        pull = self.signed.transposed_times(wanted + self.ratios * self.misses)
        rhs = np.concatenate([self.gradient + pull[:n], pull[n:] * self.compliance])
        rhs[self.equations] = self.errors
        main = self.kkt.solve(-rhs)
        moves = np.concatenate([main[:n], (main[n:] - pull[n:]) * self.compliance])
        distances = -self.misses - self.signed.times(moves)
        z = wanted - self.ratios * distances
        primal = share / -float(np.minimum.reduce(distances / self.distances, initial=-share))
        dual = share / -float(np.minimum.reduce(z / self.z, initial=-share))
        return _Step(main, distances, z, primal, dual)

    def take(self, step: _Step) -> None:
        self.at = Evaluation(self.program, self.at.x + step.primal * step.main[: self.n])
        self.distances += step.primal * step.distances
        self.z += step.dual * step.z
        self.multipliers[self.n :] += step.dual * step.main[self.n :]
