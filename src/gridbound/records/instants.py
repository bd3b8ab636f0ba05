"""A dispatch over periods, as one answer for each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gridbound._arrays import Array
from gridbound.records.answer import Answer, Limit
from gridbound.records.binding import binding_limits, step
from gridbound.records.operation import TABLES, Operation
from gridbound.records.table import Table

_BY_PERIOD = (*TABLES, "constraints", "periods", "storage")


def instant(result: Answer, k: int) -> tuple[Answer, Operation]:
    """Return period k, from 0, with its rows of each table. Its prices are by the hour."""
    assert result.periods is not None
    count, tables = len(result.periods["period"]), {}
    for name in _BY_PERIOD:
        if (table := getattr(result, name)) is not None:
            size = len(table["period"]) // count
            rows = slice(k * size, (k + 1) * size)
            tables[name] = Table({x: v[rows] for x, v in table.items() if x != "period"})
    found = result._evidence and replace(result._evidence, copy=k, history=())
    problem = replace(result.problem, hours=None)
    one = replace(result, problem=problem, _evidence=found, **tables)  # type: ignore[arg-type]
    operation = Operation.of(one)
    assert operation is not None
    return one, operation


def instants(result: Answer) -> Iterator[tuple[Answer, Operation]]:
    """Yield each period, or the one instant, or nothing if there is no dispatch."""
    if result.periods:
        yield from (instant(result, k) for k in range(len(result.periods["period"])))
    elif operation := Operation.of(result):
        yield result, operation


def peak(result: Answer) -> int:
    assert result.periods is not None
    return int(np.argmax(result.periods["load_mw"]))


def from_storage(one: Answer) -> float:
    """Return the MW that storage gives in an instant, beyond what counts as generation."""
    return float(one.periods["storage_mw"][0]) if one.periods else 0.0


def stacked(parts: Sequence[Mapping[str, Array]]) -> Table:
    """Join a table for each period."""
    counts = [len(next(iter(part.values()))) for part in parts]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return Table({"period": np.repeat(np.arange(1, len(parts) + 1), counts), **columns})


def limits_over_periods(result: Answer) -> list[Limit]:
    """Return the binding limits of all periods, the dearest first."""
    found = [
        replace(limit, element=f"{limit.element} in period {count}")
        for count, (_, operation) in enumerate(instants(result), 1)
        for limit in binding_limits(operation)
    ]
    return sorted(found, key=lambda x: -(x.relief or 0) * step(x.unit))
