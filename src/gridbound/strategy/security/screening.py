"""What one outage does to a dispatch, and whether any dispatch survives it."""

import math
import time
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gridbound._arrays import Floats
from gridbound._budget import Budget
from gridbound.network import Grid, Network, OperatingPoint, Problem, worst_violation
from gridbound.network.check import objective
from gridbound.network.states import put_together, state_grid
from gridbound.network.variants import with_mismatch
from gridbound.recovery import LocalSolver, flat_start
from gridbound.recovery.duals import Duals
from gridbound.recovery.local import Guide
from gridbound.recovery.newton import newton
from gridbound.recovery.screening import Usage
from gridbound.relaxations import Settings
from gridbound.strategy.goal import Goal
from gridbound.strategy.log import Log
from gridbound.strategy.run import run

Alone = Literal["survivable", "unsurvivable", "unknown"]


@dataclass(frozen=True, eq=False)
class Intact:
    """A dispatch of the intact grid. The arrays go by the case's rows."""

    point: OperatingPoint
    vm: Floats
    va: Floats
    pg: Floats
    qg: Floats

    @classmethod
    def of(cls, grid: Grid, point: OperatingPoint) -> "Intact":
        voltages, outputs = (
            np.zeros((2, len(grid.case.buses))),
            np.zeros((2, len(grid.case.generators))),
        )
        voltages[:, grid.bus_rows] = point.vm, point.va
        outputs[:, grid.injections.generator_rows] = grid.injections.split(point.u)[0]
        return cls(point, voltages[0], voltages[1], outputs[0], outputs[1])

    def start(self, grid: Grid) -> OperatingPoint:
        """Return it as a point after an outage, where islands may have other references."""
        units, va, turn = grid.injections, self.va[grid.bus_rows], np.zeros(grid.buses)
        turn[grid.island[grid.references]] = grid.reference_angles - va[grid.references]
        u, rows = np.zeros(len(units)), units.generator_rows
        u[: 2 * len(rows)] = np.r_[self.pg[rows], self.qg[rows]]
        u = np.clip(u, units.lower, units.upper)
        return replace(flat_start(grid), vm=self.vm[grid.bus_rows], va=va + turn[grid.island], u=u)


@dataclass(frozen=True, eq=False)
class State:
    """A point that has passed the AC check, with what its soft limits cost. If the point has fewer
    injections than its grid, it uses no soft limit. Without a point, `mismatch` is the least that
    was found, in MVA."""

    point: OperatingPoint | None
    penalty: float = 0.0
    pg: Floats | None = None  # by the case's rows; NaN for a unit that is off
    mismatch: float = 0.0
    alone: Alone | None = None  # if that was asked

    @classmethod
    def at(cls, grid: Grid, point: OperatingPoint) -> "State":
        pg, units = np.full(len(grid.case.generators), np.nan), grid.injections
        pg[units.generator_rows] = units.split(point.u)[0][0]
        return cls(point, objective(grid, point), pg)

    def serves(self, intact: Intact, limits: Floats) -> bool:
        """Whether it is free, and within reach of another dispatch too."""
        if self.pg is None or self.penalty:
            return False
        return not (np.abs(self.pg - intact.pg) > limits).any()


@dataclass(frozen=True, eq=False)
class Screen:
    """A job for a worker. For an outage in `unjudged` that fails, it also asks whether it must."""

    case: Network
    problem: Problem
    settings: Settings
    intact: Intact
    outages: tuple[str, ...] = ()
    unjudged: frozenset[str] = frozenset()
    seconds: float = math.inf
    memory: float = math.inf

    def run(self, budget: Budget | None = None) -> dict[str, State]:
        budget = budget or Budget(deadline=time.perf_counter() + self.seconds, memory=self.memory)
        found = {}
        for outage in self.outages:
            state = self._state(outage, budget)
            if state.point is None and outage in self.unjudged:
                state = replace(state, alone=self._alone(outage, budget))
            if budget.exhausted:
                break
            found[outage] = state
        return found

    def _state(self, outage: str, budget: Budget) -> State:
        hard = replace(self.problem, shed_load=None, overload=None)
        for problem in dict.fromkeys((hard, self.problem)):
            grid = state_grid(self.case, problem, outage, self.intact.pg)
            if point := _solved(grid, self.intact.start(grid), budget):
                return State.at(grid, point)
        elastic = with_mismatch(grid)
        if not (least := _solved(elastic, self.intact.start(elastic), budget)):
            return State(None, mismatch=math.inf)
        point = replace(least, u=least.u[: len(grid.injections)])
        if worst_violation(grid, point).acceptable:
            return State.at(grid, point)
        return State(None, mismatch=objective(elastic, least))

    def _alone(self, outage: str, budget: Budget) -> Alone:
        problem = replace(self.problem, secure_against=(outage,), joined=(outage,))
        grid, lone = Grid.build(self.case, problem), state_grid(self.case, problem, outage)
        start = put_together(grid, [self.intact.point, self.intact.start(lone)])
        if _solved(grid.without_costs(), start, budget):
            return "survivable"
        goal = Goal(
            effort="standard",
            wants_dispatch=True,
            wants_accuracy=False,
            gap=math.inf,
            starts=1,
            least_cost=1.0,
        )
        found = run(grid, self.settings, goal, Log(budget), None)
        if found.lower == math.inf:
            return "unsurvivable"
        return "survivable" if found.dispatch else "unknown"


def _solved(grid: Grid, start: OperatingPoint, budget: Budget) -> OperatingPoint | None:
    """Most tries that fail have no solution, so Ipopt is not asked for a second opinion."""
    guide = Guide(Duals.zero(grid), Usage.at(grid, start))
    found = LocalSolver(grid, budget, (newton,)).solve(start, guide)
    return found.point if found else None
