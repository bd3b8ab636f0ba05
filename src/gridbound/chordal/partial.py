"""A Hermitian matrix of which only the entries on a pattern are known."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridbound._arrays import Bools, Complexes, Floats, Ints
from gridbound.chordal.graph import Pattern


@dataclass(frozen=True, eq=False)
class PartialMatrix:
    """`diagonal` is by vertex; `upper` has a value for each entry of the pattern."""

    pattern: Pattern
    diagonal: Floats
    upper: Complexes

    def entries(self, rows: Ints, columns: Ints) -> Complexes:
        """Return the entries at pairs of vertices, broadcast together; NaN off the pattern."""
        index, transposed = self.pattern.find(rows, columns)
        values = np.append(self.upper, np.nan)[index]
        return np.where(
            rows == columns, self.diagonal[rows], np.where(transposed, values.conj(), values)
        )

    def blocks(self, vertices: Ints) -> Complexes:
        """Return the principal submatrix on each row of vertices."""
        return self.entries(vertices[:, :, None], vertices[:, None, :])


@dataclass(frozen=True, eq=False)
class Packing:
    """A Hermitian matrix on a pattern as one real vector: the rows in order, each its diagonal
    entry and then the real and the imaginary part of every later one."""

    pattern: Pattern

    @property
    def size(self) -> int:
        return len(self.pattern) + 2 * len(self.pattern.later)

    @cached_property
    def diagonal(self) -> Ints:
        """The place of each position's diagonal entry."""
        return np.arange(len(self.pattern)) + 2 * self.pattern.start[:-1]

    @cached_property
    def real(self) -> Ints:
        """The place of each entry's real part. Its imaginary part is in the next."""
        return 2 * np.arange(len(self.pattern.later)) + self.pattern.earlier + 1

    @cached_property
    def row(self) -> Ints:
        """The earlier of the two positions that each place belongs to."""
        return np.repeat(np.arange(len(self.pattern)), 1 + 2 * np.diff(self.pattern.start))

    @cached_property
    def column(self) -> Ints:
        """The later of them."""
        column = self.row.copy()
        column[self.real] = column[self.real + 1] = self.pattern.later
        return column

    @cached_property
    def is_imaginary(self) -> Bools:
        return np.isin(np.arange(self.size), self.real + 1)

    @cached_property
    def weight(self) -> Floats:
        """With these weights, the dot product of two packed matrices is their trace product."""
        return np.where(self.row == self.column, 1.0, 2.0)

    def pack(self, diagonal_by_position: Floats, upper: Complexes) -> Floats:
        packed = np.empty(self.size)
        packed[self.diagonal] = diagonal_by_position
        packed[self.real], packed[self.real + 1] = upper.real, upper.imag
        return packed

    def upper(self, packed: Floats) -> Complexes:
        return packed[self.real] + 1j * packed[self.real + 1]

    def unpack(self, packed: Floats) -> PartialMatrix:
        diagonal = packed[self.diagonal][self.pattern.position]
        return PartialMatrix(self.pattern, diagonal, self.upper(packed))
