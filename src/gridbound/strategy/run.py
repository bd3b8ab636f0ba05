"""The course of a run: relax, certify or refute, and recover a dispatch."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from gridbound._budget import Progress
from gridbound.chordal import CliqueTree
from gridbound.methods.outcome import Relaxed
from gridbound.network import Grid
from gridbound.proof.certifier import Proof
from gridbound.relaxations import Settings
from gridbound.strategy.dispatching import recover, sparing_time
from gridbound.strategy.goal import Goal
from gridbound.strategy.log import EARLY_STOPS, Log
from gridbound.strategy.planning import Plan, plan
from gridbound.strategy.refuting import Refutation, refute

if TYPE_CHECKING:
    from gridbound.recovery import Dispatch


@dataclass(frozen=True, eq=False)
class Findings:
    plan: Plan
    relaxed: Relaxed
    proof: Proof | None
    dispatch: "Dispatch | None"
    refutation: Refutation | None


def run(grid: Grid, settings: Settings, goal: Goal, log: Log, tree: CliqueTree | None) -> Findings:
    with log.timing("relax"):
        log.budget.report(Progress("ordering"))
        budget = sparing_time(grid, log.budget) if goal.wants_dispatch else log.budget
        chosen = plan(grid, settings, budget, tree)
        relaxed, certifier = chosen.solve(grid, budget)
    log.warnings += chosen.notes
    with log.timing("certify"):
        log.budget.report(Progress("certificate"))
        refutation = refute(grid, chosen, relaxed, certifier, log)
        proof = certifier.conclude()
    dispatch = None
    if proof is None:
        log.warnings.append(
            "No finite bound was proved: without its limits, the cost may have none."
        )
    elif not proof.infeasible:
        if relaxed.stop_reason in EARLY_STOPS:
            log.warnings.append(
                f"The relaxation {EARLY_STOPS[relaxed.stop_reason]} before it converged; "
                "the bound is proved, but may be weak."
            )
        if goal.wants_dispatch:
            with log.timing("recover"):
                dispatch = recover(grid, chosen, relaxed, proof.lower_bound, goal, log)
    return Findings(chosen, relaxed, proof, dispatch, refutation)
