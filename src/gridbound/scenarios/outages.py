"""Which elements are taken out: a kind, a list such as "branch 7,8,15", or a file of those."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gridbound.errors import CaseError, FileError, OptionError
from gridbound.formats.text import CaseFile
from gridbound.network import Network
from gridbound.records.operation import in_service
from gridbound.scenarios.changes import Outage
from gridbound.scenarios.elements import RESULT_TABLES, SINGULAR, Elements, Switched

_KINDS: dict[str, tuple[Switched, ...]] = {
    "branches": ("branches",),
    "generators": ("generators",),
    "all": ("branches", "generators"),
}
_FORMS = f'one of {", ".join(_KINDS)}, a list such as "branch 7,8,15", or a file of such lines'
_ENTRY = re.compile(r"(?:([a-z]\w*[a-z])[\s_]*)?(\d{1,15})(?:\s*-\s*(\d{1,15}))?")


def outage_file(given: Any) -> Path | None:
    """A kind is never taken for a file of that name."""
    if isinstance(given, str) and (given.strip().lower() in _KINDS or not os.path.isfile(given)):  # noqa: PTH113
        return None
    return Path(given) if isinstance(given, str | os.PathLike) else None


def read_outages(given: Any, network: Network, notes: list[str]) -> dict[str, Outage]:
    """Each is named as its source does, and by its row too where the source repeats a name."""
    found = _read(given, network, notes, "--outages")
    names = {x: network._element(RESULT_TABLES[x.table], x.row) for x in found}
    uses = Counter(names.values())
    return {
        name if uses[name] == 1 else f"{name} (row {outage.row + 1})": outage
        for outage, name in names.items()
    }


def read_contingencies(given: Any, network: Network, notes: list[str]) -> dict[str, bool]:
    """Return each by its row, as in "branch 7", and whether the user named it and not its kind."""
    found = _read(given, network, notes, "--secure-against")
    return {f"{SINGULAR[x.table]} {x.row + 1}": is_named for x, is_named in found.items()}


def _read(given: Any, network: Network, notes: list[str], flag: str) -> dict[Outage, bool]:
    elements, path = Elements(network), outage_file(given)
    on = {table: in_service(network, name) for table, name in RESULT_TABLES.items()}
    found: list[Outage] = []
    named = set()
    for place, line in _file_lines(path, notes) if path else _lines(given, flag):
        if kinds := _KINDS.get(line):
            found += [Outage(x, row) for x in kinds for row in np.flatnonzero(on[x]).tolist()]
            continue
        try:
            for table, row in _listed(line, elements):
                if not on[table][row]:
                    raise ValueError(f"{elements.name(table, row)} is out of service already")
                found.append(Outage(table, row))
                named.add(found[-1])
        except ValueError as error:
            raise (FileError if path else OptionError)(f"{place}: {error}") from None
    if not found:
        raise CaseError(f"{network.origin.label}: {flag} {given} takes out nothing in service")
    if twice := len(found) - len(set(found)):
        notes.append(f"{flag}: repeated entries ({twice}) are taken out once.")
    return {outage: outage in named for outage in found}


def _lines(given: Any, flag: str) -> list[tuple[str, str]]:
    lines = given.splitlines() if isinstance(given, str) else given
    if not isinstance(lines, list | tuple) or not all(isinstance(x, str) for x in lines):
        raise OptionError(f"{flag} must be {_FORMS}, not {given!r}")
    return [(flag, line.strip().casefold()) for line in lines if line.strip()]


def _file_lines(path: Path, notes: list[str]) -> Iterator[tuple[str, str]]:
    """A spreadsheet may have added quotes, and separators for empty cells."""
    try:
        text, guesses = CaseFile(path, str(path)).read_text()
    except CaseError as error:
        raise FileError(str(error)) from error
    notes += [f"{path}: {guess}" for guess in guesses]
    for number, line in enumerate(text.split("\n"), 1):
        if line := " ".join(line.partition("#")[0].replace('"', "").split()).strip(",; "):
            yield f"{path}, line {number}", line.casefold()


def _listed(line: str, elements: Elements) -> Iterator[tuple[Switched, int]]:
    """A word holds for the numbers and ranges after it."""
    noun = None
    joined = re.sub(r"(?<=[a-z])\s*[,;]\s*(?=\d)", " ", line)  # the word in a cell of its own
    for part in filter(None, map(str.strip, re.split(r"[,;]|(?<=\d)\s+(?=\w)", joined))):
        entry = _ENTRY.fullmatch(part)
        if not entry or not (noun := entry[1] or noun):
            raise ValueError(f"it must be {_FORMS}; {line!r} is none of these")
        first, last = int(entry[2]), int(entry[3] or entry[2])
        if last < first:
            raise ValueError(f"the range {first}-{last} runs backwards")
        yield from (elements.find(noun, number) for number in range(first, last + 1))
