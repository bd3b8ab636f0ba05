"""Origins that help a reader to refuse a row, and that know rows by the source's own names."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gridbound._arrays import Array, Bools, Floats, Ints
from gridbound.errors import CaseError
from gridbound.network import Origin
from gridbound.network.origin import ResultTables

_LONGEST_NAME = 40
_PRICED = {"gencost": "gen", "gencost_q": "gen", "dclinecost": "dcline"}


def titled(element: str, name: object) -> str:
    """Add the name that a source gives an element, if that is text."""
    text = " ".join(name.split())[:_LONGEST_NAME] if isinstance(name, str) else ""
    return f"{element} {text!r}" if text else element


@dataclass(frozen=True, eq=False)
class Source(Origin):
    def refuse(self, table: str, bad: Bools, cause: Callable[[int], str]) -> None:
        if bad.any():
            row = int(np.argmax(bad))
            raise CaseError(f"{self.place(table, row)}: {cause(row)}")

    def integers(self, table: str, values: Floats, what: str) -> Ints:
        whole = (np.abs(values) < 2**53) & (values == np.round(values))
        self.refuse(table, ~whole, lambda k: f"{what} ({values[k]:.10g}) is not a whole number")
        return values.astype(np.int64)


@dataclass(frozen=True, eq=False)
class Keys:
    """For each row of a network's table: the source's table, and the index in it."""

    element: Array
    index: Ints

    @classmethod
    def of(cls, *blocks: tuple[str, ArrayLike]) -> Self:
        indices = [np.asarray(index, np.int64) for _, index in blocks]
        names = np.array([name for name, _ in blocks], str)
        return cls(
            np.repeat(names, [len(index) for index in indices]),
            np.concatenate([np.zeros(0, np.int64), *indices]),
        )


@dataclass(frozen=True, eq=False)
class KeyedSource(Source):
    """A source whose elements have keys. Its results gain the columns `element` and `index`.

    Messages call a row by its key, unless it is among the first rows of a table that `names` has.
    """

    keys: Mapping[str, Keys] = field(default_factory=dict)
    names: Mapping[str, Sequence[str]] = field(default_factory=dict)
    point: ResultTables | None = None

    def stored(self) -> ResultTables | None:
        return self.point

    def name(self, table: str, row: int) -> str | None:
        if row < len(names := self.names.get(table, ())):
            return names[row]
        if (keys := self.keys.get(table)) is None or row >= len(keys.index):
            return None
        return f"{keys.element[row]} {keys.index[row]}"

    def place(self, table: str, row: int) -> str:
        what, table = ("cost of " if table in _PRICED else ""), _PRICED.get(table, table)
        if (name := self.name(table, row)) is None:
            return f"{self.label} ({what}{table} row {row + 1})"
        line = f", line {self.lines[table][row]}" if table in self.lines else ""
        return f"{self.label}{line} ({what}{name})"

    def has_rows(self, table: str, count: int) -> bool:
        return table not in self.keys or count == len(self.keys[table].index)

    def describes(self, tables: ResultTables) -> bool:
        return all(self.has_rows(name, len(c)) for name, t in tables.items() for c in t.values())

    def present(self, tables: ResultTables) -> ResultTables:
        if not self.describes(tables):
            return tables
        named = {
            name: {**tables[name], "element": keys.element, "index": keys.index}
            for name, keys in self.keys.items()
            if name in tables and name != "bus"
        }
        return {**tables, **named}
