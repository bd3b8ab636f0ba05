"""What an open gap rests on, and what to try about it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gridbound._arrays import Floats, Ints, sum_by
from gridbound.network import Grid
from gridbound.proof.verifier import Multipliers
from gridbound.relaxations.cuts import on_limits
from gridbound.strategy.goal import Goal
from gridbound.strategy.standing import Standing

if TYPE_CHECKING:
    from gridbound.recovery.duals import Prices

_MOST = 3
_STANDING_OUT = 0.1  # the least share, of the gap and of all limits' weight
_VOLTAGE_EASING, _SHARE_EASED = 0.02, 0.2


@dataclass(frozen=True)
class Culprit:
    """Easing this limit by one unit would lower the dispatch's cost by `relief`."""

    kind: str
    table: str
    row: int
    value: float
    unit: str
    relief: float


@dataclass(frozen=True, eq=False)
class _Family:
    """Limits of one kind, with their prices at the dispatch and in the relaxation."""

    names: tuple[str, str, str]  # the kind, the table and the unit
    rows: Ints
    values: Floats
    dear: Floats
    cheap: Floats
    easing: Floats | float  # a small one


def culprits(grid: Grid, now: Standing) -> list[Culprit]:
    """Return the few limits, if a few stand out, that are dear at the dispatch and cheap in the
    relaxation. It has found a way around those, and that way is the gap."""
    if now.dispatch is None or now.dispatch.prices is None or now.relaxed.multipliers is None:
        return []
    ranked, total = [], 0.0
    for x in _families(grid, now.dispatch.prices, on_limits(grid, now.relaxed.multipliers)):
        kind, table, unit = x.names
        weight = np.maximum(x.dear - np.maximum(x.cheap, 0), 0) * x.easing
        total += weight.sum()
        for k in np.argsort(-weight)[:_MOST]:
            limit = Culprit(kind, table, int(x.rows[k]), float(x.values[k]), unit, float(x.dear[k]))
            ranked.append((weight[k], limit))
    ranked.sort(key=lambda item: -item[0])
    least = _STANDING_OUT * max(total, now.dispatch.cost - now.lower)
    return [culprit for weight, culprit in ranked[:_MOST] if weight > least]


def _families(grid: Grid, prices: "Prices", m: Multipliers) -> Iterator[_Family]:
    for kind, limit, sign in (("vmax", grid.vmax, 1), ("vmin", grid.vmin, -1)):
        dear, cheap = sign * prices.voltage, -2 * sign * np.nan_to_num(limit, posinf=0) * m.voltage
        yield _Family((kind, "bus", "pu"), grid.bus_rows, limit, dear, cheap, _VOLTAGE_EASING)
    ends, rows = grid.ends, grid.branch_rows
    flow = np.abs(m.flow)
    if grid.problem.flow_limit == "current":
        flow *= 2 * ends.rate[ends.limited] / grid.base_mva**2
    rating = ends.rate.reshape(2, -1).min(axis=0)
    dear = np.maximum(prices.flow, 0).reshape(2, -1).sum(axis=0)
    cheap = sum_by(ends.limited % max(len(rows), 1), flow, len(rows))
    easing = _SHARE_EASED * np.nan_to_num(rating, posinf=0)
    yield _Family(("rating", "branch", "MVA"), rows, rating, dear, cheap, easing)
    low, high = grid.sectors.degrees
    k, easing = grid.sectors.branch[: len(low)], _SHARE_EASED * (high - low) / 2
    upper, lower = np.radians(m.sector).reshape(2, -1)
    yield _Family(("angle_max", "branch", "degrees"), rows[k], high, prices.angle[k], upper, easing)
    yield _Family(("angle_min", "branch", "degrees"), rows[k], low, -prices.angle[k], lower, easing)


def advice(now: Standing, goal: Goal) -> str | None:
    """One line for a run that sought a dispatch, and could not prove one optimal."""
    if not goal.wants_dispatch or not now.is_open(goal) or now.lower == -math.inf:
        return None
    reason = now.relaxed.stop_reason
    if reason in ("time_limit", "interrupted", "iteration_limit", "memory_limit"):
        more = {"iteration_limit": "raise --max-iterations", "memory_limit": "raise --memory-limit"}
        return f"To narrow the gap, {more.get(reason, 'give the run more time')}."
    if now.plan.notes:
        return "To narrow the gap, allow the time and memory that the SDP needs."
    if not now.plan.settings.is_semidefinite or goal.effort is None:
        return "To narrow the gap, leave out --relaxation and --method."
    if goal.effort == "global":
        return "To narrow the gap, try --starts 10, in case a cheaper dispatch exists."
    further = "standard" if goal.effort == "quick" else "global --time-limit 600"
    return f"To {'narrow the gap' if now.dispatch else 'settle it'}, try --effort {further}."
