"""A result as tables for a spreadsheet."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gridbound._arrays import Array
from gridbound.records.answer import Answer
from gridbound.records.binding import binding_limits, limit_table
from gridbound.records.instants import instants, stacked
from gridbound.records.operation import TABLES, Operation
from gridbound.records.table import Table
from gridbound.report import coupled, listings, words

DISPATCH_TABLES = (*TABLES, "limits", "constraints")
COUPLING_TABLES = ("periods", "storage", "contingencies")
OPTIONAL_TABLES = ("dcline", "constraints")  # written only if they have rows


def tables(result: Answer) -> dict[str, Table]:
    """Return the dispatch with the limits that bind, or the reason why there is none."""
    own = {name: table for name in COUPLING_TABLES if (table := getattr(result, name))}
    if why := result.infeasibility:
        return {"limits": limit_table(why.limits), "mismatch": why.buses, **own}
    if not (parts := [_of_instant(*pair) for pair in instants(result)]):
        return own
    if not result.periods:
        return parts[0] | own
    return {name: stacked([part[name] for part in parts]) for name in parts[0]} | own


def _of_instant(result: Answer, operation: Operation) -> dict[str, Table]:
    found = {**operation.tables, "limits": limit_table(binding_limits(operation))}
    found |= {"constraints": result.constraints} if result.constraints else {}
    return {k: table for k, table in found.items() if k != "dcline" or len(table["row"])}


def workbook(result: Answer) -> dict[str, Table | dict[str, Array]]:
    operation, why = Operation.of(result), result.infeasibility
    rows: list[tuple[str, Any]] = [("case", result.case), ("status", result.status)]
    rows += [("verdict", words.verdict(result)), ("why", why and why.summary)]
    rows += [(name, getattr(result, name)) for name in ("upper_bound", "lower_bound", "gap")]
    rows += [("security_cost", result.security_cost)]
    rows += [("unit", words.unit(result)), ("mismatch_mva", why and why.mismatch_mva)]
    totals = listings.totals(result, operation) if operation else []
    totals += coupled.totals(result)
    rows += [(name.lower(), text) for name, text in totals]
    rows += [
        ("advice", why.advice if why else result.advice),
        *(("warning", text) for text in result.warnings),
    ]
    rows += [("convention", text) for text in result.conventions]
    return {"summary": pairs(rows), **tables(result)}


def pairs(rows: Iterable[tuple[str, Any]]) -> dict[str, Array]:
    """Return a summary sheet, whose values are of mixed kinds. What does not exist is left out."""
    names, values = zip(*(row for row in rows if row[1] is not None), strict=True)
    return {"name": np.array(names), "value": np.array(values, object)}
