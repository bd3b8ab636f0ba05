"""The Newton system of the completion method, reduced to a dense Schur complement.

With Z the inverse of S and X the completion, the HKM direction is

    dS = c'(y + dy) - S,    dX = the Hermitian part of (target Z - X - X dS Z), on the pattern.

The auxiliary variables have the Nesterov-Todd scaling T of their cone, and the Hessian
H = diag(p) + g'T'T g. That leaves (B + d H^-1 d') dy = rhs, where B[i, j] = trace(A_i X A_j Z).
"""

from dataclasses import dataclass, fields
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack

from gridbound._arrays import Bools, Floats
from gridbound.conic.split import Split, native_forms
from gridbound.native import kernels

_FREE_CURVATURE = 1e-7  # a proximal term for the variables that nothing else holds
_SHIFTS = (1e-15, 1e-13, 1e-11, 1e-9, 1e-7)  # shares of its diagonal added to the Schur complement
_REFINEMENTS = 6
_NONE = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Point:
    """The primal w, u and slack s; the dual y, z and matrix. Or a change in them all."""

    w: Floats
    u: Floats
    s: Floats
    y: Floats
    z: Floats
    dual: Floats

    def moved(self, by: Self, primal: float, dual: float) -> Self:
        lengths = 3 * [primal] + 3 * [dual]
        names = (part.name for part in fields(self))
        return type(self)(
            *(getattr(self, k) + t * getattr(by, k) for k, t in zip(names, lengths, strict=True))
        )


@dataclass(frozen=True, eq=False)
class Direction:
    change: Point
    ds: Floats  # the changes in s and z again, in the scaled space of their cone
    dz: Floats


class Working:
    """A split program without the tied entries of u that are not `held`, their rows and limits."""

    def __init__(self, split: Split, held: Bools) -> None:
        equalities = np.ones(len(split.program.b), bool)
        self.held, self.packing = held, split.packing
        self.rows, self.cone = np.r_[equalities, held[split.own :]], held[split.limited]
        self.c, self.b = split.c[self.rows], split.b[self.rows]
        self.d, self.p, self.q = split.d[self.rows][:, held], split.p[held], split.q[held]
        self.g, self.h = split.g[self.cone][:, held], split.program.h[self.cone]
        self.ct, self.dt, self.gt = self.c.T, self.d.T, self.g.T
        self.discs = int(held[split.singles :].sum()) // 2
        self.linear = len(self.h) - 3 * self.discs
        self.degree = self.linear + self.discs + len(split.packing.pattern)

    @cached_property
    def forms(self) -> kernels.Forms:
        return native_forms(self.c, self.packing)

    def part_of(self, at: Point) -> Point:
        cone = self.cone
        return Point(at.w, at.u[self.held], at.s[cone], at.y[self.rows], at.z[cone], at.dual)

    def padded(self, part: Point) -> Point:
        """The inverse of `part_of`, with zeros for what is not held."""

        def pad(values: Floats, where: Bools) -> Floats:
            whole = np.zeros(len(where))
            whole[where] = values
            return whole

        u, y = pad(part.u, self.held), pad(part.y, self.rows)
        return Point(part.w, u, pad(part.s, self.cone), y, pad(part.z, self.cone), part.dual)

    def gap(self, at: Point) -> float:
        return float(at.s @ at.z + (self.packing.weight * at.w) @ at.dual)


