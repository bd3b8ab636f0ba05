"""What a scenario may set besides the load of a bus: a unit, a branch, or the load of an area."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridbound._arrays import Floats, Ints
from gridbound.formats.matpower.case import Case
from gridbound.formats.matpower.columns import Bus
from gridbound.formats.matpower.costs import check_switched_on
from gridbound.network import Network, Origin, validate
from gridbound.scenarios.changes import Change, Edit, Loads, combined
from gridbound.scenarios.elements import NOUNS, Elements, Switched

EXAMPLES = "'gen 5 pmax', 'gen 5 cost', 'branch 7 status', 'branch 7 rating' or 'area 2 load'"
STATES = {"on": 1.0, "true": 1.0, "yes": 1.0, "off": 0.0, "false": 0.0, "no": 0.0}
# For each table, the quantities and the unit that a title may state.
_QUANTITIES = {
    "generators": {"pmax": "mw", "pmin": "mw", "qmax": "mvar", "qmin": "mvar"}
    | {"cost": "$/mwh", "status": ""},
    "branches": {"rating": "mva", "status": ""},
    "area": {"load": "mw"},
}
_ALIASES = {"in service": "status", "price": "cost", "rate a": "rating", "mw": "load", "pd": "load"}
_TITLE = re.compile(
    r"(?P<noun>trafo3w|ext grid|[a-z]+) ?(?P<number>\d{1,15}) ?(?P<quantity>[a-z][a-z ]*?)??"
    r" ?(?P<factor>factor)? ?(?:[(\[](?P<unit>.*)[)\]])?"
)


@dataclass(frozen=True)
class Target:
    """A column's title. A `relative` value multiplies the case's own."""

    noun: str
    number: int
    quantity: str
    relative: bool
    unit: str

    @classmethod
    def parse(cls, title: str) -> Self | None:
        """Return what a title seems to mean. Whether the case has it is for `Targets` to say."""
        found = _TITLE.fullmatch(" ".join(re.sub(r"[_.:]", " ", title.casefold()).split()))
        if not found or found["noun"] == "bus":
            return None
        noun, quantity = found["noun"].replace(" ", "_"), found["quantity"] or ""
        if noun == "area":
            quantity = quantity or "load"
        quantity = _ALIASES.get(quantity, quantity)
        is_known = any(quantity in known for known in _QUANTITIES.values())
        if not is_known and noun not in (*NOUNS, "area"):
            return None
        return cls(noun, int(found["number"]), quantity, bool(found["factor"]), found["unit"] or "")


@dataclass(frozen=True, eq=False)
class _Edited(Origin):
    """A fault in a changed case lies in the scenario, at the element that it names."""

    network: Network | None = None

    def place(self, table: str, row: int) -> str:
        assert self.network is not None
        return self.network._element(table.partition("cost")[0], row)


class Targets:
    """The targets of one scenario or of one table, checked against the case. Each method raises
    `ValueError` with the cause."""

    def __init__(self, network: Network, elements: Elements) -> None:
        self._network, self._elements = network, elements
        self._count = 0
        self._areas: list[tuple[int, Target, Ints]] = []
        self._groups = defaultdict[tuple[Switched, str, bool], dict[int, int]](dict)
        self._taken: set[tuple[str, int, str]] = set()

    def add(self, target: Target) -> None:
        table, row = "area", target.number
        if target.noun == "area":
            self._areas.append((self._count, target, self._buses_of(target)))
        else:
            table, row = found = self._elements.find(target.noun, target.number)
            self._groups[found[0], target.quantity, target.relative][row] = self._count
        known, title = _QUANTITIES[table], f"{target.noun} {target.number}"
        if target.quantity not in known:
            options = ", ".join(f"'{title} {quantity}'" for quantity in known)
            raise ValueError(f"say what it sets, as one of {options}")
        if target.relative and target.quantity == "status":
            raise ValueError("a status takes no factor")
        if target.unit not in ("", unit := "%" if target.relative else known[target.quantity]):
            raise ValueError(
                f"the unit {target.unit!r} is not read; it must be {unit or 'left out'}"
            )
        if target.quantity == "cost" and self._network.generators.cost_p is None:
            raise ValueError("the case has no costs, so no scenario can change one")
        if (key := (table, row, target.quantity)) in self._taken:
            raise ValueError(f"the {target.quantity} of {title} is given twice; keep one")
        self._taken.add(key)
        self._count += 1

    def _buses_of(self, area: Target) -> Ints:
        network, case = self._network, self._network.origin
        if not isinstance(case, Case):
            raise ValueError("only MATPOWER and PYPOWER cases have areas; give the load by bus")
        areas = case.table("bus")[: len(network.buses), Bus.BUS_AREA]
        rows = np.flatnonzero((areas == area.number) & network.buses.in_service[: len(areas)])
        if not len(rows):
            known = ", ".join(f"{number:g}" for number in np.unique(areas)[:20])
            raise ValueError(f"{network.name} has no area {area.number}; it has {known}")
        if not area.relative and network.buses.pd[rows].sum() <= 0:
            raise ValueError(f"area {area.number} has no load to scale; give the load by bus")
        return rows

    def idle(self) -> list[str]:
        """Name the elements whose settings can have no effect."""
        return [
            self._elements.name(table, row)
            for table, row in dict.fromkeys(
                (key[0], k) for key, rows in self._groups.items() for k in rows
            )
            if not getattr(self._network, table).in_service[row]
            and (table, row, "status") not in self._taken
        ]

    def change(self, values: Sequence[float], loads: Change | None) -> Change:
        """Join a value for each target, in the order of `add`, to a change of the buses' loads."""
        parts, given = [loads] if loads else [], np.array(values, float)
        for k, area, rows in self._areas:
            if loads and (not isinstance(loads, Loads) or np.isin(loads.rows, rows).any()):
                raise ValueError(
                    f"the load of area {area.number} is also set by a factor or by bus; keep one"
                )
            parts.append(self._area_loads(area, rows, given[k]))
        for (table, quantity, relative), places in self._groups.items():
            numbers: Floats = given[list(places.values())]
            if quantity == "status" and not np.isin(numbers, (0, 1)).all():
                raise ValueError("a status must be 1 or 0, or on or off")
            if relative and (numbers < 0).any():
                raise ValueError(f"the factor ({numbers.min():g}) is negative")
            column = "in_service" if quantity == "status" else quantity
            parts.append(Edit(table, column, np.array(list(places)), numbers, relative))
        change = combined(*parts)
        if self._groups:
            with np.errstate(all="ignore"):
                edited = change.apply(self._network)
                check_switched_on(self._network, edited)
                validate(replace(edited, origin=_Edited("", network=self._network)))
        return change

    def _area_loads(self, area: Target, rows: Ints, value: float) -> Loads:
        if value < 0:
            raise ValueError(f"the load of area {area.number} ({value:g}) is negative")
        pd, qd = self._network.buses.pd[rows], self._network.buses.qd[rows]
        factor = value if area.relative else value / pd.sum()
        return Loads(rows, pd * factor, qd * factor)
