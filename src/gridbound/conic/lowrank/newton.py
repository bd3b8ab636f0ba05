"""Newton steps on the augmented Lagrangian, for the finish of the low-rank method.

The limited quantities are minimised out: each then costs its squared distance from its limits.
The steps are damped until the Hessian is definite, and bent to follow the quadratic rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridbound._arrays import Complexes, Floats
from gridbound.conic.lowrank.lagrangian import Lagrangian, State

_MOST_STEPS = 30
_FIRST_DAMPING = 1e-3
_DAMPING = (1e-9, 1e12)  # its least and its most
_SHORTEST = 1e-7
_ACCURACY = 1e-4  # the decrease still promised at the end, as a share of the penalty terms


@dataclass(frozen=True, eq=False)
class _Trial:
    """`shifted` is the rows plus their multipliers over their weights; `force`, the next ones."""

    at: State
    shifted: Floats
    force: Floats
    value: float


class Newton:
    """Works on R and the program's own variables. Its rows are the equalities, then all of u."""

    def __init__(self, lagrangian: Lagrangian) -> None:
        split = self.split = lagrangian.split
        self.lagrangian, self._equalities = lagrangian, len(split.program.b)
        rows = sp.hstack([split.c, split.d[:, : split.own]], format="csr")
        own = sp.eye_array(split.own, rows.shape[1], k=split.packing.size)
        self._rows = sp.vstack([rows[: self._equalities], own, rows[self._equalities :]], "csr")
        self._b = np.r_[split.program.b, np.zeros(len(split.q))]
        curvature = split.d.T.power(2) @ lagrangian.weight
        self._unit_weight = np.r_[lagrangian.weight[: self._equalities], curvature]
        self._magnitudes, self._damping = abs(self._rows).sum(axis=1), _FIRST_DAMPING

    def minimise(
        self, state: State, penalty: float, stopped: Callable[[], object]
    ) -> tuple[State, bool]:
        """Return the minimiser with the next multipliers, and whether it was found in full."""
        split, k = self.split, self._equalities
        push = -(split.p * state.u + split.q + split.d.T @ state.y)
        self._weight = penalty * self._unit_weight
        self._damping = min(self._damping, _FIRST_DAMPING)
        self._y = np.r_[state.y[:k], push]
        now = self._evaluate(State(state.factor, state.u[: split.own], state.y))
        for _ in range(_MOST_STEPS):
            now, finished = self._step(now)
            if finished or stopped():
                break
        y = np.r_[now.force[:k], now.force[k + split.own :]]
        return State(now.at.factor, split.projected(now.shifted[k:]), y), finished

    def _evaluate(self, at: State) -> _Trial:
        split, k = self.split, self._equalities
        rows = self._rows @ np.concatenate([self.lagrangian.products(at.factor), at.u]) - self._b
        shifted = rows + self._y / self._weight
        excess = shifted - np.concatenate([np.zeros(k), split.projected(shifted[k:])])
        cost = (split.p[: split.own] * at.u / 2 + split.q[: split.own]) @ at.u
        force = self._weight * excess
        return _Trial(at, shifted, force, float(cost + force @ excess / 2))

    def _step(self, now: _Trial) -> tuple[_Trial, bool]:
        """Return a better point, and whether the last one was already good enough."""
        split, at = self.split, now.at
        jacobian = self._rows @ self._derivative(at.factor)
        stiffness = self._stiffness(now)
        gradient = jacobian.T @ now.force
        gradient[2 * at.factor.size :] += split.p[: split.own] * at.u + split.q[: split.own]
        solver = self._factor(jacobian.T @ (stiffness @ jacobian) + self._curvature(now))
        if solver is None:
            return now, True
        straight = -solver.solve(gradient)
        squares = np.r_[self.lagrangian.products(at.at(straight).factor), 0 * at.u]
        bend = -solver.solve(jacobian.T @ (stiffness @ (self._rows @ squares)))
        promised = -float(gradient @ straight)
        noise = 1e-15 * (abs(now.value) + float(np.abs(now.force) @ self._magnitudes))
        length, here = 1.0, at.flat()
        while length > _SHORTEST:
            trial = self._evaluate(at.at(here + length * straight + length**2 * bend))
            if trial.value <= now.value - 1e-4 * length * promised + noise:
                self._damping *= 0.2 if length == 1 else 1 if length > 0.2 else 4
                moved = float((trial.force - self._y) ** 2 @ (1 / self._weight))
                return trial, length == 1 and promised <= _ACCURACY * moved + noise
            length /= 2
        self._damping *= 100
        return now, promised <= 100 * noise

    def _derivative(self, factor: Complexes) -> sp.csr_array:
        """The derivative of (R R^H packed, the own variables) in the flat point."""
        packing, own = self.split.packing, self.split.own
        turn = np.where(packing.is_imaginary, 1j, 1)[:, None]
        slopes = np.hstack([turn * factor[packing.column], turn.conj() * factor[packing.row]])
        places = np.arange(2 * factor.size).reshape(len(factor), -1)
        columns = np.hstack([places[packing.row], places[packing.column]])
        return sp.csr_array(
            (
                np.r_[slopes.view(np.float64).ravel(), np.ones(own)],
                np.r_[columns.ravel(), places.size : places.size + own],
                np.r_[: columns.size : columns.shape[1], columns.size : columns.size + own + 1],
            ),
            (packing.size + own, places.size + own),
        )

    def _stiffness(self, now: _Trial) -> sp.csr_array:
        """The derivative of the forces in the rows. Outside a disc it is less along the rim."""
        k = self._equalities + self.split.singles
        active = (now.force != 0) | (np.arange(len(now.force)) < self._equalities)
        diagonal = self._weight * active
        first = k + 2 * np.flatnonzero(active[k::2] | active[k + 1 :: 2])
        x, y, weight = now.shifted[first], now.shifted[first + 1], self._weight[first]
        relief = weight * self.split.limits[1][first - self._equalities] / np.hypot(x, y) ** 3
        diagonal[first], diagonal[first + 1] = weight - relief * y**2, weight - relief * x**2
        on = np.flatnonzero(diagonal)
        places = np.r_[on, first, first + 1], np.r_[on, first + 1, first]
        values = np.r_[diagonal[on], relief * x * y, relief * x * y]
        return sp.csr_array((values, places), (len(active),) * 2)

    def _curvature(self, now: _Trial) -> sp.csr_array:
        """The Hessian of the ordinary Lagrangian: twice S for each column of R, in real form."""
        split, k = self.split, self._equalities
        y = np.r_[now.force[:k], now.force[k + split.own :]]
        s = self.lagrangian.sparse(2 * self.lagrangian.dual_matrix(y)).tocoo()
        parts = 2 * np.arange(now.at.columns)
        row, column = (
            (2 * len(parts) * index[:, None] + parts).ravel() for index in (s.row, s.col)
        )
        value, own = np.repeat(s.data, len(parts)), 2 * now.at.factor.size + np.arange(split.own)
        return sp.csr_array(
            (
                np.r_[value.real, -value.imag, value.imag, value.real, split.p[: split.own]],
                (
                    np.r_[row, row, row + 1, row + 1, own],
                    np.r_[column, column + 1, column, column + 1, own],
                ),
            ),
            (2 * now.at.factor.size + split.own,) * 2,
        )

    def _factor(self, hessian: sp.csr_array) -> Any:
        """Without row exchanges, the pivots of LU show whether the matrix is definite."""
        least, most = _DAMPING
        self._damping = min(max(self._damping, least), most)
        while self._damping <= most:
            damped = (hessian + self._damping * sp.eye_array(hessian.shape[0])).tocsc()
            try:
                solver = splu(damped, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
                if (solver.U.diagonal() > 0).all():
                    return solver
            except RuntimeError:  # a pivot was zero
                pass
            self._damping *= 8
        return None
