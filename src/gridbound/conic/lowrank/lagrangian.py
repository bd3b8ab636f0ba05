"""The augmented Lagrangian of a split program, with W = R R^H."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from gridbound._arrays import Complexes, Floats
from gridbound.conic.split import Split, native_forms
from gridbound.native import kernels


@dataclass(frozen=True, eq=False)
class State:
    """R by position, the auxiliary variables within their limits, and the rows' multipliers."""

    factor: Complexes
    u: Floats
    y: Floats

    @property
    def columns(self) -> int:
        return int(self.factor.shape[1])

    def flat(self) -> Floats:
        return np.concatenate([self.factor.ravel().view(np.float64), self.u])

    def at(self, flat: Floats) -> "State":
        """The inverse of `flat`, with the same multipliers."""
        size = 2 * self.factor.size
        factor = flat[:size].view(np.complex128).reshape(self.factor.shape)
        return replace(self, factor=factor, u=flat[size:])


class Lagrangian:
    """The cost, plus y r + penalty weight r^2 / 2 for each residual r of c w + d u = b."""

    def __init__(self, split: Split, weight: Floats, pool: kernels.Pool) -> None:
        """The two rows of a disc must have the same weight."""
        self.split, self.weight, columns = split, weight, split.d.tocsc()
        self.descent = kernels.Descent(
            pool,
            len(split.packing.pattern),
            native_forms(split.c, split.packing),
            split.b,
            columns.indptr.astype(np.int64),
            columns.indices.astype(np.int64),
            columns.data,
            split.p,
            split.q,
            *split.limits,
            split.program.shape.discs,
        )

    @cached_property
    def _gradient(self) -> sp.csr_array:
        return self.split.c.T.tocsr()

    def products(self, factor: Complexes) -> Floats:
        """Return R R^H, packed."""
        packing = self.split.packing
        earlier, later = factor[packing.pattern.earlier], factor[packing.pattern.later]
        return packing.pack(np.sum(np.abs(factor) ** 2, 1), np.sum(earlier * later.conj(), 1))

    def residuals(self, state: State) -> Floats:
        split = self.split
        return np.asarray(split.c @ self.products(state.factor) + split.d @ state.u - split.b)

    def cost(self, u: Floats) -> float:
        return self.split.program.offset + float((self.split.p * u / 2 + self.split.q) @ u)

    def dual_matrix(self, y: Floats) -> Floats:
        """Return the packed S for which trace(S W) is y'c w."""
        return np.asarray(self._gradient @ y / self.split.packing.weight)

    def sparse(self, packed: Floats) -> sp.csr_array:
        """Return a packed matrix with both its triangles, by position."""
        packing, n = self.split.packing, len(self.split.packing.pattern)
        entries = packing.upper(packed), packing.pattern.later, packing.pattern.start
        upper = sp.csr_array(entries, (n, n))
        return upper + upper.conj().T + sp.diags_array(packed[packing.diagonal])

    def start(self, factor: Complexes, y: Floats) -> State:
        """Match the auxiliary variables to R, and project them onto their limits."""
        split = self.split
        u = split.matching(self.products(factor), split.program.x[split.packing.size :])
        return State(factor, split.projected(u), np.r_[y, np.zeros(split.tied)])
