"""Users' constraints: from options and files to the elements of a network."""

import difflib
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from gridbound.errors import CaseError, FileError, OptionError
from gridbound.formats.sources import titled
from gridbound.formats.text import CaseFile
from gridbound.network import Network
from gridbound.network.constraints import Constraint
from gridbound.network.origin import TABLES
from gridbound.records.operation import in_service
from gridbound.scenarios.elements import RESULT_TABLES, Elements
from gridbound.scenarios.formulas import LONGEST_NAME, PLAIN, Finder, Mistake, Reference, parse

MOST_CONSTRAINTS = 10_000
MOST_BYTES = 8 * 2**20
_SHOWN = 36  # characters on each side of a mistake

_CALLED = {"bus": "bus", "gen": "generator", "branch": "branch", "dcline": "DC line"}
_CODE = re.compile(r"""(?:[^#"'\n]+|"[^"\n]*"|'[^'\n]*'|["'])*""")
_CELL = re.compile(r'\s*"((?:[^"]|"")*)"\s*')
_GOES_ON = tuple("+-*/(:<>=\u2264\u2265")
_FOLLOWS = tuple("+*/)<>=\u2264\u2265")


@dataclass(frozen=True)
class Rule:
    """A constraint as it was written, on the command line or from a line of a file on."""

    text: str
    file: str | None = None
    line: int = 0

    def parsed(self, find: Finder) -> Constraint:
        try:
            return parse(self.text, find)
        except Mistake as mistake:
            raise self.error(mistake) from None

    def error(self, mistake: Mistake) -> OptionError:
        lines = self.text[: mistake.start].split("\n")
        before, after = lines[-1], self.text[mistake.start :].partition("\n")[0]
        place = f"{self.file}, line {self.line + len(lines) - 1}" if self.file else "--constraint"
        left = before if len(before) <= _SHOWN else f"...{before[-_SHOWN:]}"
        right = after if len(after) <= _SHOWN else f"{after[:_SHOWN]}..."
        shown = "".join(x if x.isprintable() else " " for x in left + right)
        marks = " " * len(left) + "^" * min(max(mistake.end - mistake.start, 1), len(right) or 1)
        return OptionError(f"{place}, column {len(before) + 1}: {mistake}\n  {shown}\n  {marks}")


def read_rules(given: Any, takes_files: bool) -> tuple[Rule | Constraint, ...]:
    """Check all that can be checked without the case. Raises `ValueError` for the wrong type."""
    rules = tuple(islice(_listed(given, takes_files), MOST_CONSTRAINTS + 1))
    if len(rules) > MOST_CONSTRAINTS:
        raise OptionError(f"a problem may have {MOST_CONSTRAINTS:,} constraints at most")
    return rules


def _listed(given: Any, takes_files: bool) -> Iterator[Rule | Constraint]:
    if isinstance(given, Mapping) and all(isinstance(x, str) for x in given.values()):
        given = [f'"{name}": {text}' for name, text in given.items()]
    is_one = isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable)
    for entry in [given] if is_one else given:
        if isinstance(entry, Constraint):
            yield entry
        elif takes_files and _is_file(entry):
            yield from _in_file(Path(entry))
        elif isinstance(entry, str):
            yield from map(_well_formed, list(_statements(entry, None)) or [Rule(entry)])
        else:
            raise ValueError('must be text such as "pg(1) + pg(2) <= 200", or a list of such')


def _is_file(entry: Any) -> bool:
    if not isinstance(entry, str):
        return isinstance(entry, os.PathLike)
    return os.path.isfile(entry) or not re.search("[(<=>]|^$", entry)  # noqa: PTH113


def _in_file(path: Path) -> Iterator[Rule]:
    try:
        text, _ = CaseFile(path, str(path)).read_text(MOST_BYTES)
    except CaseError as error:
        raise FileError(str(error)) from error
    rule = None
    for rule in _statements(text, str(path)):
        yield _well_formed(rule)
    if rule is None:
        raise FileError(f"{path}: the file has no constraint")


def _statements(text: str, file: str | None) -> Iterator[Rule]:
    """A line goes on after an operator, and before any but a minus."""
    lines: list[str] = []
    first, last = 0, ""
    for number, line in enumerate(text.split("\n"), 1):
        line = _without_wrapping(line) if file else line
        if not (plain := line.translate(PLAIN).strip()):
            continue
        if lines and not (last.endswith(_GOES_ON) or plain.startswith(_FOLLOWS)):
            yield Rule("\n".join(lines), file, first)
            lines = []
        first, last = first if lines else number, plain
        lines += [""] * (number - first - len(lines)) + [line]
    if lines:
        yield Rule("\n".join(lines), file, first)


def _without_wrapping(line: str) -> str:
    """Take off a comment, and a spreadsheet's quotes and separators for empty cells. Only a whole
    line is a comment by %, which after a number would be meant as a percentage."""
    if cell := _CELL.fullmatch(line.rstrip(",; \t")):
        line = cell[1].replace('""', '"')
    code = _CODE.match(line.translate(PLAIN))
    return line[: code.end()].rstrip(",; \t") if code and line.lstrip()[:1] != "%" else ""


