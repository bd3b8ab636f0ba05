"""The search from start to end: its jobs, its tries for a cheaper dispatch, and its proof."""

import math
import time
from contextlib import closing
from dataclasses import replace

import numpy as np

from gridbound._budget import Progress
from gridbound._replay import Replay
from gridbound.network import Grid
from gridbound.proof import tree
from gridbound.proof.limits import implied
from gridbound.proof.tree import Leaf
from gridbound.relaxations.cuts import Cutting
from gridbound.strategy import dispatching
from gridbound.strategy.goal import Goal
from gridbound.strategy.log import Log
from gridbound.strategy.search.jobs import Narrow, Setting
from gridbound.strategy.search.ladder import Ladder
from gridbound.strategy.search.ledger import Ledger
from gridbound.strategy.search.running import answers
from gridbound.strategy.search.scoring import stakes
from gridbound.strategy.search.steering import Steering
from gridbound.strategy.standing import Standing

_SPACING = 1.6  # of the local solves, in the count of parts solved


def search(grid: Grid, now: Standing, goal: Goal, log: Log) -> str | None:
    """Go on until the gap closes, the budget ends, or no range is left to work on.

    Return the reason if it stopped early. It keeps back the time that checking its tree will take.
    """
    (root,), plan, before = now.tree, now.plan, now.lower
    assert isinstance(root, Leaf)
    prices = now.dispatch and now.dispatch.prices
    at_stake = stakes(grid, (prices or root.multipliers).balance)
    setting = Setting(grid, plan.tree, plan.settings, plan.cutting or Cutting(), at_stake)
    ladder = Ladder(Steering(setting, Ledger(root, now.lower), _ceiling(grid)), log.budget)
    if now.dispatch:
        ladder.aim_at(goal.enough(now.dispatch.cost))
    solves, next_try, each, stopped = 0, 2.0, _seconds_to_check(grid, root), None
    with closing(answers(setting, ladder, plan.forecast, log)) as coming:
        for (steering, part, job), answer in coming:
            now.nodes += 1
            reserve = each * max(ladder.best.ledger.leaves, ladder.current.ledger.leaves)
            if isinstance(job, Narrow):
                steering.take_narrowed(part, job, answer)
            else:
                solves += 1
                if solves >= next_try or answer.wasted < goal.gap * abs(now.lower) / 10:
                    next_try = max(next_try, solves * _SPACING)
                    quiet = replace(log.budget, report=lambda _: None)
                    now.offer(dispatching.once_more(grid, answer.relaxed, quiet))
                    if now.dispatch:
                        ladder.aim_at(goal.enough(now.dispatch.cost))
                steering.take_solved(part, answer)
                ladder.review(reserve)
            now.lower = ladder.best.bound
            if math.isfinite(now.lower):
                log.budget.report(now.progress(goal, "search"))
            if now.lower >= ladder.main.enough:
                break
            if log.budget.exhausted or log.budget.seconds_left < reserve:
                stopped = log.budget.exhausted or "time_limit"
                break
    ledger = ladder.best.ledger
    claim = ledger.bound()
    nodes = Replay(lambda: ledger.nodes(claim))
    log.budget.report(Progress("certificate"))
    proved = min(claim, tree.lower_bound(grid, nodes))  # the ledger is not trusted
    now.lower, now.tree = (proved, nodes) if proved > before else (before, (root,))
    return stopped


def _seconds_to_check(grid: Grid, leaf: Leaf) -> float:
    start = time.perf_counter()
    tree.leaf_bound(grid, leaf)
    return time.perf_counter() - start


def _ceiling(grid: Grid) -> float:
    """Return a number well above the cost of any injections within their limits, or infinity."""
    units, ends = grid.injections, np.array(implied(grid))
    if not np.isfinite(ends).all() or grid.voltage_cost.any():
        return math.inf
    smooth = ((units.quadratic * ends + units.linear) * ends).max(axis=0)
    pieces = np.maximum(*map(units.piecewise_costs, ends))
    terms = np.r_[smooth, pieces, units.constants]
    return float(terms.sum() + 0.01 * np.abs(terms).sum() + 1)
