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
from gridbound.conic.completion.matrices import Matrices
from gridbound.conic.completion.newton import Direction, NewtonSystem, Point, Working
from gridbound.conic.program import Iterate
from gridbound.conic.split import Split
from gridbound.native import kernels

_TO_BOUNDARY = 0.95
_SOLVE_ERROR = 0.02  # the residual allowed in a Newton solve, as a share of the duality gap
_LEAST_SLACK = 0.1  # of a limit when it joins
_LOOK_AHEAD = 4  # how many steps ahead a limit is tested, up to the full Newton step


class CompletionMethod:
    """`optional` marks the rows of the cone that are left out until they are violated. `dual` is
    a packed positive definite S to start from, and X starts as its inverse."""

    def __init__(
        self, split: Split, tree: CliqueTree, optional: Bools, dual: Floats, pool: kernels.Pool
    ) -> None:
        self.split, self._pool, self._matrices = split, pool, Matrices(tree, pool)
        program, packing = split.program, split.packing
        identity = (packing.row == packing.column) * 1.0
        w = self._matrices.factor(identity, dual).direction(1.0, 0 * dual, np.zeros(0))
        u = split.matching(w, program.x[packing.size :])
        held = np.arange(len(u)) < split.own
        held[split.limited[~optional]] = True
        nothing = np.zeros(len(program.h))
        self._at = Point(w, u, nothing, np.zeros(len(split.b)), nothing, dual)
        self.working = Working(split, np.zeros(len(u), bool))
        self._hold(held, 1.0)

    @property
    def order(self) -> int:
        """The order of the next Schur complement."""
        return len(self.working.b)

    def iterates(self, largest_order: float) -> Iterator[Iterate]:
        """Yield the starting point and each iterate after it, until the arithmetic breaks down or
        the Schur complement outgrows its room."""
        iteration = 0
        while True:
            with np.errstate(all="ignore"):
                iterate = self._measure(iteration)
            if not iterate.is_finite:
                return
            yield iterate
            if self.order > largest_order:
                return
            try:
                with np.errstate(all="ignore"):
                    self._iterate()
            except np.linalg.LinAlgError:
                return
            iteration += 1

    def _iterate(self) -> None:
        """Complete, factor, predict, correct, step, and bring in violated limits."""
        working = self.working
        at = working.part_of(self._at)
        system = NewtonSystem(working, at, self._matrices.factor(at.w, at.dual), self._pool)
        gap = working.gap(at)
        allowed = _SOLVE_ERROR * max(gap, system.infeasibility)

        affine = system.solve(0.0, None, 10 * allowed)
        lengths = self._lengths(system, affine, 1.0)
        left = max(working.gap(at.moved(affine.change, *lengths)), 0.0) / gap
        target = gap / working.degree * min(left, 1.0) ** 2
        direction = system.solve(target, affine, allowed)
        primal, dual = self._lengths(system, direction, _TO_BOUNDARY)

        reached = at.moved(direction.change, primal, dual)
        self._at = working.padded(reached)
        ahead = at.moved(direction.change, min(_LOOK_AHEAD * primal, 1.0), 0.0)
        held = working.held | self._violated(reached) | self._violated(ahead)
        if (held != working.held).any():
            self._hold(held, working.gap(reached) / working.degree)

    def _lengths(
        self, system: NewtonSystem, direction: Direction, share: float
    ) -> tuple[float, float]:
        cone, matrices, change = system.cone, self._matrices, direction.change
        primal = matrices.primal_step(change.w, cone.max_step(direction.ds, 1 / share))
        dual = matrices.dual_step(change.dual, cone.max_step(direction.dz, 1 / share))
        return share * primal, share * dual

    def _violated(self, at: Point) -> Bools:
        """Mark the entries of u whose forms are outside their limits; a disc's two together."""
        u = self.split.matching(at.w, at.u[: self.split.own])
        outside = self.split.projected(u) != u
        pairs = outside[self.split.singles :].reshape(-1, 2)
        pairs |= pairs[:, ::-1]
        return np.asarray(outside)

    def _hold(self, held: Bools, mu: float) -> None:
        """A limit joins with a slack well inside its cone, and the multiplier that centres it."""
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
