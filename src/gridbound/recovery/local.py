"""The local solve: Newton's method from a given start, Ipopt if that fails, and the AC check."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridbound._budget import Budget, Progress
from gridbound.network import Grid, OperatingPoint, worst_violation
from gridbound.network.check import objective
from gridbound.recovery.duals import Duals, Prices
from gridbound.recovery.exclusion import clashes, decided, netted
from gridbound.recovery.newton import newton
from gridbound.recovery.nlp import Nlp
from gridbound.recovery.program import Program, Solution, Start
from gridbound.recovery.screening import Usage, Watched

_ROUNDS = 5  # of watching more limits; the last watches all

Method = Callable[[Program, Start, Callable[[int], bool]], Solution]
_Ending = tuple[OperatingPoint, Duals | None]  # with the multipliers if the method converged


@dataclass(frozen=True, eq=False)
class Guide:
    """What a relaxation knows of the optimum, beyond a point near it."""

    duals: Duals
    usage: Usage


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A point that has passed the AC check. Without prices it may not be locally optimal."""

    point: OperatingPoint
    cost: float
    prices: Prices | None


def ipopt(program: Program, start: Start, stops: Callable[[int], bool]) -> Solution:
    from gridbound.recovery.ipopt import ipopt

    return ipopt(program, start, stops)


class LocalSolver:
    def __init__(
        self, grid: Grid, budget: Budget, methods: Sequence[Method] = (newton, ipopt)
    ) -> None:
        self._grid, self._budget, self._methods = grid, budget, methods

    def solve(self, start: OperatingPoint, guide: Guide | None = None) -> Dispatch | None:
        """Return the first method's local optimum that passes the AC check. Without one, return
        the last point that passes it, if any."""
        grid, found = self._grid, None
        for method in self._methods:
            ended, duals = (
                self._guided(method, start, guide) if guide else self._cold(method, start)
            )
            point = netted(grid, ended)
            if worst_violation(grid, point).acceptable:
                prices = duals.prices(grid, point) if duals else None
                found = Dispatch(point, objective(grid, point), prices)
            elif duals and clashes(grid, ended).any():
                return self._one_way(ended, duals) or found
            if (found and found.prices) or self._budget.exhausted:
                break
        return found

    def _one_way(self, point: OperatingPoint, duals: Duals) -> Dispatch | None:
        """Solve again, with the lesser held at zero wherever an optimum uses both of a pair."""
        grid = decided(self._grid, point)
        guide = Guide(duals, Usage.at(grid, point))
        return LocalSolver(grid, self._budget, self._methods).solve(netted(grid, point), guide)

    @cached_property
    def _whole(self) -> Nlp:
        return Nlp(self._grid, Watched.everything(self._grid))

    def _cold(self, method: Method, point: OperatingPoint) -> _Ending:
        return self._run(method, self._whole, Start(self._whole.x(point)))

    def _guided(self, method: Method, point: OperatingPoint, guide: Guide) -> _Ending:
        """Watch the limits that are nearly reached, and more whenever another is broken."""
        grid, watched, duals = self._grid, Watched.near(self._grid, guide.usage), guide.duals
        for count in range(_ROUNDS):
            watched = watched if count < _ROUNDS - 1 else Watched.everything(grid)
            nlp = Nlp(grid, watched)
            start = Start(nlp.x(point), nlp.multipliers(duals), "resumed" if count else "guided")
            point, found = self._run(method, nlp, start)
            if found is None or not watched.misses(usage := Usage.at(grid, point)):
                break
            watched, duals = watched | Watched.near(grid, usage), found
        return point, found

    def _run(self, method: Method, nlp: Nlp, start: Start) -> _Ending:
        ended = method(nlp.program, start, self._stops)
        duals = None if ended.multipliers is None else nlp.duals(ended.multipliers)
        with np.errstate(all="ignore"):
            return nlp.point(ended.x), duals

    def _stops(self, iteration: int) -> bool:
        self._budget.report(Progress("local solve", iteration))
        return self._budget.exhausted is not None
