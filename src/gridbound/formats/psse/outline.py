"""The sections and records of a RAW file, with their lines.

powerio finds sections by their optional comments, takes a file that is cut short, and reports no
lines. The outline supplies all three.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from gridbound.errors import CaseError

_SECTIONS = (
    *("SYSTEM-WIDE", "BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH"),
    *("SYSTEM SWITCHING DEVICE", "TRANSFORMER", "AREA", "TWO-TERMINAL DC"),
    *("VOLTAGE SOURCE CONVERTER", "IMPEDANCE CORRECTION", "MULTI-TERMINAL DC"),
    *("MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER", "OWNER", "FACTS CONTROL DEVICE"),
    *("SWITCHED SHUNT", "GNE DEVICE", "INDUCTION MACHINE", "SUBSTATION"),
)
_SINCE_34 = ("SYSTEM-WIDE", "SYSTEM SWITCHING DEVICE", "SUBSTATION")
_THREE_LINES = ("TWO-TERMINAL DC", "VOLTAGE SOURCE CONVERTER")
_FIELD = re.compile(r"""\s*('[^']*'|"[^"]*"|[^\s,/]*)\s*(,?)""")
_BEGINS = re.compile(r"BEGIN\s+(.*?)\s+DATA", re.IGNORECASE)
_METERED_END = re.compile(r"^(\s*\d+[\s,]+)-")


@dataclass(frozen=True)
class Record:
    line: int
    text: str
    following: tuple["Record", ...] = ()  # the further lines of the same record

    @property
    def fields(self) -> list[str]:
        found, at = [], 0
        while (field := _FIELD.match(self.text, at)) and (field[1] or field[2]):
            found.append(field[1])
            at = field.end()
        return found

    def number(self, position: int, default: float = 0.0) -> float:
        try:
            return float(self.fields[position])
        except (IndexError, ValueError):
            return default


class Outline:
    """`records` holds those of each section; `text` is the file as powerio needs it."""

    def __init__(self, text: str, label: str) -> None:
        self.label = label
        self._lines = text.removesuffix("\n").split("\n")
        self.records: dict[str, list[Record]] = {name: [] for name in _SECTIONS}
        rest = (Record(n, line) for n, line in enumerate(self._lines, 1) if line[:2] != "@!")
        self.header = self._take(rest, 3)[0]
        self.revision = self.header.number(2)
        if self.revision not in (32, 33, 34, 35):
            raise self.fault(self.header.line, "this is not a RAW file of revision 32 to 35")
        if self.header.number(0) != 0:
            raise self.fault(self.header.line, "the file holds changes to a case (IC is not 0)")
        self._read_sections(record for record in rest if record.text.strip())
        self.text = "\n".join(self._lines) + "\n"

    def fault(self, line: int, cause: str) -> CaseError:
        return CaseError(f"{self.label}, line {line}: {cause}")

    def line_with(self, field: str, *, after_buses: bool) -> int | None:
        """Find the first line of data that has this field, for an error that names no line."""
        buses = self.records["BUS"]
        start = buses[-1].line if after_buses and buses else self.header.line + 2
        for number, text in enumerate(self._lines[start:], start + 1):
            if field in text and field in Record(number, text).fields[: 3 if after_buses else None]:
                return number
        return None

    def _take(self, rest: Iterator[Record], count: int) -> list[Record]:
        taken = [record for _, record in zip(range(count), rest, strict=False)]
        if len(taken) < count:
            raise self._cut_short()
        return taken

    def _cut_short(self) -> CaseError:
        return self.fault(len(self._lines), "the file ends inside its data; is it cut short?")

    def _read_sections(self, rest: Iterator[Record]) -> None:
        order = [name for name in _SECTIONS if self.revision >= 34 or name not in _SINCE_34]
        at, is_closed = 0, False
        for record in rest:
            data, _, comment = (part.strip() for part in record.text.partition("/"))
            if data.upper() == "Q":
                return
            if order[at] == "SYSTEM-WIDE" and data != "0" and data[:1].isdigit():
                at += 1
            if is_closed := data.rstrip(", ") == "0":
                at = self._next_section(order, at, record, comment)
            elif data:
                self._add(order[at], record, rest)
        if not is_closed or at <= order.index("SWITCHED SHUNT"):
            raise self._cut_short()

    def _next_section(self, order: list[str], at: int, end: Record, comment: str) -> int:
        """Follow the comment where it names a later section, and else the standard order."""
        if at == len(order) - 1:
            return at
        named = found[1].upper() if (found := _BEGINS.search(comment)) else None
        following = order.index(named) if named in order[at + 1 :] and named else at + 1
        self._lines[end.line - 1] = f"0 / END OF {order[at]} DATA, BEGIN {order[following]} DATA"
        return following

    def _add(self, section: str, record: Record, rest: Iterator[Record]) -> None:
        further = 2 if section in _THREE_LINES else 0
        if section == "TRANSFORMER":
            further = 4 if record.number(2) else 3
        self.records[section].append(replace(record, following=tuple(self._take(rest, further))))
        if section == "BRANCH":  # a negative bus number only marks the metered end
            self._lines[record.line - 1] = _METERED_END.sub(r"\1", record.text)
