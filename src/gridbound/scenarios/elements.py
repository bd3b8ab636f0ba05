"""Finding the generator or branch that a user names, as in `branch 7` or pandapower's `line 42`."""

import re
from collections import defaultdict
from typing import Literal

from gridbound.network import Network

Switched = Literal["branches", "generators"]

RESULT_TABLES: dict[Switched, str] = {"branches": "branch", "generators": "gen"}
NOUNS: dict[str, Switched] = {
    **dict.fromkeys(("branch", "branches"), "branches"),
    **dict.fromkeys(("generator", "generators", "gen", "gens", "unit", "units"), "generators"),
}
SINGULAR = {"branches": "branch", "generators": "generator"}
_NUMBERED = re.compile(r"([a-z]\w*) (\d+)\b")


class Elements:
    """An element goes by the name that results give it, or else by its row, counted from 1."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._named: defaultdict[str, dict[int, list[tuple[Switched, int]]]] = defaultdict(dict)
        for table in RESULT_TABLES:
            for row in range(len(getattr(network, table))):
                if found := _NUMBERED.match(self.name(table, row).casefold()):
                    self._named[found[1]].setdefault(int(found[2]), []).append((table, row))

    def name(self, table: Switched, row: int) -> str:
        return self._network._element(RESULT_TABLES[table], row)

    def find(self, noun: str, number: int) -> tuple[Switched, int]:
        """Raises `ValueError` with the cause."""
        if noun not in self._named and noun in NOUNS:
            noun = SINGULAR[NOUNS[noun]]
        if noun in self._named:
            known = self._named[noun]
        elif noun in NOUNS:
            count = len(getattr(self._network, NOUNS[noun]))
            known = {row + 1: [(NOUNS[noun], row)] for row in range(count)}
        else:
            nouns = dict.fromkeys([*self._named, *SINGULAR.values()])
            raise ValueError(f"{noun!r} is no kind of element here; there are {', '.join(nouns)}")
        if number not in known:
            span = f"; their numbers run from {min(known)} to {max(known)}" if known else ""
            raise ValueError(f"{self._network.name} has no {noun} {number}{span}")
        (table, row), *others = known[number]
        if others:
            rows = ", ".join(str(k + 1) for _, k in known[number])
            raise ValueError(
                f"{noun} {number} has several rows; name one of {SINGULAR[table]} {rows}"
            )
        return table, row
