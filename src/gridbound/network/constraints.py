"""Users' constraints as plain data, which results and certificates record, and their rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridbound._arrays import Bools, Ints
from gridbound.network.ball import Ball
from gridbound.network.rows import Rows, Terms

KIND = "constraint"
SQUARE = "vm**2"
# The table that each quantity's element is in.
QUANTITIES = {
    **dict.fromkeys(("pg", "qg"), "gen"),
    **dict.fromkeys(("pf", "qf", "pt", "qt"), "branch"),
    "pdc": "dcline",
    **dict.fromkeys(("vm", SQUARE), "bus"),
}
_UNITS = {"p": "MW", "q": "MVAr", "vm": "pu", SQUARE: "pu^2"}
_MOST_SHOWN = 12  # terms


@dataclass(frozen=True)
class Term:
    """`element` is a bus's number, or else a row of the case, counted from 1."""

    quantity: str
    element: int
    coefficient: float


@dataclass(frozen=True)
class Constraint:
    """lower <= the sum of the terms <= upper, in MW, MVAr and per unit. None is no limit."""

    name: str
    terms: tuple[Term, ...]
    lower: float | None
    upper: float | None

    def __post_init__(self) -> None:
        if any(term.quantity not in QUANTITIES for term in self.terms):
            raise ValueError(f"a quantity must be one of {', '.join(QUANTITIES)}")
        if self.is_magnitude and [term.coefficient for term in self.terms] != [1]:
            raise ValueError("vm must stand alone, with a coefficient of 1")
        limits = [x for x in (self.lower, self.upper) if x is not None]
        if not limits:
            raise ValueError("a constraint needs a limit")
        if not all(abs(x) < (1e100 if self.is_magnitude else np.inf) for x in limits):
            raise ValueError("a limit must be finite, and for vm below 1e100")
        if self.lower is not None and self.upper is not None and self.lower > self.upper:
            raise ValueError(
                f"the lower limit ({self.lower:g}) is above the upper ({self.upper:g})"
            )

    @property
    def is_magnitude(self) -> bool:
        """Whether it limits one |v|, so that its row has the squares of its limits."""
        return any(term.quantity == "vm" for term in self.terms)

    @property
    def unit(self) -> str:
        """Empty if its terms have several."""
        units = {_UNITS.get(term.quantity) or _UNITS[term.quantity[0]] for term in self.terms}
        return units.pop() if len(units) == 1 else ""

    def formula(self, most_terms: int | None = _MOST_SHOWN) -> str:
        parts = []
        for term in self.terms[:most_terms]:
            quantity, stars, power = term.quantity.partition("**")
            size = "" if abs(term.coefficient) == 1 else f"{_figure(abs(term.coefficient))}*"
            sign = "-" if term.coefficient < 0 else "+"
            parts.append(f"{sign} {size}{quantity}({term.element}){stars}{power}")
        if left_out := len(self.terms) - len(parts):
            parts.append(f"+ ({left_out} more terms)")
        total = " ".join(parts).removeprefix("+ ") or "0"
        if self.upper is None:
            return f"{total} >= {_figure(self.lower)}"
        if self.lower is None or self.lower == self.upper:
            return f"{total} {'<=' if self.lower is None else '=='} {_figure(self.upper)}"
        return f"{_figure(self.lower)} <= {total} <= {_figure(self.upper)}"


def _figure(number: float | None) -> str:
    return repr(number).removesuffix(".0")


def constraint_rows(
    constraints: Sequence[Constraint], bus_ids: Ints, units: Ints, branches: Ints, lines: Ints
) -> Rows:
    """Return a row for each. The other arguments are the numbers of a grid's buses, and its rows of
    the case's generators, branches and DC lines. What is not among those is off: it has no power,
    and no voltage."""
    numbers = {"bus": bus_ids, "gen": units + 1, "branch": branches + 1, "dcline": lines + 1}
    index = {table: {x: k for k, x in enumerate(v.tolist())} for table, v in numbers.items()}
    u: list[tuple[int, int, complex]] = []
    w: list[tuple[int, int, complex]] = []
    flow: list[tuple[int, int, complex]] = []
    places = {  # the kind of term, where the quantity's entries start, and its factor
        "pg": (u, 0, 1),
        "qg": (u, len(units), 1),
        "pdc": (u, 2 * len(units), -1),
        "vm": (w, 0, 1),
        SQUARE: (w, 0, 1),
        "pf": (flow, 0, 1 + 0j),
        "qf": (flow, 0, 1j),
        "pt": (flow, len(branches), 1 + 0j),
        "qt": (flow, len(branches), 1j),
    }
    for row, constraint in enumerate(constraints):
        for term in constraint.terms:
            terms, start, factor = places[term.quantity]
            k = index[QUANTITIES[term.quantity]].get(term.element)
            if k is not None:
                terms.append((row, start + k, factor * term.coefficient))
            elif terms is w:
                raise ValueError(f"{constraint.name!r} needs bus {term.element}, which is off")
    squared = np.array([x.is_magnitude for x in constraints], bool)
    return Rows.of(
        KIND,
        len(constraints),
        _limits([x.lower for x in constraints], -np.inf, squared),
        _limits([x.upper for x in constraints], np.inf, squared),
        u=_terms(u),
        w=_terms(w),
        flow=_terms(flow),
        name=[x.name for x in constraints],
    )


def _terms(listed: list[tuple[int, int, complex]]) -> Terms:
    if not listed:
        return Terms.of()
    row, at, value = map(np.array, zip(*listed, strict=True))
    return Terms.of((row, at, value))


def _limits(given: list[float | None], missing: float, squared: Bools) -> Ball:
    """x |x| rises with x, so it turns a limit on |v| into one on |v|^2, even if it is negative."""
    limits = Ball.of(np.array([missing if x is None else x for x in given], np.float64))
    k = np.flatnonzero(squared & np.isfinite(limits.mid))
    squares = limits[k] * np.abs(limits.mid[k])
    limits.mid[k], limits.rad[k] = squares.mid, squares.rad
    return limits
