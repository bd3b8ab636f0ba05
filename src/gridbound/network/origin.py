"""What ties a network to its source: places and names, for messages and reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gridbound._arrays import Array, Complexes, Floats, Ints

# Table name (bus, gen, branch, dcline) -> column name -> one value a row; NaN where there is none.
ResultTables = Mapping[str, Mapping[str, Array]]
# Table name -> the field of a network that holds it.
TABLES = {"bus": "buses", "gen": "generators", "branch": "branches", "dcline": "dc_lines"}


@dataclass(frozen=True, eq=False)
class OwnBuses:
    """A source's buses, where they are not the network's: each is all or part of the bus `host`."""

    id: Ints
    host: Ints
    load: Complexes  # its own share of the host's, in MVA


@dataclass(frozen=True, eq=False)
class Assumption:
    """A default or a convention of a reader, and the constraints of some rows that it shapes.

    A kind is that of a limit, such as `vmin` or `rating`, or is `p` or `q` for the balance of that
    power at the rows' buses. `as_read` is the table before any edit, which may undo a rule.
    """

    sentence: str
    table: str
    kinds: tuple[str, ...]
    rows: Ints
    as_read: object = None


@dataclass(frozen=True, eq=False)
class Origin:
    """Where a case came from, for messages. A reader may subclass it to keep what it needs."""

    label: str
    lines: Mapping[str, Ints] = field(default_factory=dict)
    # (x, y) for each bus row, NaN where the source has none
    coordinates: Floats | None = field(default=None, kw_only=True)
    assumptions: tuple[Assumption, ...] = field(default=(), kw_only=True)
    own_buses: OwnBuses | None = field(default=None, kw_only=True)

    def place(self, table: str, row: int) -> str:
        """Name a row of `bus`, `gen`, `gencost`, `gencost_q`, `branch`, `dcline`, `dclinecost`."""
        line = f", line {self.lines[table][row]}" if table in self.lines else ""
        return f"{self.label}{line} ({table} row {row + 1})"

    def name(self, table: str, row: int) -> str | None:
        """What the source calls a row of `bus`, `gen`, `branch` or `dcline`, if not by its row."""
        return None

    def buses_of(self, table: str, row: int) -> tuple[int, ...] | None:
        """The one or two buses at which the source has an element, if they may not be ours."""
        return None

    def has_rows(self, table: str, count: int) -> bool:
        """Say whether a table's rows are still the source's; a caller may add or remove some."""
        return True

    def stored(self) -> ResultTables | None:
        """The operating point in the source, if any, in the rows and columns of a result."""
        return None

    def present(self, tables: ResultTables) -> ResultTables:
        """Turn result tables in the network's rows into tables in the source's own rows."""
        return tables
