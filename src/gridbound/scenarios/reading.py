"""Scenarios, from a table or from a mapping, checked against the case."""

import math
import numbers
import os
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gridbound.errors import OptionError
from gridbound.network import Network
from gridbound.scenarios.buses import LoadPoints
from gridbound.scenarios.cells import TOTALS, Cells
from gridbound.scenarios.changes import Change, Scaling
from gridbound.scenarios.columns import BUS_TITLE, Header, find_table, role_of
from gridbound.scenarios.elements import Elements
from gridbound.scenarios.sheets import (
    Cell,
    Line,
    Sheet,
    frame_sheet,
    number,
    sheets,
    text_of,
)
from gridbound.scenarios.targets import EXAMPLES, STATES, Target, Targets


def read_scenarios(source: Any, network: Network, notes: list[str]) -> dict[str, Change]:
    """Return the scenarios by name. What was assumed or left unused is added to `notes`."""
    if isinstance(source, Sheet):
        return _Table(*find_table([source], source.label), notes).read(network)
    if isinstance(source, Mapping):
        return _from_mapping(source, network, notes)
    if isinstance(source, str | os.PathLike):
        found = find_table(sheets(Path(source), notes), str(Path(source)))
    elif hasattr(source, "reset_index") and hasattr(source, "columns"):
        found = find_table([frame_sheet(source)], "the data frame")
    else:
        raise OptionError(
            "scenarios must be a file, a data frame, or a mapping from names to factors or to "
            f"settings such as {{'gen 5 pmax': 80}}, not {type(source).__name__}"
        )
    return _Table(*found, notes).read(network)


def _from_mapping(
    given: Mapping[Any, Any], network: Network, notes: list[str]
) -> dict[str, Change]:
    changes: dict[str, Change] = {}
    buses, elements, idle = LoadPoints(network), Elements(network), list[str]()
    for name, value in given.items():
        try:
            if str(name) in changes:
                raise ValueError("the name is used twice")
            settings, targets = (
                value if isinstance(value, Mapping) else {"factor": value},
                Targets(network, elements),
            )
            changes[str(name)] = _from_settings(settings, buses, targets)
            idle += targets.idle()
        except ValueError as error:
            raise OptionError(f"scenario {name!r}: {error}") from None
    if not changes:
        raise OptionError("there are no scenarios in the mapping")
    notes += _idle_notes(idle)
    return changes


def _from_settings(settings: Mapping[Any, Any], buses: LoadPoints, targets: Targets) -> Change:
    """A key is a bus's number, or a title as in a table."""
    loads: Change | None = None
    powers: dict[int, float] = {}
    values = []
    for key, value in settings.items():
        title = key.casefold() if isinstance(key, str) else ""
        if role_of(title) == "factor":
            loads = _scaling(_finite(value))
        elif target := Target.parse(title):
            targets.add(target)
            state = STATES.get(str(value).casefold()) if target.quantity == "status" else None
            values.append(_finite(value) if state is None else state)
        elif ((bus := BUS_TITLE.fullmatch(title)) and bus[1]) or not isinstance(key, str):
            if (point := buses.find(int(bus[2]) if bus else key, value != 0)) in powers:
                raise ValueError(f"the load of {key!r} is given twice; keep one")
            powers[point] = _finite(value)
        else:
            raise ValueError(
                f"{key!r} is not 'factor', a bus's number, or a title such as {EXAMPLES}"
            )
    if loads and powers:
        raise ValueError("it has both a factor and loads by bus; keep one of them")
    if powers or not settings:
        loads = buses.loads(np.array(list(powers), np.int64), np.array(list(powers.values())))
    return targets.change(values, loads)


def _finite(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"{value!r} is not a finite number")
    return float(value)


def _idle_notes(names: list[str]) -> list[str]:
    return [
        f"{name} is out of service, so its settings have no effect unless its status is set too."
        for name in dict.fromkeys(names)
    ]


def _scaling(factor: float) -> Scaling:
    if factor < 0:
        raise ValueError(f"the factor ({factor:g}) is negative")
    return Scaling(factor)


def _holds_numbers(cells: list[Cell]) -> bool:
    return any(number(cell, mark) is not None for cell in cells for mark in ".,")


