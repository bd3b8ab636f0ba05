"""What a user would run instead: Ipopt at its best, which gives a dispatch and no proof.

It solves the polar model from a flat start, with exact derivatives and `tol` 1e-7. MUMPS orders by
AMD, and neither scales nor refines. Only the time inside Ipopt's solve is counted.
"""

import math
import statistics
import time
from collections.abc import Callable

from common import pglib

import gridbound
from gridbound.network import Grid, Problem
from gridbound.recovery import flat_start
from gridbound.recovery.ipopt import LEAN, Ipopt
from gridbound.recovery.nlp import Nlp
from gridbound.recovery.program import Start
from gridbound.recovery.screening import Watched

UNIT = "1354_pegase"
STRATEGIES = ("monotone", "adaptive")
_FRESH = 30  # seconds for which a measured unit stands
_REPEATS, _LONG = 3, 5


def typical(run: Callable[[], float]) -> float:
    """The median of three times, or the first alone if it is over 5 s."""
    first = run()
    if first > _LONG:
        return first
    return statistics.median([first, *(run() for _ in range(_REPEATS - 1))])


class Tuned:
    def __init__(self, name: str, strategy: str) -> None:
        grid = Grid.build(gridbound.read(pglib(name)), Problem())
        nlp = Nlp(grid, Watched.everything(grid))
        options = LEAN | {"tol": 1e-7, "mu_strategy": strategy}
        self._solver = Ipopt(nlp.program, options, lambda _: time.perf_counter() > self._deadline)
        self._start, self._deadline = Start(nlp.x(flat_start(grid))), math.inf

    def seconds(self, most: float = math.inf) -> float:
        """Infinite if it has not converged by then."""
        start = time.perf_counter()
        self._deadline = start + most
        found = self._solver.solve(self._start)
        return math.inf if found.multipliers is None else time.perf_counter() - start


def tuned_ipopt(name: str) -> tuple[float, str]:
    """Return the time of the quicker strategy for the barrier, and its name."""
    best = math.inf, "neither"
    for strategy in STRATEGIES:
        solver, most = Tuned(name, strategy), 1.3 * best[0]
        best = min(best, (typical(lambda solver=solver, most=most: solver.seconds(most)), strategy))
    return best


class Clock:
    """A unit of time that follows the machine's speed: one fixed solve by tuned Ipopt."""

    def __init__(self) -> None:
        self._solver, self._unit, self._when = Tuned(UNIT, STRATEGIES[0]), 0.0, -math.inf

    def unit(self) -> float:
        if time.perf_counter() > self._when + _FRESH:
            self._unit, self._when = typical(self._solver.seconds), time.perf_counter()
        return self._unit
