"""Vectors of affine expressions in real variables, with real or complex coefficients."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from gridbound._arrays import Array, Floats, Ints, offsets, ranges, sum_by
from gridbound.native import kernels


class Affine:
    """Expression r is constant[r] plus the sum of value x[variable] over the terms in row r."""

    __slots__ = ("constant", "row", "value", "variable")
    __array_ufunc__ = None  # so that `array * affine` comes here

    def __init__(self, row: Ints, variable: Ints, value: Array, constant: Array) -> None:
        self.row, self.variable, self.value, self.constant = row, variable, value, constant

    @staticmethod
    def of(variables: Ints) -> "Affine":
        count = len(variables)
        return Affine(np.arange(count), variables, np.ones(count), np.zeros(count))

    @staticmethod
    def fixed(constant: Array) -> "Affine":
        return Affine(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), constant)

    @staticmethod
    def stack(parts: Sequence["Affine"]) -> "Affine":
        parts = [Affine.fixed(np.zeros(0)), *parts]
        starts = offsets(np.array([len(part) for part in parts]))
        return Affine(
            np.concatenate([part.row + start for part, start in zip(parts, starts, strict=False)]),
            np.concatenate([part.variable for part in parts]),
            np.concatenate([part.value for part in parts]),
            np.concatenate([part.constant for part in parts]),
        )

    @staticmethod
    def interleave(*parts: "Affine") -> "Affine":
        """Return the first expression of each part, then the second of each, and so on."""
        count = len(parts) * len(parts[0])
        places = np.arange(count).reshape(-1, len(parts)).T.ravel()
        return Affine.stack(parts).sum_by(places, count)

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, rows: Array) -> "Affine":
        """Select expressions by index or by mask."""
        rows = np.arange(len(self))[rows]
        if not len(rows):
            return Affine(rows, rows, self.value[:0], self.constant[:0])
        counts = np.bincount(self.row, minlength=len(self))
        terms = self.row.argsort(kind="stable")[ranges(offsets(counts)[rows], counts[rows])]
        row = np.arange(len(rows)).repeat(counts[rows])
        return Affine(row, self.variable[terms], self.value[terms], self.constant[rows])

    def __add__(self, other: "Affine | Array | complex") -> "Affine":
        if not isinstance(other, Affine):
            return Affine(self.row, self.variable, self.value, self.constant + other)
        return Affine(
            np.concatenate([self.row, other.row]),
            np.concatenate([self.variable, other.variable]),
            np.concatenate([self.value, other.value]),
            self.constant + other.constant,
        )

    def __mul__(self, factor: Array | complex) -> "Affine":
        by_term = factor[self.row] if isinstance(factor, np.ndarray) else factor
        return Affine(self.row, self.variable, self.value * by_term, self.constant * factor)

    def __neg__(self) -> "Affine":
        return self * -1.0

    def __sub__(self, other: "Affine | Array | complex") -> "Affine":
        return self + -other

    def __rsub__(self, other: Array | complex) -> "Affine":
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def conj(self) -> "Affine":
        return Affine(self.row, self.variable, self.value.conj(), self.constant.conj())

    @property
    def real(self) -> "Affine":
        kept = self.value.real.nonzero()[0]
        return Affine(
            self.row[kept], self.variable[kept], self.value.real[kept], self.constant.real
        )

    @property
    def imag(self) -> "Affine":
        return (self * -1j).real

    def sum_by(self, index: Ints, size: int) -> "Affine":
        """Return `size` expressions, of which number i is the sum of those with index i."""
        return Affine(
            index[self.row], self.variable, self.value, sum_by(index, self.constant, size)
        )

    def at(self, x: Floats) -> Array:
        values: Array = sum_by(self.row, self.value * x[self.variable], len(self)) + self.constant
        return values

    def matrix(self, variables: int) -> sp.csr_array:
        starts, columns, place = kernels.compressed(len(self), variables, self.row, self.variable)
        entries = sum_by(place, self.value, len(columns)), columns, starts
        matrix = sp.csr_array(entries, (len(self), variables))
        matrix.eliminate_zeros()
        return matrix