class _Table:
    def __init__(self, sheet: Sheet, header: Header, lines: list[Line], notes: list[str]) -> None:
        self._sheet, self._header, self._lines, self._notes = sheet, header, lines, notes
        self._names, self._factor = header.names, header.column("factor")
        self._cells = Cells(sheet, header.line, lines, set(header.values), header.factors, notes)
        if not lines:
            raise self._cells.fault(header.line, None, "there are no scenarios below the header")
        self._check_other_columns()
        if self._names and self._name(lines[-1]).casefold().rstrip(":") in TOTALS:
            raise self._cells.fault(
                lines[-1], None, "this looks like a total; remove it, or rename it"
            )

    def read(self, network: Network) -> dict[str, Change]:
        header, buses = self._header, LoadPoints(network)
        if header.column("bus") is not None:
            return self._by_rows(buses)
        targets = Targets(network, Elements(network))
        for column, target in header.targets.items():
            with self._cells.at(header.line, column):
                targets.add(target)
        self._notes += _idle_notes(targets.idle())
        changes = []
        for line, loads in zip(self._lines, self._loads(buses), strict=True):
            values = [self._setting(line, column) for column in header.targets]
            with self._cells.at(line, None):
                changes.append(targets.change(values, loads))
        return dict(zip(self._distinct_names(), changes, strict=True))

    def _loads(self, buses: LoadPoints) -> Sequence[Change | None]:
        if self._factor is not None:
            return [self._scaling(line, self._factor) for line in self._lines]
        if not (columns := self._header.buses):
            return [None] * len(self._lines)
        mw = np.array([[self._cells.number(x, k) for k in columns] for x in self._lines])
        places = zip(columns.items(), map(np.any, mw.T), strict=True)
        rows = np.array(
            [self._row(self._header.line, k, b, bool(on), buses) for (k, b), on in places]
        )
        return [buses.loads(rows, powers) for powers in mw]

    def _setting(self, line: Line, column: int) -> float:
        is_status = self._header.targets[column].quantity == "status"
        state = STATES.get(text_of(line[column]).casefold()) if is_status else None
        return self._cells.number(line, column) if state is None else state

    def _by_rows(self, buses: LoadPoints) -> dict[str, Change]:
        at = self._header.column("bus")
        assert at is not None
        columns = [k for role in ("mw", "mvar") if (k := self._header.column(role)) is not None]
        found: dict[str, dict[int, list[float]]] = {}
        spellings: dict[str, str] = {}
        for line in self._lines:
            powers, name = [self._cells.number(line, k) for k in columns], self._name(line)
            plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
            if (first := spellings.setdefault(plain, name)) != name:
                cause = f"{name!a} may be the scenario {first!a}; spell them alike, or rename one"
                raise self._cells.fault(line, None, cause)
            text = text_of(line[at]).removesuffix(".0").removesuffix(",0")
            row = self._row(line, at, int(text) if text.isdecimal() else text, any(powers), buses)
            if found.setdefault(name, {}).setdefault(row, powers) is not powers:
                raise self._cells.fault(
                    line, at, f"scenario {name!r} has bus {text} twice; keep one"
                )
        if len({frozenset(loads) for loads in found.values()}) > 1:
            self._notes.append(
                f"{self._sheet.label}: the scenarios list different buses; "
                "a bus that one leaves out keeps the case's load."
            )
        return {
            name: buses.loads(np.array(list(loads)), *np.array(list(loads.values())).T)
            for name, loads in found.items()
        }

    def _row(self, line: Line, column: int, bus: Any, loaded: bool, buses: LoadPoints) -> int:
        with self._cells.at(line, column):
            return buses.find(bus, loaded)

    def _name(self, line: Line) -> str:
        if name := " ".join(text_of(line[k]) for k in self._names).strip():
            return name
        raise self._cells.fault(line, self._names[0], "the scenario has no name")

    def _distinct_names(self) -> list[str]:
        seen: dict[str, Line] = {}
        for count, line in enumerate(self._lines, 1):
            name = self._name(line) if self._names else str(count)
            if (first := seen.setdefault(name, line)) is not line:
                cause = f"the name {name!r} is also in row {first.number}; give each its own"
                raise self._cells.fault(line, None, cause)
        return list(seen)

    def _scaling(self, line: Line, column: int) -> Scaling:
        factor = self._cells.number(line, column)
        with self._cells.at(line, column):
            return _scaling(factor)

    def _check_other_columns(self) -> None:
        """Numbers beside loads may be loads under a mistyped title, so they are never skipped."""
        header, needed = self._header, set(self._header.data)
        width, others = header.line.width, defaultdict[int, list[Cell]](list)
        for line in self._lines:
            for k in line.cells.keys() - needed:
                others[k].append(line[k])
            if line.width > width:
                hint = "; with decimal commas, separate by ';'" * (self._sheet.separator == ",")
                raise self._cells.fault(line, None, f"there are more cells than titles{hint}")
        guessed = {k for k in self._names if k not in header.roles and header.line[k] != ""}
        numbered = {k for k, cells in others.items() if _holds_numbers(cells)}
        is_strict = self._factor is None or bool(header.targets)
        suspect = guessed & numbered if is_strict else set()
        for k in sorted(others.keys() - set(self._names) | suspect):
            numeric = k in numbered
            if numeric and is_strict and k not in header.roles:
                cause = (
                    f"it holds numbers, but is not titled 'scenario', or as in 'bus 7', {EXAMPLES}"
                )
                raise self._cells.fault(header.line, k, cause)
            if numeric and k > 0 and k - 1 == self._factor and self._is_split(k):
                cause = "this may be the decimals of the factor; separate the columns by ';'"
                raise self._cells.fault(self._lines[0], k, cause)
            self._notes.append(f"{self._sheet.label}: column {header.title(k)} is not used.")

    def _is_split(self, column: int) -> bool:
        """Say whether commas may have cut 0,95 into this column and the one before it."""
        cells = (text_of(x[k]) for x in self._lines for k in (column - 1, column) if x[k] != "")
        return self._sheet.separator == "," and all(cell.isdecimal() for cell in cells)
