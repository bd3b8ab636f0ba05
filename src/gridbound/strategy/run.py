"""The course of a run: relax, certify or refute, recover a dispatch, and work on the gap."""

import math
from dataclasses import replace

from gridbound._budget import Progress
from gridbound.chordal import CliqueTree
from gridbound.errors import OptionError
from gridbound.network import Grid
from gridbound.proof.certifier import Certifier
from gridbound.relaxations import Settings
from gridbound.relaxations.cuts import Cutting
from gridbound.strategy import dispatching
from gridbound.strategy.goal import Goal
from gridbound.strategy.log import EARLY_STOPS, Log
from gridbound.strategy.planning import plan
from gridbound.strategy.refuting import is_in_doubt, refute, weightiest
from gridbound.strategy.rounds import cut_in_rounds, cut_while_it_pays, standard_work
from gridbound.strategy.standing import Standing


def run(grid: Grid, settings: Settings, goal: Goal, log: Log, tree: CliqueTree | None) -> Standing:
    if goal.effort == "global" and not goal.wants_dispatch:  # only a dispatch says when to stop
        return replace(
            run(grid, settings, replace(goal, wants_dispatch=True), log, tree), dispatch=None
        )
    return go_on(grid, quick(grid, settings, goal, log, tree), goal, log)


def go_on(grid: Grid, now: Standing, goal: Goal, log: Log) -> Standing:
    """Do what the effort asks for beyond `quick`, and note what is still lacking."""
    if goal.effort in ("standard", "global") and _can_go_on(now, goal, log):
        work = standard_work(grid, now)
        _standard(grid, now, goal, log, work)
        goes_on = goal.effort == "global" and _can_go_on(now, goal, log)
        stopped = _global(grid, now, goal, log, work) if goes_on else None
        if (reason := stopped or log.budget.exhausted) and now.is_open(goal):
            now.relaxed = replace(now.relaxed, stop_reason=reason)
            log.warnings.append(f"The work on the gap {EARLY_STOPS[reason]}.")
    if now.lower == -math.inf:
        log.warnings.append(
            "No finite bound was proved: without its limits, the cost may have none."
        )
    elif goal.wants_dispatch and now.lower < math.inf:
        log.warnings += dispatching.shortcomings(grid, now.dispatch, log.budget)
    return now


def quick(
    grid: Grid, settings: Settings, goal: Goal, log: Log, tree: CliqueTree | None
) -> Standing:
    is_own = settings.relaxation in (None, "sdp") and settings.method in ("auto", "chordal")
    if goal.effort == "global" and not is_own:
        raise OptionError(
            "--effort global needs the full SDP by the default method; "
            "leave out --relaxation and --method"
        )
    with log.timing("relax"):
        log.budget.report(Progress("ordering"))
        budget = dispatching.sparing_time(grid, log.budget) if goal.wants_dispatch else log.budget
        chosen = plan(grid, settings, budget, tree)
        chosen = replace(chosen, cutting=Cutting() if goal.effort else None)
        early = dispatching.Early(grid, chosen, goal, log)
        relaxed, certifier = chosen.solve(grid, budget, aiming=early)
    log.warnings += chosen.notes
    now = Standing(chosen, relaxed)
    with log.timing("certify"):
        log.budget.report(Progress("certificate"))
        if is_in_doubt(relaxed) and not early.dispatch:
            now.refutation = refute(grid, chosen, certifier, log)
        if proof := certifier.conclude():
            now.lower, now.tree = proof.lower_bound, (proof.leaf,)
    if math.isfinite(now.lower):
        if relaxed.stop_reason in EARLY_STOPS:
            log.warnings.append(
                f"The relaxation {EARLY_STOPS[relaxed.stop_reason]} before it converged; "
                "the bound is proved, but may be weak."
            )
        if goal.wants_dispatch:
            with log.timing("recover"):
                now.dispatch = early.dispatch or dispatching.recover(
                    grid, chosen, relaxed, now.lower, goal, log
                )
            if _has_split_in_vain(now, settings, log):
                return quick(grid, replace(settings, may_split=False), goal, log, tree)
    return now


def _has_split_in_vain(now: Standing, settings: Settings, log: Log) -> bool:
    """Without a dispatch, the whole cliques may yet prove infeasibility, or give a better start."""
    chose_to = settings.may_split and now.plan.settings.relaxation == "split"
    was_cut_short = now.relaxed.stop_reason in ("iteration_limit", "time_limit", "interrupted")
    return chose_to and now.dispatch is None and not (was_cut_short or log.budget.exhausted)


def _can_go_on(now: Standing, goal: Goal, log: Log) -> bool:
    """Bus cuts need the cliques of the SDP, whole or split, and a W that shows where to cut."""
    was_cut_short = now.relaxed.stop_reason in ("iteration_limit", "time_limit", "memory_limit")
    is_sdp = now.plan.settings.is_semidefinite
    return is_sdp and now.is_open(goal) and not was_cut_short and not log.budget.exhausted


def _standard(grid: Grid, now: Standing, goal: Goal, log: Log, work: float) -> None:
    first = now.relaxed
    with log.timing("cuts"):
        cut_in_rounds(grid, now, goal, log.budget, work)
    if goal.wants_dispatch and now.is_open(goal) and now.relaxed is not first:
        with log.timing("recover"):
            now.offer(dispatching.once_more(grid, now.relaxed, log.budget))
    if now.lower == math.inf or (goal.wants_dispatch and now.dispatch is None):
        with log.timing("certify"):
            _refute_with_cuts(grid, now, log)


def _global(grid: Grid, now: Standing, goal: Goal, log: Log, work: float) -> str | None:
    from gridbound.strategy.search.driving import search

    stopped = None
    with log.timing("cuts"):
        cut_while_it_pays(grid, now, goal, log.budget, work)
    if now.is_open(goal) and not log.budget.exhausted:
        with log.timing("nodes"):
            stopped = search(grid, now, goal, log)
    if now.lower == math.inf:
        now.relaxed = replace(now.relaxed, stop_reason="infeasible")
        now.refutation = weightiest(grid, now.tree)
    return stopped


def _refute_with_cuts(grid: Grid, now: Standing, log: Log) -> None:
    certifier = Certifier(grid, now.plan.tree.pattern)
    if now.lower == math.inf and now.relaxed.multipliers is not None:
        certifier.refutes(now.relaxed.multipliers)
    now.refutation = refute(grid, now.plan, certifier, log)
    if certifier.refutation:
        now.lower, now.tree = math.inf, (certifier.refutation.leaf,)
        now.relaxed = replace(now.relaxed, stop_reason="infeasible")
