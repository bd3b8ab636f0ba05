"""Which starts the local solve is given, and what is kept back for it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from gridbound._arrays import Floats
from gridbound._budget import Budget
from gridbound.chordal.partial import PartialMatrix
from gridbound.methods.outcome import Relaxed
from gridbound.network import Grid
from gridbound.network.variants import with_penalty
from gridbound.proof.verifier import Multipliers
from gridbound.relaxations.cuts import on_limits
from gridbound.relaxations.task import Aim
from gridbound.strategy.goal import Goal
from gridbound.strategy.log import EARLY_STOPS, Log
from gridbound.strategy.planning import Plan

if TYPE_CHECKING:
    from gridbound.recovery import Dispatch

# Multiples of the typical price, on (active, reactive) power, for relaxations that give new starts.
_PENALTIES = ((0.0, 0.01), (0.0, 0.3), (3.0, 0.3))
_BYTES_PER_BUS, _SECONDS_PER_BUS = 6e4, 0.01
_SHARE_OF_GAP = 0.04  # a twentieth, less room for the error of the objective


def sparing_time(grid: Grid, budget: Budget) -> Budget:
    """The budget for a relaxation that must leave some time to the local solve."""
    kept = min(_SECONDS_PER_BUS * grid.buses, max(budget.seconds_left, 0) / 4)
    return replace(budget, deadline=budget.deadline - kept)


@dataclass(eq=False)
class Early:
    """Finds the dispatch before the relaxation has ended. That can then stop once more accuracy
    could not change the gap by a twentieth."""

    grid: Grid
    chosen: Plan
    goal: Goal
    log: Log
    dispatch: "Dispatch | None" = None

    def __call__(
        self, w: PartialMatrix, injections: Floats, multipliers: Multipliers
    ) -> Aim | None:
        grid, goal, budget = self.grid, self.goal, self.log.budget
        spare = replace(budget, memory=budget.memory - self.chosen.forecast.bytes)
        if (
            not goal.wants_dispatch
            or goal.wants_accuracy
            or goal.starts > 1
            or not _fits(grid, spare)
        ):
            return None
        with self.log.timing("recover", within="relax"):
            from gridbound.recovery import improved, quick_optimum

            guide = on_limits(grid, multipliers)
            if not (found := quick_optimum(grid, w, injections, guide, budget)):
                return None
            self.dispatch = found = improved(grid, found, guide, goal.gap, budget)
        return Aim(-math.inf, found.cost, _SHARE_OF_GAP, mark=goal.enough(found.cost))


def recover(
    grid: Grid, chosen: Plan, relaxed: Relaxed, lower: float, goal: Goal, log: Log
) -> "Dispatch | None":
    from gridbound.recovery import Estimate, cheapest, improved, local_dispatches

    if not _fits(grid, log.budget):
        return None

    def estimates() -> Iterator[Estimate]:
        yield relaxed.w, relaxed.injections
        if relaxed.stop_reason != "iteration_limit":
            for active, reactive in _PENALTIES:
                penalised = with_penalty(grid, active, reactive)
                other, _ = chosen.auxiliary().solve(penalised, log.quietly("penalised relaxation"))
                yield other.w, other.injections

    multipliers = _guide(grid, relaxed)
    dispatch = cheapest(
        local_dispatches(grid, estimates(), multipliers, log.budget),
        goal.starts,
        lambda cost: goal.is_met(lower, cost),
    )
    if dispatch and multipliers is not None and not goal.is_met(lower, dispatch.cost):
        dispatch = improved(grid, dispatch, multipliers, goal.gap, log.budget)
    return dispatch


def once_more(grid: Grid, relaxed: Relaxed, budget: Budget) -> "Dispatch | None":
    """Solve locally from a stronger relaxation."""
    from gridbound.recovery import cheapest, local_dispatches

    if not _fits(grid, budget):
        return None
    estimates = iter([(relaxed.w, relaxed.injections)])
    found = local_dispatches(grid, estimates, _guide(grid, relaxed), budget)
    return cheapest(found, 1, lambda _: True)


def shortcomings(grid: Grid, dispatch: "Dispatch | None", budget: Budget) -> list[str]:
    if dispatch is not None:
        stopped = "The local solver stopped early: the dispatch is feasible, but has no prices."
        return [] if dispatch.prices else [stopped]
    if not _fits(grid, budget):
        return ["No dispatch was sought: the local solve would not fit in memory."]
    if reason := budget.exhausted:
        return [f"The search for a dispatch {EARLY_STOPS[reason]}."]
    return ["No dispatch was found, though none is ruled out: infeasibility is not proved."]


def _fits(grid: Grid, budget: Budget) -> bool:
    return _BYTES_PER_BUS * grid.buses <= budget.memory


def _guide(grid: Grid, relaxed: Relaxed) -> Multipliers | None:
    usable = relaxed.is_feasible and relaxed.multipliers
    return on_limits(grid, usable) if usable else None
