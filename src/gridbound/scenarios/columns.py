"""Finding the header of a scenario table, and what each of its columns means."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import chain, islice

from gridbound.errors import FileError
from gridbound.scenarios.sheets import Cell, Line, Sheet, text_of, title_of
from gridbound.scenarios.targets import EXAMPLES, Target

LAYOUTS = (
    "the columns 'scenario' and 'factor'; or 'scenario', 'bus' and 'mw'; "
    "or 'scenario' and one column of MW for each bus, such as 'bus 7'; "
    f"or 'scenario' and columns such as {EXAMPLES}"
)
_MOST_TITLE_LINES = 50
_TITLES = {
    "scenario": "scenario scenarios scenarioname scenarioid name",
    "time": "hour time timestamp date datetime snapshot period step",
    "factor": "factor loadfactor scale scalefactor scalingfactor multiplier",
    "bus": "bus busid busi busnumber busno",
    "mw": "mw pd pmw pdmw loadmw",
    "mvar": "mvar qd qmvar qdmvar loadmvar",
}
_ROLES = {title: role for role, titles in _TITLES.items() for title in titles.split()}
BUS_TITLE = re.compile(r"(bus[\s_]*)?(\d{1,15})(?:\.0)?(?:[\s_]*[(\[]?mw[)\]]?)?")


@dataclass(frozen=True)
class Header:
    """`roles` has the columns with a known title; `buses`, the id of each column of MW; and
    `targets`, the columns that set a unit, a branch or an area."""

    line: Line
    roles: dict[int, str]
    buses: dict[int, int]
    targets: dict[int, Target]

    def column(self, role: str) -> int | None:
        return next((k for k, found in self.roles.items() if found == role), None)

    def title(self, column: int) -> str:
        return title_of(self.line, column)

    @property
    def values(self) -> list[int]:
        """The columns that hold what is set."""
        known = [k for k, role in self.roles.items() if role in ("factor", "mw", "mvar")]
        return [*known, *self.buses, *self.targets]

    @property
    def factors(self) -> set[int]:
        relative = {k for k, target in self.targets.items() if target.relative}
        return relative | {k for k, role in self.roles.items() if role == "factor"}

    @property
    def data(self) -> list[int]:
        return [*self.values, *(k for k, role in self.roles.items() if role == "bus")]

    @property
    def names(self) -> list[int]:
        """The columns that name a scenario: its own, or those of time, or the first one."""
        if (own := self.column("scenario")) is not None:
            return [own]
        times = [k for k, role in self.roles.items() if role == "time"]
        return (
            times
            or [k for k in range(min(self.data)) if self.line[k] != ""][:1]
            or ([0] if min(self.data) == 1 else [])
        )


def find_table(candidates: list[Sheet], label: str) -> tuple[Sheet, Header, list[Line]]:
    """Return the sheet that holds the table, its header, and the lines below that."""
    found = []
    for sheet in candidates:
        top = list(islice(sheet.lines, _MOST_TITLE_LINES))
        if headers := [header for line in top if (header := _header(line))]:
            best = max(headers, key=_known)
            found.append((sheet, best, [x for x in top if x.number > best.line.number]))
    if not found:
        raise FileError(f"{label}: no header was found; a scenario table has {LAYOUTS}")
    if len(found) > 1 and found[0][0].separator is None:
        raise FileError(
            f"{found[0][0].label} and {found[1][0].label.removeprefix(label + ', ')} both hold "
            "scenarios; keep one of them in the workbook"
        )
    sheet, header, below = max(found, key=lambda table: _known(table[1]))
    _check(header, sheet.place(header.line))
    return sheet, header, list(chain(below, sheet.lines))


def _known(header: Header) -> int:
    return len(header.roles) + len(header.buses) + len(header.targets)


def role_of(cell: Cell) -> str | None:
    return _ROLES.get(re.sub(r"[\W_]", "", text_of(cell).casefold()))


def _header(line: Line) -> Header | None:
    """A bare number is a bus id only beside a title, since a row of data has numbers too."""
    roles = {k: role for k, cell in line.cells.items() if (role := role_of(cell))}
    titled = bool({"scenario", "time"} & set(roles.values())) or line[0] == ""
    matches = {k: BUS_TITLE.fullmatch(text_of(x).casefold()) for k, x in line.cells.items()}
    buses = {k: int(m[2]) for k, m in matches.items() if m and (m[1] or titled)}
    targets = {k: found for k, x in line.cells.items() if (found := Target.parse(text_of(x)))}
    header = Header(line, roles, buses, targets)
    return header if header.data else None


def _check(header: Header, place: str) -> None:
    counts = Counter(role for role in header.roles.values() if role != "time")
    buses = Counter(f"bus {bus}" for bus in header.buses.values())
    if twice := [name for name, count in (counts + buses).items() if count > 1]:
        raise FileError(f"{place}: more than one column gives {twice[0]!r}; keep one")
    given = (counts.keys() - {"scenario"}) | ({"buses"} if buses else set())
    if "factor" in given and len(given) > 1:
        raise FileError(f"{place}: the table has both a factor and loads by bus; keep one of them")
    others = [set()] if header.targets else [{"bus", "mw"}, {"bus", "mw", "mvar"}]
    if given not in ({"factor"}, {"buses"}, *others):
        raise FileError(f"{place}: these columns do not go together; a table has {LAYOUTS}")
    if "bus" in given and not header.names:
        raise FileError(f"{place}: add a column 'scenario' that says which rows belong together")
