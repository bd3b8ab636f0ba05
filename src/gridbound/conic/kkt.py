"""The Newton system of the interior-point method, in the cone's scaled space.

With T the scaling, a direction satisfies

    P dx + A' dy + G'T' dz = -rx,    A dx = -ry,    T G dx + ds = -T rz,    ds + dz = t.

Eliminating ds and dz leaves [P + G'T'TG, A'; A, 0], which is factored without pivoting.
"""

from typing import NamedTuple

import numpy as np

from gridbound._arrays import Floats
from gridbound.conic.program import Program, Residuals, triplets
from gridbound.native import kernels

_SHIFTS = (2e-16, 1e-15, 1e-14, 1e-13, 1e-11, 1e-9)
_FREE_REACH = 100.0  # a variable that no cone holds is damped as by limits this far away


class Direction(NamedTuple):
    """A step; ds and dz are scaled."""

    dx: Floats
    dy: Floats
    ds: Floats
    dz: Floats


class Kkt:
    def __init__(
        self, program: Program, cone: kernels.Cone, pool: kernels.Pool, most_steps: int
    ) -> None:
        """`most_steps` limits the refinement of a solve."""
        self._program, self._cone = program, cone
        self._n = n = len(program.q)
        (a_row, a_column, self._a_values), g = triplets(program.a), program.g
        self._free = (np.bincount(g.indices, minlength=n) == 0) & (program.p == 0)
        self._on_diagonal = np.flatnonzero(self._free | (program.p != 0))
        rows = g.indptr.astype(np.int64), g.indices.astype(np.int64), g.data
        self.factors = kernels.Multifrontal(
            pool,
            cone,
            np.concatenate([program.stage, program.equality_stage]),
            n,
            *rows,
            np.concatenate([self._on_diagonal, a_row + n]),
            np.concatenate([self._on_diagonal, a_column]),
        )
        scaled = kernels.ScaledRows(cone, n, *rows)
        self._system = kernels.System(scaled, self.factors, program.by_a, most_steps)
        self._shift = 0

    @property
    def error(self) -> float:
        """Of the worst solve since the last factorisation, over the tolerance."""
        return self._system.error

    def factor(self, mu: float, tolerance: float, weights: Floats | None = None) -> None:
        """Factor at the cone's present scaling. Solves are refined until the weighted sum of their
        residuals is within `tolerance`."""
        diagonal = self._program.p + self._free * (mu / _FREE_REACH**2)
        entries = np.concatenate([diagonal[self._on_diagonal], self._a_values])
        self.factors.factor(self._cone.hessian(), entries, _SHIFTS[self._shift])
        weights = np.ones(self._n + len(self._program.b)) if weights is None else weights
        self._system.restart(diagonal, weights, tolerance)

    def stiffen(self) -> bool:
        """Raise the shift of the pivots for all later factorisations; false if it is at its top."""
        self._shift += 1
        return self._shift < len(_SHIFTS)

    def solve(self, t: Floats, residuals: Residuals | None = None) -> Direction:
        """Solve for the given t and (rx, ry, T rz), which are zero if not given."""
        given = (np.concatenate(residuals[:2]), residuals[2]) if residuals else ()
        step, ds, dz = self._system.solve(t, *given)
        return Direction(step[: self._n], step[self._n :], ds, dz)
