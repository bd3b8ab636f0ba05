"""A Hermitian matrix of which only the entries on a pattern are known."""

from dataclasses import dataclass

import numpy as np

from gridbound._arrays import Complexes, Floats, Ints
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
