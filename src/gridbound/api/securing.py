"""A run with outages, as a result in the user's terms."""

from dataclasses import replace

import numpy as np

from gridbound._arrays import sum_by
from gridbound.api.answering import result_of
from gridbound.api.options import Options
from gridbound.api.period_tables import row_prices
from gridbound.api.results import Result
from gridbound.network import Grid, OperatingPoint
from gridbound.network.check import TOLERANCE
from gridbound.network.copies import outage_row
from gridbound.network.coupling import moving
from gridbound.network.states import owners, part_of
from gridbound.records.operation import without_buses
from gridbound.records.table import Table
from gridbound.relaxations import Settings
from gridbound.strategy.goal import Goal
from gridbound.strategy.log import Log
from gridbound.strategy.security.course import Secure, Security, secure

_LEAST_PRICE = 1e-3  # of the typical one; an interior-point solver leaves less on slack limits
_REASONS = {
    "cuts off load": "that cut off load",
    "unsurvivable": "that no dispatch survives even alone",
}
_MOST_NAMED = 5


def secure_result(grid: Grid, options: Options, goal: Goal, log: Log) -> Result:
    outages = options.outages(grid.case, [])
    optional = [name for name, is_named in outages.items() if not is_named]
    found = secure(grid, optional, options.pick(Settings), goal, log)
    best, bounded = found.secure, found.grid
    home = best.grid if best and best.grid.problem.joined != bounded.problem.joined else None
    table = _contingencies(found, list(outages))
    log.warnings += _left_out(table)
    result = replace(result_of(bounded, found.now, goal, log, home), contingencies=table)
    if best is None or result.bus is None or result._evidence is None:
        return result
    intact, *joined = _points(best)
    states = {x: state.point for x, state in best.states.items() if state.point}
    states |= dict(zip(best.grid.problem.joined or (), joined, strict=True))
    return replace(
        result,
        security_cost=None if found.unsecured_cost is None else best.cost - found.unsecured_cost,
        advice=_advice(best, result),
        _evidence=replace(result._evidence, unproved=intact, states=states),
    )


def _points(best: Secure) -> list[OperatingPoint]:
    count = 1 + len(best.grid.problem.joined or ())
    return [part_of(best.grid, best.dispatch.point, copy) for copy in range(count)]


def _advice(best: Secure, result: Result) -> str | None:
    unseen, whole = best.cost - best.dispatch.cost, best.cost - (result.lower_bound or 0)
    if result.status != "feasible" or unseen < whole / 2:
        return result.advice
    more = "allow more time and memory" if result.effort == "global" else "try --effort global"
    return (
        "Most of the gap is what soft limits cost after outages that were not joined. "
        f"To join more, {more}."
    )


def _contingencies(found: Security, outages: list[str]) -> Table:
    best, case = found.secure, found.grid.case
    price = dict.fromkeys(outages, np.nan)
    cost, status = dict(price), dict.fromkeys(outages, "not checked")
    if best:
        grid, units, joined = best.grid, best.grid.injections, best.grid.problem.joined or ()
        price |= dict.fromkeys(best.states, 0.0)
        cost |= {x: state.penalty for x, state in best.states.items()}
        if grid.copies:
            copy, count = moving(grid.copies, grid.problem, grid.places.output)[1], len(joined) + 1
            prices = sum_by(copy, np.abs(row_prices(grid, best.dispatch, "redispatch")), count)
            used = best.dispatch.point.u * (
                best.dispatch.point.u > 0.01 * TOLERANCE * grid.base_mva
            )
            price |= zip(joined, prices[1:], strict=True)
            cost |= zip(
                joined, sum_by(owners(grid)[1], units.linear * used, count)[1:], strict=True
            )
        least = _LEAST_PRICE * grid.scales.price
        status = {
            x: "binds" if price[x] > least or cost[x] > least else "survived" for x in outages
        }
    status |= found.left_out
    places = [outage_row(case, x) for x in outages]
    tables = ["branch" if table == "branches" else "gen" for table, _ in places]
    return Table(
        {
            "outage": [case._element(x, row) for x, (_, row) in zip(tables, places, strict=True)],
            "table": tables,
            "row": [row + 1 for _, row in places],
            "status": [status[x] for x in outages],
            "joined": np.isin(outages, found.grid.problem.joined or ()),
            "price": [price[x] for x in outages],
            "soft_cost": [cost[x] for x in outages],
        }
    )


def _left_out(table: Table) -> list[str]:
    notes = []
    for status, reason in _REASONS.items():
        if names := list(map(without_buses, table["outage"][table["status"] == status].tolist())):
            more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
            listed = ", ".join(names[:_MOST_NAMED]) + more
            notes.append(f"Outages {reason} ({len(names):,}) are left out: {listed}.")
    return notes