def _well_formed(rule: Rule) -> Rule:
    seen: dict[Reference, int] = {}
    rule.parsed(lambda _, reference: seen.setdefault(reference, len(seen)))
    return rule


def resolved(
    rules: Sequence[Rule | Constraint], network: Network, dc_lines: bool
) -> tuple[Constraint, ...]:
    """One without a name goes by its text, or if that is long, by its number."""
    find, taken = cache(_Names(network, dc_lines).find), {x.name for x in network.constraints}
    found = []
    for count, rule in enumerate(rules, 1):
        constraint = rule.parsed(find) if isinstance(rule, Rule) else rule
        if isinstance(rule, Rule) and constraint.name in taken:
            start, end = len(rule.text) - len(rule.text.lstrip()), rule.text.index(":")
            raise rule.error(
                Mistake(f"another constraint is named {constraint.name!r}", start, end)
            )
        if isinstance(rule, Rule) and not constraint.name:
            text = " ".join(rule.text.split())
            fits = len(text) <= LONGEST_NAME // 2 and text.isprintable() and text not in taken
            constraint = replace(constraint, name=text if fits else f"constraint {count}")
        taken.add(constraint.name)
        found.append(constraint)
    return tuple(found)


class _Names:
    def __init__(self, network: Network, dc_lines: bool) -> None:
        self._network, self._dc_lines = network, dc_lines
        self._on = {table: in_service(network, table) for table in TABLES}
        self._titles = cache(self._read_titles)

    @cached_property
    def _elements(self) -> Elements:
        return Elements(self._network)

    @cached_property
    def _buses(self) -> dict[int, int]:
        """The row of each bus of the source. Several may be fused into one."""
        ids, own = self._network.buses.id, self._network.origin.own_buses
        hosts = ids
        if own is not None:
            ids, hosts = np.r_[own.id, ids], np.r_[own.host, ids]
        rows = zip(ids.tolist(), self._network.bus_rows(hosts).tolist(), strict=True)
        return {bus: row for bus, row in rows if row >= 0}

    def find(self, table: str, reference: Reference) -> int:
        network = self._network
        if isinstance(reference, str):
            row = self._by_name(table, reference)
        elif isinstance(reference, tuple):
            row = self._by_kind(table, *reference)
        else:
            row = self._by_number(table, reference)
        if not self._on[table][row]:
            raise ValueError(f"{network._element(table, row)} is out of service")
        if table == "dcline" and not self._dc_lines:
            raise ValueError("DC lines are ignored, with --no-dc-lines")
        return int(network.buses.id[row]) if table == "bus" else row + 1

    def _by_number(self, table: str, number: int) -> int:
        count, lacks = len(self._on[table]), f"{self._network.name} has no {_CALLED[table]}"
        if table == "bus":
            if number not in self._buses:
                raise ValueError(f"{lacks} {number}")
            return self._buses[number]
        if not 1 <= number <= count:
            raise ValueError(f"{lacks} {number}; rows run from 1 to {count}" if count else lacks)
        return number - 1

    def _by_kind(self, table: str, noun: str, number: int) -> int:
        if table == noun == "bus":
            return self._by_number(table, number)
        if table == noun == "dcline":
            names = (self._network._element(table, k) for k in range(len(self._on[table])))
            for row, name in enumerate(names):
                if name.casefold().replace("dc line", noun).startswith(f"{noun} {number} "):
                    return row
            raise ValueError(f"{self._network.name} has no dcline {number}")
        if table in RESULT_TABLES.values() and noun not in ("bus", "dcline"):
            found, row = self._elements.find(noun, number)
            if RESULT_TABLES[found] == table:
                return row
        raise ValueError(f"this quantity belongs to a {_CALLED[table]}, not to {noun} {number}")

    def _read_titles(self, table: str) -> dict[str, list[int]]:
        """The rows by the name in quotes that messages give them."""
        origin, count, rows = self._network.origin, len(self._on[table]), defaultdict(list)
        for row in range(count if origin.has_rows(table, count) else 0):
            if title := re.search(r""" ('.*'|".*")$""", origin.name(table, row) or ""):
                rows[title[1]].append(row)
        return dict(rows)

    def _by_name(self, table: str, name: str) -> int:
        titles, title = self._titles(table), titled("", name).strip()
        rows = titles.get(title, [])
        if len(rows) == 1:
            return rows[0]
        if rows:
            numbers = self._network.buses.id[rows] if table == "bus" else [k + 1 for k in rows]
            listed = ", ".join(map(str, numbers[:8])) + (", ..." if len(rows) > 8 else "")
            raise ValueError(f"several are named {title}; give one of the numbers {listed}")
        near = difflib.get_close_matches(title, titles, n=1)
        hint = f"; did you mean {near[0]}?" if near else "" if titles else "; none has a name"
        raise ValueError(f"{self._network.name} has no {_CALLED[table]} named {title}{hint}")
