"""Rounds of bus cuts, within a budget of predicted work.

Waste moves next door once it is cut, so several rounds beat one of their joint size. Only the last
round's bound is kept, so the others stop as soon as their W shows where to cut.
"""

import math
from dataclasses import replace

import numpy as np

from gridbound._arrays import Floats
from gridbound._budget import Budget
from gridbound.methods.outcome import Relaxed
from gridbound.network import Grid
from gridbound.relaxations.cuts import Cutting
from gridbound.relaxations.task import Aim
from gridbound.strategy.choosing import added_work, best_buses, iteration_work, priced_waste
from gridbound.strategy.goal import Goal
from gridbound.strategy.planning import Plan
from gridbound.strategy.standing import Standing

_TIMES_QUICK = 4.3  # with a second local solve, the whole run is then about five times
_SMALL_BUDGET, _SMALL = 1.2e11, 500  # a few seconds up to so many buses, and less beyond
_LOCAL_WORK_PER_BUS = 2e6
_SET_UP = 4  # iterations, for ordering, building and certifying
_ROUGH, _FINE = 0.15, 0.02  # shares of the gap to which a round is solved
_AMPLE = 6  # rounds that the budget would pay for, from which all are solved finely
_OVERESTIMATE = 1.5  # of `added_work`, since a new ordering does better than the old one
_PAYING = 0.1
_GROWTH = (1.15, 4.0)  # of an iteration's work, from one round to the next


def standard_work(grid: Grid, now: Standing) -> float:
    """The budget of the standard effort, from what the quick one has just spent."""
    quick = (now.relaxed.iterations + _SET_UP) * _work(grid, now.plan)
    least = _SMALL_BUDGET * min(1, _SMALL / grid.buses)
    return max(_TIMES_QUICK * (quick + _LOCAL_WORK_PER_BUS * grid.buses), least)


def cut_in_rounds(grid: Grid, now: Standing, goal: Goal, budget: Budget, work: float) -> None:
    """Raise the bound until the gap closes, or the work is spent, or no cut is left to add."""
    relaxed, level = now.relaxed, _price_level(grid, now.relaxed)
    quiet = replace(
        budget, report=lambda at: budget.report(now.progress(goal, "cuts", at.iteration))
    )
    while now.is_open(goal) and not budget.exhausted:
        if (gains := _gains(grid, relaxed, now, goal)) is None:
            return
        iterations = max(1.25 * relaxed.iterations, 15) + _SET_UP
        following, is_last = _next_plan(grid, now.plan, level, gains, work / iterations, quiet)
        if following is None:
            return
        now.plan, now.rounds = following, now.rounds + 1
        is_dear = work < _AMPLE * iterations * _work(grid, following)
        share, before = _ROUGH if is_dear and not is_last else _FINE, now.lower
        aim = Aim(before, goal.enough(now.dispatch.cost), share, is_dear) if now.dispatch else None
        relaxed, certifier = following.solve(grid, quiet, aim)
        work -= (relaxed.iterations + _SET_UP) * _work(grid, following)
        if now.dispatch is None and relaxed.multipliers is not None:
            certifier.refutes(relaxed.multipliers)
        proof = certifier.conclude()
        if proof and proof.lower_bound > now.lower:
            now.relaxed, now.lower, now.tree = relaxed, proof.lower_bound, (proof.leaf,)
        if math.isfinite(now.lower):
            budget.report(now.progress(goal, "cuts"))
        if is_last or (aim and not is_dear and now.lower - before < _FINE * (aim.enough - before)):
            return


def _work(grid: Grid, plan: Plan) -> float:
    return iteration_work(grid, plan.cliques, (plan.cutting or Cutting()).ports)


def _price_level(grid: Grid, relaxed: Relaxed) -> float:
    """Where cheap units set the prices, multipliers of the usual size would cost precision."""
    if relaxed.multipliers is None:
        return 1.0
    prices = np.hypot(*relaxed.multipliers.balance.reshape(2, -1))
    return float(np.clip(10 * prices.mean() / grid.scales.price, 1e-3, 1))


def _gains(grid: Grid, relaxed: Relaxed, now: Standing, goal: Goal) -> Floats | None:
    """The dispatch's prices show congestion that the relaxation has found a way around. Without a
    dispatch there is no gap, and the rounds end once W wastes next to nothing."""
    if relaxed.w is None or relaxed.multipliers is None:
        return None
    prices = now.dispatch and now.dispatch.prices
    gains = priced_waste(grid, relaxed.w, (prices or relaxed.multipliers).balance)
    is_exact = not goal.wants_dispatch and gains.sum() <= goal.gap * abs(now.lower) / 10
    return None if is_exact else gains


def _next_plan(
    grid: Grid, plan: Plan, level: float, gains: Floats, room: float, budget: Budget
) -> tuple[Plan | None, bool]:
    """Return a plan with more cuts, and whether it is the last. `room` is what one iteration of
    each of the remaining rounds may take together."""
    taken, present = (plan.cutting or Cutting()).ports, _work(grid, plan)
    costs = added_work(grid, plan.tree, plan.cliques)
    growth = float(np.clip(max(room / present / 2, 0) ** 0.4, *_GROWTH))
    is_last = room < present * growth * (1 + _GROWTH[0])
    allowance = _OVERESTIMATE * (room - present if is_last else (growth - 1) * present)
    for _ in range(4):
        if not len(more := best_buses(grid, gains, costs, taken, allowance)):
            break
        ports = np.union1d(taken, more)
        following = plan.with_cuts(grid, Cutting(ports, level=level), budget)
        if _work(grid, following) <= 1.2 * room and following.fits(budget):
            return following, is_last or not len(best_buses(grid, gains, costs, ports, math.inf))
        allowance = min(allowance, float(costs[more].sum())) / 2
    return None, True


def cut_while_it_pays(grid: Grid, now: Standing, goal: Goal, budget: Budget, work: float) -> None:
    """Go on with twice the work each time, while that closes a fair share of the gap."""
    while now.dispatch and now.is_open(goal) and not budget.exhausted:
        before, work = now.lower, 2 * work
        cut_in_rounds(grid, now, goal, budget, work)
        if now.lower - before < _PAYING * (now.dispatch.cost - before):
            return
