"""The checked states after outages, as tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gridbound._files import StrPath
from gridbound.api.dispatch_tables import dispatch_tables
from gridbound.errors import FileError, OptionError
from gridbound.formats import spreadsheets
from gridbound.network.origin import TABLES
from gridbound.network.states import padded, state_grid
from gridbound.records.answer import Answer
from gridbound.records.operation import without_buses
from gridbound.records.table import Table
from gridbound.recovery.local import Dispatch

_NOUNS = {"branch": "branch", "gen": "generator"}
_NO_STATES = "only a fresh result with a dispatch, from secure_against, has states after outages"


def state_tables(result: Answer, outage: str) -> dict[str, Table]:
    """`outage` is as in the table `contingencies`, with or without its buses, or is by its row."""
    if not (result._evidence and result._evidence.states and result.contingencies):
        raise OptionError(_NO_STATES)
    rows = list(_rows(result.contingencies))
    named = [row for row in rows if outage in (row[1], without_buses(row[1]))]
    for key, _, status in named or [row for row in rows if row[0] == outage]:
        if key not in result._evidence.states:
            raise OptionError(f"{outage} was left out ({status}), so it has no state")
        return _tables(result, key)
    raise OptionError(f"there is no outage {outage!r}; the first is {without_buses(rows[0][1])!r}")


def _rows(table: Table) -> Iterator[tuple[str, str, str]]:
    columns = (table[name].tolist() for name in ("table", "row", "outage", "status"))
    return ((f"{_NOUNS[x]} {row}", a, b) for x, row, a, b in zip(*columns, strict=True))


def _tables(result: Answer, key: str) -> dict[str, Table]:
    found = result._evidence
    assert found is not None
    grid = state_grid(found.grid.case, result.problem, key)
    tables = dispatch_tables(grid, Dispatch(padded(grid, found.states[key]), 0.0, None))
    return {
        name: Table({c: x for c, x in table.items() if not c.startswith(("price", "mu_"))})
        for name, table in found.grid.case.origin.present(tables).items()
    }


def write_states(result: Answer, path: StrPath, files: Mapping[str, StrPath]) -> None:
    found = result._evidence
    if not (found and found.states and result.contingencies):
        raise FileError(f"{path}: not written; {_NO_STATES}")
    rows = [row for row in _rows(result.contingencies) if row[0] in found.states]

    def parts(name: str) -> Iterator[dict[str, Any]]:
        for key, outage, _ in rows:
            table = _tables(result, key)[name]
            count = len(next(iter(table.values())))
            numbers = {} if name == "bus" else {"row": np.arange(1, count + 1)}
            yield {"outage": np.full(count, without_buses(outage)), **numbers, **table}

    for name, file in files.items():
        if len(getattr(found.grid.case, TABLES[name])):
            spreadsheets.write_csv(file, parts(name))
