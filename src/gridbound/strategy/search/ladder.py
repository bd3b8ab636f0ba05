"""What the search aims at, when the gap will not close in the time that is left.

Narrowing cuts off only what costs as much as the aim, so a near aim is reached far sooner than the
same bound is on the way to a distant one. But what was cut off for a near aim is of no use beyond
it. So each lower aim gets a fork of the search, and the strongest of their trees is the proof.
"""

import math
import time
from dataclasses import dataclass, field

import numpy as np

from gridbound._budget import Budget
from gridbound.strategy.search.jobs import Job
from gridbound.strategy.search.steering import Part, Steering

_HORIZON = 300  # seconds; without a time limit it plans this far ahead, or as far as it has come
_PATIENCE = 0.05  # of the horizon, before a pace is judged
_HOPE = 1.5  # times its present pace, since a search speeds up as it nears its aim
_LEAST_STEP = 0.1  # of what the best tree lacks, for a further tree to be worth growing

Chosen = tuple[Steering, Part, Job]


@dataclass(eq=False)
class Pace:
    """The bounds that a search has had under its present aim, and when."""

    times: list[float] = field(default_factory=list)
    bounds: list[float] = field(default_factory=list)

    def falls_short(self, aim: float, seconds: float) -> bool:
        """Judge by the later half of the time so far."""
        if len(self.times) < 2 or self.times[-1] - self.times[0] < _PATIENCE * seconds:
            return False
        half = (self.times[-1] - self.times[0]) / 2
        gain = self.bounds[-1] - np.interp(self.times[-1] - half, self.times, self.bounds)
        return bool(self.bounds[-1] + _HOPE * gain * seconds / half < aim)


class Ladder:
    """`main` aims at the goal, `current` is the search being worked on, and `best` proves most."""

    def __init__(self, main: Steering, budget: Budget) -> None:
        self.main = self.current = self._best = main
        self._budget, self._pace, self._has_goal = budget, Pace(), False
        self._start = self._forked = time.perf_counter()

    @property
    def best(self) -> Steering:
        return max(self._best, self.current, self.main, key=lambda steering: steering.bound)

    def aim_at(self, enough: float) -> None:
        self.main.enough, self._has_goal = enough, True
        self.current.enough = min(self.current.enough, enough)

    def next_job(self) -> Chosen | None:
        chosen = self.current.next_job()
        if chosen is None and self.current is not self.main and self.current.is_idle:
            self._climb()
            return self.next_job()
        return chosen and (self.current, *chosen)

    def review(self, reserve: float) -> None:
        """Call it after each solve. `reserve` is the time that is kept for checking the proof."""
        now, at = time.perf_counter(), self.current
        self._pace.times.append(now)
        self._pace.bounds.append(at.bound)
        if not self._has_goal or not self._pace.falls_short(at.enough, self._horizon() - reserve):
            return
        aim, proved = (at.bound + at.enough) / 2, self.best.bound
        if at.bound < proved:
            aim = max(aim, proved + _LEAST_STEP * (self.main.enough - proved))
        if aim < at.enough:
            self._turn_to(aim)

    def _climb(self) -> None:
        """Go further by as much again, or by less if that rung took most of the time."""
        reached, self._best = self.current.bound >= self.current.enough, self.best
        rungs = self._horizon() / (time.perf_counter() - self._forked)
        step = (self.current.enough - self.main.bound) * float(np.clip(rungs / 4, _LEAST_STEP, 1))
        aim, self.current = self.current.enough + step, self.main
        self._has_goal, self._pace = reached, Pace()  # a search that gave up would do so again
        if reached and aim < self.main.enough:
            self._turn_to(aim)

    def _turn_to(self, aim: float) -> None:
        if self.current is self.main:
            self.current, self._forked = self.main.fork(aim), time.perf_counter()
        self.current.enough, self._pace = aim, Pace()

    def _horizon(self) -> float:
        left = self._budget.seconds_left
        return left if math.isfinite(left) else max(_HORIZON, time.perf_counter() - self._start)
