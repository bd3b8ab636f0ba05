"""An interior-point method with matrix completion inside (Li, Mei, Liu, Wei and Li, 2018).

The primal matrix exists only on a chordal pattern, and stands for its maximum-determinant
completion, so no cliques have to be tied together. The price is a dense Schur complement with a row
for each constraint. To keep it small, optional limits join only when a step would violate them.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridbound._arrays import Bools, Floats
from gridbound.chordal import CliqueTree
from gridbound.conic.completion_matrices import Matrices
from gridbound.conic.completion_newton import Direction, NewtonSystem, Point, Working, T
from gridbound.conic.program import Iterate
from gridbound.conic.split import Split
from gridbound.native import kernels

_TO_BOUNDARY = T("FR", 0.9)
_SOLVE_ERROR = T("SER", 0.02)  # the residual allowed in a Newton solve, as a share of the gap
_LEAST_SLACK = T("LS", 0.1)  # of a limit when it joins


class CompletionMethod:
    """`dual` is a packed positive definite S to start from, and X starts as mu times its inverse.
    `optional` marks the rows of the cone that are left out until they are violated."""

    def __init__(
        self, split: Split, tree: CliqueTree, optional: Bools, dual: Floats, pool: kernels.Pool, y, mu
    ) -> None:
        self.split, self._pool, self._matrices = split, pool, Matrices(tree, pool)
        program, packing = split.program, split.packing
        identity = (packing.row == packing.column) * 1.0
        w = self._matrices.factor(identity, dual).direction(mu, 0 * dual, np.zeros(0))
        u = split.matching(w, program.x[packing.size :])
        held = np.arange(len(u)) < split.own
        held[split.limited[~optional]] = True
        nothing = np.zeros(len(program.h))
        self._at = Point(w, u, nothing, np.r_[y, np.zeros(split.tied)], nothing, dual)
        self.working = Working(split, np.zeros(len(u), bool))
        self._hold(held, mu)
        self.most = 0

    def iterates(self) -> Iterator[Iterate]:
        """Yield the starting point and each iterate after it, until the arithmetic breaks down."""
        iteration = 0
        while True:
            with np.errstate(all="ignore"):
                iterate = self._measure(iteration)
            if not iterate.is_finite:
                return
            yield iterate
            try:
                with np.errstate(all="ignore"):
                    self._iterate()
            except np.linalg.LinAlgError as e:
                if T("DBG", 0): print(e)
                return
            iteration += 1

    def _iterate(self) -> None:
        """Complete, factor, predict, correct, step, and review the limits."""
        working = self.working
        at = working.part_of(self._at)
        system = NewtonSystem(working, at, self._matrices.factor(at.w, at.dual), self._pool)
        gap = working.gap(at)
        allowed = _SOLVE_ERROR * max(gap, system.infeasibility)

        affine = system.solve(0.0, None, 10 * allowed)
        lengths = self._lengths(system, affine, 1.0)
        left = max(working.gap(at.moved(affine.change, *lengths)), 0.0) / gap
        target = gap / working.degree * max(min(left, 1.0) ** T("EX", 2), T("SM", 0.0))
        direction = system.solve(target, affine, allowed)
        primal, dual = self._lengths(system, direction, _TO_BOUNDARY)
        if T("DBG", 0):
            print(f"m {len(working.b)} mu {gap/working.degree:.1e} rp {system.infeasibility:.1e} rd {np.abs(system._dual).max():.1e} aff {lengths[0]:.2f} {lengths[1]:.2f} step {primal:.2f} {dual:.2f} shift {system.shift} kry {system.info[0]} {system.info[1]:.1e}")
        reached = at.moved(direction.change, primal, dual)
        self._at = working.padded(reached)
        self._review(at.moved(direction.change, min(1, primal * T("AH", 2)), 1), working.gap(reached) / working.degree)

    def _lengths(
        self, system: NewtonSystem, direction: Direction, share: float
    ) -> tuple[float, float]:
        cone, matrices, change = system.cone, self._matrices, direction.change
        primal = matrices.primal_step(change.w, cone.max_step(direction.ds, 1 / share))
        dual = matrices.dual_step(change.dual, cone.max_step(direction.dz, 1 / share))
        return share * primal, share * dual

    def _review(self, ahead: Point, mu: float) -> None:
        """Bring in the limits that are violated here, or further along the last direction."""
        held = self.working.held | self._violated(self._at) | self._violated(ahead)
        if (held != self.working.held).any():
            self._hold(held, mu)

    def _violated(self, at: Point) -> Bools:
        u = self.split.matching(at.w, at.u[: self.split.own])
        outside = self.split.projected(u) != u
        pairs = outside[self.split.singles :].reshape(-1, 2)
        pairs |= pairs[:, ::-1]
        return np.asarray(outside)

    def _hold(self, held: Bools, mu: float) -> None:
        """Limits that join get a slack well inside their cone, and the multiplier that centres it."""
        split, at, linear = self.split, self._at, self.split.program.shape.linear
        joining = held & ~self.working.held
        u = np.where(joining, split.matching(at.w, at.u[: split.own]), at.u)
        s = split.program.h - split.g @ u
        discs = s[linear:].reshape(-1, 3)
        room = (1 - _LEAST_SLACK) * discs[:, :1]
        discs[:, 1:] *= room / np.maximum(np.hypot(discs[:, 1:2], discs[:, 2:]), room)
        s[:linear] = np.maximum(s[:linear], _LEAST_SLACK)
        mirrored = discs * [1, -1, -1]
        z = mu * np.r_[1 / s[:linear], (mirrored / np.sum(discs * mirrored, 1)[:, None]).ravel()]
        new = joining[split.limited]
        y = at.y + np.r_[np.zeros(len(split.program.b)), (split.g.T @ (z * new))[split.own :]]
        self._at = replace(at, u=u, s=np.where(new, s, at.s), y=y, z=np.where(new, z, at.z))
        self.working = Working(split, held)

    def _measure(self, iteration: int) -> Iterate:
        """Measure against every limit: one that is left out has the nearest slack it can have."""
        split, at = self.split, self._at
        nearest = split.projected(split.matching(at.w, at.u[: split.own]))
        s = np.where(self.working.cone, at.s, split.program.h - split.g @ nearest)
        return split.iterate((at.w, at.u, at.y, at.z, s), split.packing.weight * at.dual, iteration)
