"""Real quadratic functions of a complex vector w whose first entry is the constant 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from gridbound._arrays import Array, Bools, Floats, Ints, offsets
from gridbound.network.ball import TINY, UNIT, Ball

Terms = tuple[Ints, Ints | int, Ints | int, Ball | Array | complex]  # row, first, second, factor


@dataclass(frozen=True, eq=False)
class Forms:
    """Each form sums Re(factor w[first] conj(w[second])) over the terms in its row."""

    count: int
    row: Ints
    first: Ints
    second: Ints
    factor: Ball

    @staticmethod
    def of(count: int, *terms: Terms) -> "Forms":
        """One number stands for all rows. Terms that are exactly zero are left out."""
        balls = [(term[:3], Ball.of(term[3])) for term in terms]
        spread = [np.broadcast_arrays(*places, c.mid, c.rad) for places, c in balls]
        row, first, second, mid, rad = map(np.concatenate, zip(*spread, strict=True))
        k = (mid != 0) | (rad != 0)
        return Forms(count, row[k], first[k], second[k], Ball(mid[k] + 0j, rad[k]))

    @staticmethod
    def stack(*parts: "Forms") -> "Forms":
        starts = offsets(np.array([part.count for part in parts]))
        terms = zip(parts, starts, strict=False)
        return Forms.of(
            int(starts[-1]), *((p.row + at, p.first, p.second, p.factor) for p, at in terms)
        )

    def __getitem__(self, chosen: Bools) -> "Forms":
        k = np.flatnonzero(chosen[self.row])
        row = (np.cumsum(chosen) - 1)[self.row[k]]
        return Forms(int(chosen.sum()), row, self.first[k], self.second[k], self.factor[k])

    def move(self, radii: Floats) -> Bools:
        """Whether each form has an entry of w that is not held."""
        moves = (radii[self.first] != 0) | (radii[self.second] != 0)
        return np.bincount(self.row, moves, self.count) > 0

    def values(self, w: Ball) -> Ball:
        products = self.factor * w[self.first] * w[self.second].conj()
        return products.real.sum_by(self.row, self.count)

    def ranges(self, w: Ball) -> Ball:
        """As `values`, but summed in fractions where nothing moves and every term is exact. So a
        form of held entries can be shown to be exactly at its limit."""
        found = self.values(w)
        is_vague = (self.factor.rad != 0) & (w.mid[self.first] != 0) & (w.mid[self.second] != 0)
        is_exact = ~self.move(w.rad) & (np.bincount(self.row, is_vague, self.count) == 0)
        is_exact &= found.magnitude < 1e300
        part = self[is_exact]
        sums = [Fraction()] * part.count
        for row, *numbers in zip(
            part.row, part.factor.mid, w.mid[part.first], w.mid[part.second].conj(), strict=True
        ):
            (a, b), (c, d), (e, f) = ((Fraction(z.real), Fraction(z.imag)) for z in numbers)
            sums[row] += (a * c - b * d) * e - (a * d + b * c) * f
        exact = enclosed(sums)
        found.mid[is_exact], found.rad[is_exact] = exact.mid, exact.rad
        return found


def enclosed(numbers: Sequence[Fraction | int]) -> Ball:
    mid = np.array([float(x) for x in numbers])
    is_double = [x == float(x) for x in numbers]
    return Ball(mid, np.where(is_double, 0, UNIT * np.abs(mid) + TINY))
