"""The Newton system of the interior-point method, in the cone's scaled space.

With T the scaling, a direction satisfies

    P dx + A' dy + G'T' dz = -rx,    A dx = -ry,    T G dx + ds = -T rz,    ds + dz = t.

Eliminating ds and dz leaves [P + G'T'TG, A'; A, 0], which is factored without pivoting.
"""

from dataclasses import dataclass

import numpy as np

from gridbound._arrays import Floats
from gridbound.conic.program import Program, Residuals
from gridbound.native import kernels

_SHIFTS = (2e-16, 1e-15, 1e-14, 1e-13, 1e-11, 1e-9)
_PATIENCE = 8  # Krylov steps in which the residual must halve
_FREE_REACH = 100.0  # a variable that no cone holds is damped as by limits this far away


@dataclass(frozen=True, eq=False)
class Direction:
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
        self._program, self._cone, self._most_steps = program, cone, most_steps
        self._n = n = len(program.q)
        self._at, a, g = program.at, program.a.tocoo(), program.g
        self._free = (np.bincount(g.indices, minlength=n) == 0) & (program.p == 0)
        self._on_diagonal = np.flatnonzero(self._free | (program.p != 0))
        self._diagonal = program.p
        rows = g.indptr.astype(np.int64), g.indices.astype(np.int64), g.data
        self._rows = kernels.ScaledRows(cone, n, *rows)
        self._a_values = a.data
        self.factors = kernels.Multifrontal(
            pool,
            cone,
            np.concatenate([program.stage, program.equality_stage]),
            n,
            *rows,
            np.concatenate([self._on_diagonal, a.row + n]),
            np.concatenate([self._on_diagonal, a.col]),
        )
        self._shift = 0
        self._tolerance = 0.0
        self._weights: Floats | float = 1.0
        self._trusted = False
        self.error = 0.0  # of the worst solve since the last factorisation, over the tolerance

    def factor(self, mu: float, tolerance: float, weights: Floats | float = 1.0) -> None:
        """Factor at the cone's present scaling. Solves are refined until the weighted sum of their
        residuals is within `tolerance`."""
        self._diagonal = self._program.p + self._free * (mu / _FREE_REACH**2)
        entries = np.concatenate([self._diagonal[self._on_diagonal], self._a_values])
        self.factors.factor(self._cone.hessian(), entries, _SHIFTS[self._shift])
        self._tolerance, self._weights, self._trusted, self.error = tolerance, weights, False, 0.0

    def stiffen(self) -> bool:
        """Raise the shift of the pivots for all later factorisations; false if it is at its top."""
        self._shift += 1
        return self._shift < len(_SHIFTS)

    def solve(self, t: Floats, residuals: Residuals | None = None) -> Direction:
        """Solve for the given t and (rx, ry, T rz), which are zero if not given."""
        if residuals is None:
            pull, rhs = t, np.zeros(self._n + len(self._program.b))
        else:
            pull, rhs = t + residuals[2], -np.concatenate(residuals[:2])
        rhs[: self._n] -= self._rows.transposed_times(pull)
        step, dz = self._precondition(rhs)
        if not self._trusted:
            self._refine(rhs, step, dz)
        dz += pull
        return Direction(step[: self._n], step[self._n :], t - dz, dz)

    def _precondition(self, rhs: Floats) -> tuple[Floats, Floats]:
        """Return (dx, dy) from the factors, and T G dx."""
        step = self.factors.solve(rhs)
        return step, self._rows.times(step[: self._n])

    def _apply(self, step: Floats, scaled: Floats) -> Floats:
        """Multiply through the scaling, which keeps digits that the assembled matrix has lost."""
        dx, dy = step[: self._n], step[self._n :]
        top = self._diagonal * dx + self._at @ dy + self._rows.transposed_times(scaled)
        return np.concatenate([top, self._program.a @ dx])

    def _refine(self, rhs: Floats, step: Floats, scaled: Floats) -> None:
        """Improve the step in place by generalised conjugate residuals, with T G dx alongside."""
        residual = self._weights * (rhs - self._apply(step, scaled))
        error = np.abs(residual).sum()
        self._trusted = error < 0.02 * self._tolerance and self.error == 0
        basis: list[tuple[Floats, Floats, Floats]] = []
        lengths = [np.inf] * _PATIENCE
        while error > self._tolerance and len(basis) < self._most_steps:
            lengths.append(float(np.linalg.norm(residual)))
            if lengths[-1] > lengths[-1 - _PATIENCE] / 2:
                break
            change, change_scaled = self._precondition(residual / self._weights)
            image = self._weights * self._apply(change, change_scaled)
            for old, old_scaled, old_image in basis:
                overlap = (image @ old_image) / (old_image @ old_image)
                change -= overlap * old
                change_scaled -= overlap * old_scaled
                image -= overlap * old_image
            if not image.any():
                break
            basis.append((change, change_scaled, image))
            length = (residual @ image) / (image @ image)
            step += length * change
            scaled += length * change_scaled
            residual -= length * image
            error = np.abs(residual).sum()
        self.error = max(self.error, error / self._tolerance if np.isfinite(error) else np.inf)
