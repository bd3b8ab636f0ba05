"""The two matrices of the completion method, both packed on one chordal pattern.

The primal X is partial, and stands for its maximum-determinant completion. The dual S is sparse.
"""

import numpy as np

from gridbound._arrays import Array, Complexes, Floats, Ints, ranges
from gridbound.chordal import CliqueTree
from gridbound.chordal.partial import Packing
from gridbound.native import kernels

_BISECTIONS = 8


class Matrices:
    """Factors X and S, and says how far each can move."""

    def __init__(self, tree: CliqueTree, pool: kernels.Pool) -> None:
        self.packing, self._pool = Packing(tree.pattern), pool
        self._stacks = [_Stack(tree, self.packing, size) for size in np.unique(tree.sizes)]

    def factor(self, x: Floats, s: Floats) -> kernels.FactoredPair:
        """Return X completed and S inverted. Raises `LinAlgError` unless both are definite."""
        pattern, completion, dual = self.packing.pattern, np.empty(len(x)), self._cholesky(s)
        if dual is None:
            raise np.linalg.LinAlgError("the dual matrix is not positive definite")
        for stack in self._stacks:
            stack.factor(x, completion)
        dual[self.packing.diagonal] **= -1
        self._s = s
        return kernels.FactoredPair(self._pool, pattern.start, pattern.later, completion, dual)

    def primal_step(self, change: Floats, cap: float) -> float:
        """Return the longest step, up to `cap`, that keeps every clique of X semidefinite."""
        for stack in self._stacks:
            cap = stack.step(change, cap)
        return cap

    def dual_step(self, change: Floats, cap: float) -> float:
        """Likewise for S, to within half a percent, by trying its Cholesky factorisation."""
        good = cap
        while self._cholesky(self._s + good * change) is None:
            good /= 2
            if good < 1e-12:
                return 0.0
        if good < cap:
            width = good
            for _ in range(_BISECTIONS):
                width /= 2
                if self._cholesky(self._s + (good + width) * change) is not None:
                    good += width
        return good

    def _cholesky(self, s: Floats) -> Floats | None:
        return kernels.sparse_cholesky(self.packing.pattern.start, self.packing.pattern.later, s)


class _Stack:
    """The cliques of one size, each from its last position to its first: the separator leads.

    If a block is L L^H, row k of L^-1 regresses member k on those before it. Scaled to end in 1, it
    is that member's row of the completion's factor U, and L[k, k]^2 is its entry of D.
    """

    def __init__(self, tree: CliqueTree, packing: Packing, size: int) -> None:
        cliques = np.flatnonzero(tree.sizes == size)
        members = tree.members[tree.starts[cliques, None] + np.arange(size)[::-1]]
        rows, columns = members[:, :, None], members[:, None, :]
        index, _ = tree.pattern.find(tree.pattern.order[rows], tree.pattern.order[columns])
        off_diagonal = np.append(packing.real, 0)[index]
        self._real: Ints = np.where(rows == columns, packing.diagonal[rows], off_diagonal)
        self._imaginary, self._sign = self._real + (rows != columns), 1j * np.sign(columns - rows)
        clique = np.repeat(np.arange(len(cliques)), tree.own[cliques])
        own = ranges(tree.separators[cliques], tree.own[cliques])
        self._pivots = clique, own, own
        self._entries = np.repeat(clique, own), np.repeat(own, own), ranges(0 * own, own)

    def _blocks(self, packed: Floats) -> Complexes:
        return np.asarray(packed[self._real] + self._sign * packed[self._imaginary])

    def factor(self, x: Floats, completion: Floats) -> None:
        """Write these cliques' rows of the packed D and U."""
        self._inverse = inverse = _inverse_triangles(np.linalg.cholesky(self._blocks(x)))
        clique, row, _ = self._entries
        upper = inverse[self._entries] / inverse[clique, row, row].real
        completion[self._real[self._pivots]] = inverse[self._pivots].real ** -2
        completion[self._real[self._entries]] = upper.real
        completion[self._imaginary[self._entries]] = upper.imag

    def step(self, change: Floats, cap: float) -> float:
        """Eigenvalues are computed only where the Frobenius norm does not rule a clique out."""
        relative = self._inverse @ self._blocks(change) @ self._inverse.conj().transpose(0, 2, 1)
        large = relative[np.linalg.norm(relative, axis=(1, 2)) * cap > 1]
        fall = -np.linalg.eigvalsh(large).min(initial=0) if len(large) else 0.0
        return float(1 / fall) if fall * cap > 1 else cap


def _inverse_triangles(lower: Array) -> Complexes:
    """Invert by substitution. Unlike pivoted elimination, it is blind to the scale of the rows."""
    inverse = np.zeros_like(lower)
    for k in range(lower.shape[1]):
        inverse[:, k, k] = 1
        inverse[:, k, :k] = -(lower[:, k, None, :k] @ inverse[:, :k, :k])[:, 0]
        inverse[:, k, : k + 1] /= lower[:, k, k, None].real
    return inverse
