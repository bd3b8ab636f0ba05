"""Kirchhoff's voltage law, for loops of little or no impedance.

Around such a loop, the equations v_from / tap - v_to - z I = 0 are nearly or wholly dependent. So
the last is replaced by itself plus the multiples of the others that cancel the voltages. That
changes no solution, and leaves an equation in the currents alone.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction

Sparse = dict[int, Fraction | int]  # whole numbers where they will do, since they are faster


def laws(branches: Iterable[tuple[int, int, int, float]]) -> Iterator[tuple[int, Sparse]]:
    """Given (number, from bus, to bus, tap), yield the number of each branch that closes a loop,
    with weights by number such that the sum of weight z I is zero. This is Gaussian elimination."""
    pivots: dict[int, tuple[Sparse, Sparse]] = {}
    for number, start, end, tap in branches:
        voltages: Sparse
        weights: Sparse
        voltages, weights = {start: 1 if tap == 1 else 1 / Fraction(tap)}, {number: 1}
        _subtract(voltages, 1, {end: 1})
        while voltages and (bus := min(voltages)) in pivots:
            pivot = pivots[bus][0][bus]
            factor = voltages[bus] * (pivot if pivot in (1, -1) else 1 / Fraction(pivot))
            _subtract(voltages, factor, pivots[bus][0])
            _subtract(weights, factor, pivots[bus][1])
        if voltages:
            pivots[min(voltages)] = voltages, weights
        else:
            yield number, weights


def _subtract(row: Sparse, factor: Fraction | int, other: Sparse) -> None:
    for key, value in other.items():
        row[key] = row.get(key, 0) - factor * value
        if not row[key]:
            del row[key]
