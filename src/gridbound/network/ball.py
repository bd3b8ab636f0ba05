"""Arrays of real or complex numbers that carry a rigorous bound on their own rounding error.

The exact value of each entry lies within `rad` of `mid`. Solvers use `mid`; proofs use both.
The bounds assume IEEE 754 doubles rounded to nearest, and that `abs` of a complex number is
right to 1e-9. An overflow gives an infinite or NaN radius, never a wrong finite one.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from gridbound._arrays import Array, Floats, Ints, sum_by

UNIT = 2.0**-53  # the relative error of one real operation
TINY = 2.0**-1000  # far more than an operation can lose to underflow


def up(bound: Array) -> Floats:
    """Cover the rounding of an error bound itself: sums and products of up to 1e9 terms >= 0."""
    return np.asarray(bound * (1 + 2.0**-20), np.float64)


def times(first: Floats, second: Floats) -> Floats:
    """Multiply two bounds >= 0, of which one may be zero and the other infinite, for `up`."""
    is_zero = (first == 0) | (second == 0)
    product = np.where(is_zero, 0, first) * np.where(is_zero, 0, second)
    return np.where(is_zero, 0, product + TINY)


@dataclass(eq=False, slots=True)
class Ball:
    mid: Array
    rad: Floats

    __array_ufunc__ = None  # so that `array * ball` comes here

    @staticmethod
    def of(value: "Ball | Array | complex") -> "Ball":
        """Take doubles as the exact numbers that they are."""
        if isinstance(value, Ball):
            return value
        mid = np.asarray(value)
        mid = mid.astype(np.complex128 if mid.dtype.kind == "c" else np.float64, copy=False)
        return Ball(mid, np.zeros(mid.shape))

    @staticmethod
    def join(*parts: "Ball | Array") -> "Ball":
        balls = [Ball.of(part) for part in parts]
        return Ball(np.concatenate([b.mid for b in balls]), np.concatenate([b.rad for b in balls]))

    def __getitem__(self, index: Any) -> "Ball":
        return Ball(self.mid[index], self.rad[index])

    def __neg__(self) -> "Ball":
        return Ball(-self.mid, self.rad)

    def __add__(self, other: "Ball | Array | complex") -> "Ball":
        other = Ball.of(other)
        mid = self.mid + other.mid
        rounding = UNIT * np.abs(mid) * ((self.mid != 0) & (other.mid != 0))
        return Ball(mid, up(self.rad + other.rad + rounding))

    def __sub__(self, other: "Ball | Array | complex") -> "Ball":
        return self + -Ball.of(other)

    def __mul__(self, other: "Ball | Array | complex") -> "Ball":
        """A complex product errs by under sqrt(8) units. An exact zero stays exact."""
        other = Ball.of(other)
        a, b = np.abs(self.mid), np.abs(other.mid)
        units = 3 if self.mid.dtype.kind == other.mid.dtype.kind == "c" else 1
        rad = a * other.rad + self.rad * (b + other.rad) + units * UNIT * (a * b)
        return Ball(
            self.mid * other.mid, up(rad + TINY * ((a + self.rad > 0) & (b + other.rad > 0)))
        )

    def __truediv__(self, other: "Ball | Array | float") -> "Ball":
        """Divide by a real ball. One that may be zero gives an infinite radius."""
        other = Ball.of(other)
        size = np.abs(other.mid)
        clearance = np.maximum(size - other.rad, 0)
        with np.errstate(divide="ignore"):
            inverse = Ball(1 / other.mid, up((other.rad / size + UNIT) / clearance + TINY))
        return self * inverse

    __radd__ = __add__
    __rmul__ = __mul__

    def conj(self) -> "Ball":
        return Ball(self.mid.conj(), self.rad)

    @property
    def real(self) -> "Ball":
        return Ball(self.mid.real, self.rad)

    def abs_squared(self) -> "Ball":
        return (self * self.conj()).real

    @property
    def low(self) -> Floats:
        """A double at or below every number in a real ball."""
        return np.where(self.rad == 0, self.mid, np.nextafter(self.mid - self.rad, -np.inf))

    @property
    def high(self) -> Floats:
        return np.where(self.rad == 0, self.mid, np.nextafter(self.mid + self.rad, np.inf))

    @property
    def magnitude(self) -> Floats:
        """A double at or above the absolute value of every number in the ball."""
        return up(np.abs(self.mid) + self.rad)

    def sum_by(self, index: Ints, size: int) -> "Ball":
        """Add up the entries with equal index. k terms other than 0 err by under k - 1 units."""
        additions = np.maximum(np.bincount(index, self.mid != 0, size) - 1, 0)
        rounding = additions * UNIT * sum_by(index, np.abs(self.mid), size)
        return Ball(sum_by(index, self.mid, size), up(sum_by(index, self.rad, size) + rounding))


_BITS = 128
_PI = Fraction("3.14159265358979323846264338327950288419716939937510")


def rotation(degrees: Floats) -> Ball:
    """Enclose exp(j degrees pi / 180), without trusting the platform's sine and cosine."""
    distinct, index = np.unique(degrees, return_inverse=True)
    mid = np.array([_rotation(angle) for angle in distinct.tolist()], np.complex128)
    return Ball(mid, np.where(distinct == 0, 0, 2 * UNIT))[index]


@lru_cache(1 << 16)
def _rotation(degrees: float) -> complex:
    """Sum the exponential series in integers. It is right to 2^-100 before its one rounding."""
    angle = int(Fraction(degrees) % 360 * _PI / 180 * 2**_BITS)
    sums = [0, 0, 0, 0]  # the coefficients of 1, j, -1 and -j
    term, order = 1 << _BITS, 0
    while term:
        sums[order % 4] += term
        order += 1
        term = (term * angle >> _BITS) // order
    return complex((sums[0] - sums[2]) / 2**_BITS, (sums[1] - sums[3]) / 2**_BITS)
