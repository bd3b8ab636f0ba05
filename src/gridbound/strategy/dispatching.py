"""Which starts the local solve is given, and what is kept back for it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from gridbound._budget import Budget
from gridbound.methods.outcome import Relaxed
from gridbound.network import Grid
from gridbound.network.variants import with_penalty
from gridbound.strategy.goal import Goal
from gridbound.strategy.log import EARLY_STOPS, Log
from gridbound.strategy.planning import Plan

if TYPE_CHECKING:
    from gridbound.recovery import Dispatch

# Multiples of the typical price, on (active, reactive) power, for relaxations that give new starts.
_PENALTIES = ((0.0, 0.01), (0.0, 0.3), (3.0, 0.3))
_BYTES_PER_BUS, _SECONDS_PER_BUS = 6e4, 0.01


def sparing_time(grid: Grid, budget: Budget) -> Budget:
    """The budget for a relaxation that must leave some time to the local solve."""
    kept = min(_SECONDS_PER_BUS * grid.buses, max(budget.seconds_left, 0) / 4)
    return replace(budget, deadline=budget.deadline - kept)


def recover(
    grid: Grid, chosen: Plan, relaxed: Relaxed, lower: float, goal: Goal, log: Log
) -> "Dispatch | None":
    from gridbound.recovery import Estimate, cheapest, improved, local_dispatches

    if _BYTES_PER_BUS * grid.buses > log.budget.memory:
        log.warnings.append("No dispatch was sought: the local solve would not fit in memory.")
        return None

    def estimates() -> Iterator[Estimate]:
        yield relaxed.w, relaxed.injections
        if relaxed.stop_reason != "iteration_limit":
            for active, reactive in _PENALTIES:
                penalised = with_penalty(grid, active, reactive)
                other, _ = chosen.auxiliary().solve(penalised, log.quietly("penalised relaxation"))
                yield other.w, other.injections

    multipliers = relaxed.multipliers if relaxed.is_feasible else None
    dispatch = cheapest(
        local_dispatches(grid, estimates(), multipliers, log.budget),
        goal.starts,
        lambda cost: goal.is_met(lower, cost),
    )
    if dispatch is None:
        reason = log.budget.exhausted
        log.warnings.append(
            f"The search for a dispatch {EARLY_STOPS[reason]}."
            if reason
            else "No dispatch was found, though none is ruled out: infeasibility is not proved."
        )
    elif dispatch.prices is None:
        log.warnings.append(
            "The local solver stopped early: the dispatch is feasible, but has no prices."
        )
    elif multipliers is not None and not goal.is_met(lower, dispatch.cost):
        dispatch = improved(grid, dispatch, multipliers, goal.gap, log.budget)
    return dispatch
