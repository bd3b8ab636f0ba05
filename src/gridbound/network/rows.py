"""Linear constraints over all that is linear in the lifted model:

    lower <= sum of c u + sum of c |v|^2 + sum of Re(conj(c) S) <= upper

u and the power S into a branch end are in MW and MVAr, and |v|^2 is per unit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from gridbound._arrays import Array, Bools, Complexes, Floats, Ints, offsets, sum_by
from gridbound.network.ball import Ball

Numbers = Ball | Array | complex  # doubles are exact; what was computed belongs in a ball


@dataclass(frozen=True, eq=False)
class Terms:
    """Row `row[k]` has `value[k]` times quantity `at[k]`. A pair may come more than once."""

    row: Ints
    at: Ints
    value: Ball

    def __len__(self) -> int:
        return len(self.row)

    @classmethod
    def of(cls, *parts: tuple[Ints, Ints, Numbers]) -> Self:
        """Each part is (row, at, value), where one value may stand for all."""
        none = np.zeros(0, np.int64)
        return cls(
            np.concatenate([none, *(row for row, _, _ in parts)]),
            np.concatenate([none, *(at for _, at, _ in parts)]),
            Ball.join(none, *(_spread(value, len(row)) for row, _, value in parts)),
        )

    def sums(self, quantities: Array, rows: int) -> Floats:
        return sum_by(self.row, (self.value.mid.conj() * quantities[self.at]).real, rows)

    def weighted(self, multipliers: Floats, quantities: int) -> Ball:
        """Return each quantity's coefficient in the sum of the rows times their multipliers."""
        return (self.value * multipliers[self.row]).sum_by(self.at, quantities)


_NO_TERMS = Terms.of()


@dataclass(frozen=True, eq=False)
class Rows:
    kind: Array  # of strings, such as "capability"
    name: Array  # of strings, for people; empty in a row that follows from the case
    lower: Ball  # minus infinity, or infinity above, where there is no limit
    upper: Ball
    u: Terms  # at entries of the injections
    w: Terms  # at buses
    flow: Terms  # at branch ends: a real value weighs P, and an imaginary one Q
    in_mw: Bools  # whether its tolerance is that of a power, whatever its coefficients

    def __len__(self) -> int:
        return len(self.kind)

    @classmethod
    def of(
        cls,
        kind: str,
        count: int,
        lower: Numbers = -np.inf,
        upper: Numbers = np.inf,
        *,
        u: Terms = _NO_TERMS,
        w: Terms = _NO_TERMS,
        flow: Terms = _NO_TERMS,
        name: Sequence[str] | str = "",
        in_mw: bool = False,
    ) -> Self:
        limits = _spread(lower, count), _spread(upper, count)
        return cls(
            labels(kind, count), labels(name, count), *limits, u, w, flow, np.full(count, in_mw)
        )

    @classmethod
    def join(cls, *parts: "Rows") -> Self:
        starts = offsets(np.array([len(part) for part in parts]))[:-1]

        def joined(terms: list[Terms]) -> Terms:
            pairs = zip(terms, starts, strict=True)
            return Terms.of(*((t.row + start, t.at, t.value) for t, start in pairs))

        return cls(
            kind=np.concatenate([part.kind for part in parts]),
            name=np.concatenate([part.name for part in parts]),
            lower=Ball.join(*(part.lower for part in parts)),
            upper=Ball.join(*(part.upper for part in parts)),
            u=joined([part.u for part in parts]),
            w=joined([part.w for part in parts]),
            flow=joined([part.flow for part in parts]),
            in_mw=np.concatenate([part.in_mw for part in parts]),
        )

    @property
    def is_equality(self) -> Bools:
        return np.asarray(self.lower.mid == self.upper.mid)

    def values(self, u: Floats, squares: Floats, flows: Complexes) -> Floats:
        count = len(self)
        return self.u.sums(u, count) + self.w.sums(squares, count) + self.flow.sums(flows, count)

    def sizes(self, base_mva: float) -> Floats:
        """Return what one per unit amounts to in each row: the most that it does in any term."""
        sizes = np.zeros(len(self))
        for terms, unit in ((self.u, base_mva), (self.w, 1), (self.flow, base_mva)):
            np.maximum.at(sizes, terms.row, np.abs(terms.value.mid) * unit)
        return np.where(self.in_mw | (sizes == 0), base_mva, sizes)

    def allowed(self, multipliers: Floats) -> Floats:
        """A positive multiplier belongs to the upper limit and a negative one to the lower. Return
        them with zero where that limit is missing."""
        limit = np.where(multipliers > 0, self.upper.mid, self.lower.mid)
        return np.where(np.isinf(limit), 0, multipliers)


def labels(given: Sequence[str] | str, count: int) -> Array:
    return np.full(count, given, object)


def _spread(value: Numbers, count: int) -> Ball:
    ball = Ball.of(value)
    return Ball(np.broadcast_to(ball.mid, count).copy(), np.broadcast_to(ball.rad, count).copy())
