"""The maximum-determinant completion of a positive definite partial matrix on a chordal pattern.

It is the one completion whose inverse vanishes off the pattern. That inverse is U^H D^-1 U, with U
unit upper triangular on the pattern. If I is the row of position p, then U[p, I] is
-W[p, I] W[I, I]^-1, and D[p] is what that regression leaves of W[p, p].
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, eigsh, spsolve_triangular

from gridbound._arrays import Complexes, Floats
from gridbound.chordal.graph import Pattern
from gridbound.chordal.partial import PartialMatrix

_DENSE_UP_TO = 200


@dataclass(frozen=True, eq=False)
class Completion:
    pattern: Pattern
    triangle: sp.csr_array  # U, by position
    pivots: Floats  # D
    shift: float = 0.0  # what was added to the diagonal to make it definite

    @classmethod
    def of(cls, partial: PartialMatrix) -> Self:
        """Raises `LinAlgError` unless the partial matrix is positive definite on its cliques."""
        pattern = partial.pattern
        degrees = np.diff(pattern.start)
        pivots, upper = np.empty(len(pattern)), np.empty(len(pattern.later), np.complex128)
        for degree in np.unique(degrees):
            rows = np.flatnonzero(degrees == degree)
            entries = pattern.start[rows, None] + np.arange(degree)
            blocks = partial.blocks(pattern.order[np.column_stack([pattern.later[entries], rows])])
            factor = np.linalg.cholesky(blocks)
            pivots[rows] = factor[:, -1, -1].real ** 2
            if degree:
                transposed = factor[:, :-1, :-1].transpose(0, 2, 1)
                upper[entries] = -np.linalg.solve(transposed, factor[:, -1, :-1, None])[:, :, 0]
        strict = sp.csr_array((upper, pattern.later, pattern.start), (len(pattern),) * 2)
        return cls(pattern, strict + sp.eye_array(len(pattern), format="csr"), pivots)

    @classmethod
    def nearest(cls, partial: PartialMatrix) -> Self:
        """Complete any partial matrix, after raising its diagonal as little as will make it
        definite. Entries that only the chordal extension has are taken as zero."""
        pattern = partial.pattern.filled()
        ends = pattern.order[pattern.earlier], pattern.order[pattern.later]
        upper = np.nan_to_num(partial.entries(*ends))
        shift = 1e-12 * max(np.abs(partial.diagonal).max(), np.abs(upper).max(initial=1e-12))
        while True:
            try:
                shifted = PartialMatrix(pattern, partial.diagonal + shift, upper)
                return replace(cls.of(shifted), shift=float(shift))
            except np.linalg.LinAlgError:
                if not np.isfinite(shift):
                    raise
                shift *= 10

    def times(self, x: Complexes) -> Complexes:
        """Multiply the completed matrix by a vector or by columns, indexed by vertex."""
        adjoint = self.triangle.conj().T.tocsr()
        y = spsolve_triangular(adjoint, x[self.pattern.order] + 0j, lower=True, unit_diagonal=True)
        y = spsolve_triangular(
            self.triangle, (self.pivots * y.T).T, lower=False, unit_diagonal=True
        )
        return np.asarray(y[self.pattern.position])

    def dense(self) -> Complexes:
        return self.times(np.eye(len(self.pattern), dtype=np.complex128))

    def eigenvectors(self, count: int) -> Complexes:
        """Return R, of at most `count` columns, for which R R^H is nearest the completed matrix."""
        n = len(self.pattern)
        if n <= max(_DENSE_UP_TO, 2 * count + 2):
            values, vectors = np.linalg.eigh(self.dense())
        else:
            operator = LinearOperator((n, n), self.times, dtype=np.complex128)
            values, vectors = eigsh(operator, count, v0=np.ones(n), tol=1e-8)
        largest = np.argsort(values)[::-1][:count]
        return np.asarray(vectors[:, largest] * np.sqrt(np.maximum(values[largest], 0)))
