"""A RAW file cut into its sections, and those into records of one or more lines."""

import re
from collections.abc import Iterator
from itertools import islice

from gridbound.errors import CaseError
from gridbound.formats import limits
from gridbound.formats.notes import Notes
from gridbound.formats.psse.layouts import REVISIONS, SECTIONS, layout, order
from gridbound.formats.psse.records import Record

_BEGINS = re.compile(r"BEGIN (.{1,50}?) DATA")
_REVISION = re.compile(r"(?:PSS\S{0,5}E[- ]?|rawd)(\d\d)\b", re.IGNORECASE)
_LAST_THAT_MATTER = {"FACTS CONTROL DEVICE", "SWITCHED SHUNT"}
_USUAL_REVISION = 33
_POINTS_IN_A_LINE = 6  # of an impedance correction table, from revision 34


class Outline:
    """`records` holds those of each section. Substations come last, and only one line is kept."""

    def __init__(self, text: str, label: str, notes: Notes) -> None:
        if (count := text.count("\n")) > limits.LINES:
            raise CaseError(f"{label}: the file has {count:,} lines; the limit is {limits.LINES:,}")
        self.label, self._lines, self._at = label, text.removesuffix("\n").split("\n"), 0
        self.records: dict[str, list[Record]] = {name: [] for name in SECTIONS}
        self.header = self._take(1)[0]
        self.header.layout = layout("HEADER", _USUAL_REVISION)
        self._take(2, with_blanks=True)  # the title
        if self.header.number("IC") != 0:
            raise self.header.fault("the file holds changes to a case (IC is not 0)")
        self.base_mva = self.header.number("SBASE")
        self.revision = self.header.whole("REV") or self._unstated_revision(notes)
        if self.revision not in REVISIONS:
            raise self.header.fault(
                f"revision {self.revision} is not supported; "
                f"save the case as revision {REVISIONS[0]} to {REVISIONS[-1]}"
            )
        self._read_sections()
        self._buses: dict[int, Record] = {}
        for bus in self.records["BUS"]:
            if (first := self._buses.setdefault(bus.whole("I"), bus)) is not bus:
                raise bus.fault(f"duplicate bus {bus.whole('I')}: it is also on line {first.line}")

    def bus(self, record: Record, name: str) -> Record:
        """Return the bus that a field names. A minus sign only marks the metered end."""
        if (bus := self._buses.get(number := abs(record.whole(name)))) is None:
            raise record.fault(f"unknown bus {number}: it is not in the bus data")
        return bus

    def bus_id(self, record: Record, name: str) -> int:
        return self.bus(record, name).whole("I")

    def _ahead(self, with_blanks: bool = False) -> Iterator[Record]:
        for at in range(self._at, len(self._lines)):
            if not (text := self._lines[at]).lstrip().startswith("@!"):
                record = Record.parse(self.label, at + 1, text)
                if with_blanks or any(record.fields):
                    yield record

    def _take(self, count: int, with_blanks: bool = False) -> list[Record]:
        taken = list(islice(self._ahead(with_blanks), count))
        if len(taken) < count:
            raise self._cut_short()
        self._at = taken[-1].line if taken else self._at
        return taken

    def _cut_short(self) -> CaseError:
        return CaseError(
            f"{self.label}, line {len(self._lines)}: the file ends inside its data; is it cut "
            "short? If it is whole, end it with a line that holds Q"
        )

    def _unstated_revision(self, notes: Notes) -> int:
        """Before revision 31 it is in a comment at most, and a bus ends in VM, VA and OWNER."""
        if found := _REVISION.search(self.header.comment):
            return int(found[1])
        bus = next(self._ahead(), self.header).fields
        is_old = len(bus) == 11 and bus[7].isdecimal() and bus[10].isdecimal() and "." in bus[8]
        revision = 30 if is_old else _USUAL_REVISION
        notes.warn(
            True,
            f"The file states no revision and was read as {revision}, by its first bus. "
            "If it is another, give that as the third field of the first line.",
        )
        return revision

    def _read_sections(self) -> None:
        """Without a Q, a file must have closed every section that could change the problem."""
        names, closed, is_closed = order(self.revision), set[str](), False
        section = names[0]
        while record := next(self._ahead(), None):
            self._at, is_closed = record.line, record.ends_section
            if record.is_quit:
                return
            if section == "SYSTEM-WIDE" and not is_closed and record.fields[0][:1].isdecimal():
                section = "BUS"
            if is_closed:
                closed.add(section)
                following = names[min(names.index(section) + 1, len(names) - 1)]
                named = self._announced(record, names)
                section = following if named is None or named in closed else named
            elif section == "SUBSTATION":
                self.records[section].append(record)
                return
            elif section != "SYSTEM-WIDE":
                self._add(section, record)
        if not is_closed or not (closed >= _LAST_THAT_MATTER or section in names[-3:]):
            raise self._cut_short()

    def _announced(self, end: Record, names: list[str]) -> str | None:
        """Return the section that a comment says comes next, which files follow over the order."""
        found = _BEGINS.search(" ".join(" ".join([*end.fields, end.comment]).upper().split()))
        named = next((n for n, said in SECTIONS.items() if found and re.match(said, found[1])), "")
        if named == "FIXED SHUNT" and named not in names:
            raise end.fault(
                f"revision {self.revision} has no fixed shunt data; "
                "is the revision on the first line right?"
            )
        return named if named in names else None

    def _add(self, section: str, record: Record) -> None:
        revision = self.revision
        if section == "SWITCHED SHUNT" and revision <= 30:  # files often do not say which it is
            revision = 29 if record.is_quoted(5) else 30 if record.is_quoted(6) else revision
        record.layout = layout(section, revision)
        if section == "GNE DEVICE":  # its further lines cannot be told from the section's end
            raise not_modelled(section, record)
        record.following = self._further_lines(section, record)
        if record.layout:
            for line in (record, *record.following):
                line.check_quotes()
        self.records[section].append(record)

    def _further_lines(self, section: str, first: Record) -> list[Record]:
        if section == "TRANSFORMER":
            lines = self._transformer(4 if first.whole("K") else 3)
            for line in lines:
                line.layout = layout("IMPEDANCES" if line is lines[0] else "WINDING", self.revision)
        elif section in ("TWO-TERMINAL DC", "VOLTAGE SOURCE CONVERTER"):
            for line in (lines := self._take(2)):
                line.layout = layout("CONVERTER", self.revision)
        elif section == "MULTI-TERMINAL DC":
            lines = self._take(sum(first.code(n, 0, 999) for n in ("NCONV", "NDCBS", "NDCLN")))
        elif section == "IMPEDANCE CORRECTION" and self.revision >= 34:
            lines = self._rest_of_table(first)
        else:
            lines = []
        return lines

    def _transformer(self, count: int) -> list[Record]:
        """A winding with every field omitted is an empty line. So empty lines count, unless the
        record would then be followed by a winding."""
        lines = self._take(1)
        start, windings = self._at, self._take(count - 1, with_blanks=True)
        if not all(line.fields for line in windings) and _is_winding(next(self._ahead(), None)):
            self._at, windings = start, []
            while len(windings) < count - 1:
                windings += [line for line in self._take(1, with_blanks=True) if line.fields]
        for line in windings:
            if line.is_quit or line.is_quoted(3) or line.fields == ["0"]:
                raise line.fault("the transformer above lacks the line of a winding")
        return lines + windings

    def _rest_of_table(self, first: Record) -> list[Record]:
        """A line of six points, each of three fields, may go on in one without a table's number."""
        lines = [first]
        while len(lines[-1].fields) >= 3 * _POINTS_IN_A_LINE:
            following = next(self._ahead(), None)
            if following is None or len(following.fields) % 3:
                break
            lines += self._take(1)
        return lines[1:]


def _is_winding(line: Record | None) -> bool:
    """What else may follow a transformer is an end, or the two bus numbers of the next."""
    if line is None or line.is_quit or line.ends_section:
        return False
    return sum(f.lstrip("-").isdecimal() and f.strip("-0") != "" for f in line.fields[:2]) < 2


def not_modelled(section: str, record: Record) -> CaseError:
    return record.fault(
        f"gridbound does not model {section} data; remove the record to solve the case without it"
    )