class NewtonSystem:
    """The system at one point. Building it raises `LinAlgError` if the arithmetic breaks down."""

    def __init__(
        self, working: Working, at: Point, pair: kernels.FactoredPair, pool: kernels.Pool
    ) -> None:
        self.working, self.at, self._pair = working, at, pair
        self.cone = kernels.Cone(working.linear, working.discs, np.zeros(0, np.int64), pool)
        if not self.cone.advance(at.s, at.z, 1.0, 1.0):
            raise np.linalg.LinAlgError("the point has left its cone")
        self._rows = working.c @ at.w + working.d @ at.u - working.b
        self._slacks = working.g @ at.u + at.s - working.h
        self._stationarity = working.p * at.u + working.q + working.dt @ at.y + working.gt @ at.z
        self._dual = working.ct @ at.y / working.packing.weight - at.dual
        self._inverse_hessian = self._invert_hessian()
        self._factor = self._factor_schur(pool.size)

    @property
    def infeasibility(self) -> float:
        return float(np.abs(self._rows).sum())

    def _invert_hessian(self) -> sp.csr_array:
        """H is diagonal, but for a block of order 2 for each disc."""
        working, scaling = self.working, self.cone.hessian()
        singles = len(working.q) - 2 * working.discs
        weights = np.r_[scaling[: working.linear], np.zeros(3 * working.discs)]
        diagonal = (working.p + working.gt.power(2) @ weights)[:singles]
        blocks = np.linalg.inv(scaling[working.linear :].reshape(-1, 3, 3)[:, 1:, 1:])
        firsts = singles + np.repeat(2 * np.arange(working.discs), 2)
        return sp.csr_array(
            (
                np.r_[1 / np.where(diagonal > 0, diagonal, _FREE_CURVATURE), blocks.ravel()],
                np.r_[:singles, (firsts[:, None] + [0, 1]).ravel()],
                np.r_[:singles, singles : singles + 4 * working.discs + 1 : 2],
            ),
            (len(working.q),) * 2,
        )

    def _factor_schur(self, threads: int) -> Floats:
        working, order = self.working, len(self.working.b)
        sparse = sp.triu(working.d @ self._inverse_hessian @ working.dt, format="coo")
        for shift in _SHIFTS:
            schur = self._pair.schur(working.forms).reshape(order, order)
            schur[sparse.row, sparse.col] += sparse.data
            diagonal = schur.reshape(-1)[:: order + 1]
            diagonal += np.where(diagonal > 0, shift * diagonal, 1)
            with _blas().limit(limits=threads, user_api="blas"):
                failed = lapack.dpotrf(schur.T, lower=True, clean=False, overwrite_a=True)[1]
            if not failed:
                return schur.T
            del schur, diagonal
        raise np.linalg.LinAlgError("the Schur complement is not positive definite")

    def solve(self, target: float, affine: Direction | None, allowed: float) -> Direction:
        """Aim at the central point for `target`, less the second-order terms of a predictor.

        The equalities are met to `allowed` in the 1-norm, if a few Krylov steps can do it.
        """
        working, cone, at = self.working, self.cone, self.at
        ds, dz = (affine.ds, affine.dz) if affine else (0 * at.s, 0 * at.z)
        wanted = cone.corrector(ds, dz, target)
        pushed = working.gt @ cone.scale_adjoint(wanted + cone.scale(self._slacks))
        du = -(self._inverse_hessian @ (self._stationarity + pushed))
        dw = (
            self._pair.direction(target, self._dual, affine.change.dual if affine else _NONE) - at.w
        )
        dy, dw, du = self._meet_equalities(dw, du, allowed)
        ds = -self._slacks - working.g @ du
        scaled_ds = cone.scale(ds)
        dual = self._dual + working.ct @ dy / working.packing.weight
        change = Point(dw, du, ds, dy, cone.scale_adjoint(wanted - scaled_ds), dual)
        return Direction(change, scaled_ds, wanted - scaled_ds)

    def _meet_equalities(
        self, dw: Floats, du: Floats, allowed: float
    ) -> tuple[Floats, Floats, Floats]:
        """Find dy by generalised conjugate residuals, adding up the changes of each step."""
        working = self.working
        residual = self._rows + working.c @ dw + working.d @ du
        total = np.concatenate([residual, np.zeros(len(residual)), dw, du])
        count, searched = len(residual), list[Floats]()
        for _ in range(_REFINEMENTS):
            search = self._response(total[:count])
            for earlier in searched:
                search -= (search[:count] @ earlier[:count]) * earlier
            if not (size := np.linalg.norm(search[:count])) > 0:
                break
            searched.append(search / size)
            total -= (total[:count] @ searched[-1][:count]) * searched[-1]
            if np.abs(total[:count]).sum() <= allowed:
                break
        _, dy, dw, du = np.split(total, np.cumsum([count, count, len(dw)]))
        return dy, dw, du

    def _response(self, residual: Floats) -> Floats:
        """Return what a solve with the factor does to the residual, to y, to w and to u."""
        working = self.working
        dy = blas.dtrsv(self._factor, residual, lower=True)
        dy = blas.dtrsv(self._factor, dy, lower=True, trans=1)
        dw = self._pair.direction(0.0, working.ct @ dy / working.packing.weight, _NONE)
        du = -(self._inverse_hessian @ (working.dt @ dy))
        return np.concatenate([working.c @ dw + working.d @ du, dy, dw, du])


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
