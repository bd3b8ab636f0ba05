"""Low-rank coordinate descent (Mareček and Takáč, 2015): the method of multipliers in W = R R^H.

An iteration minimises the augmented Lagrangian, by sweeps or by Newton steps, and then moves the
multipliers. The caller decides when to switch, when to add a column to R, and when to stop.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridbound._arrays import Complexes, Floats
from gridbound.conic.lowrank.lagrangian import Lagrangian, State
from gridbound.conic.lowrank.newton import Newton
from gridbound.conic.program import Iterate
from gridbound.native import kernels


@dataclass(frozen=True)
class _Schedule:
    """Where an iteration leaves more than `slow` of the residuals, the penalty grows."""

    slow: float
    growth: float
    most: float


_FIRST_PENALTY = 100.0
_FOR_SWEEPS = _Schedule(slow=0.7, growth=1.5, most=1e3)  # they slow down as the penalty grows
_FOR_NEWTON = _Schedule(slow=0.2, growth=4.0, most=1e8)
_BATCH, _MOST_BATCHES = 50, 20  # sweeps between checks, and checks in an iteration
_SETTLED = 0.1  # the fall of the Lagrangian over a batch, as a share of its penalty terms
_SCATTER = 0.1  # of the start about all ones; from much further, sweeps can trap an entry near zero
_NEW_COLUMN = 0.1  # its largest entry
_NEGLIGIBLE = 1e-3  # a singular value of R, as a share of the typical length of a row


class LowRankMethod:
    def __init__(self, lagrangian: Lagrangian, y: Floats, seed: int) -> None:
        """Start at rank one. `y` guesses the multipliers of the program's equalities."""
        self.lagrangian, self._newton = lagrangian, Newton(lagrangian)
        self._random = np.random.default_rng(seed)
        pattern = lagrangian.split.packing.pattern
        noise = self._random.uniform(-_SCATTER, _SCATTER, (len(pattern), 2))
        factor = 1 + noise.view(np.complex128)[pattern.order]
        self.iteration = 0
        self._penalty = _FIRST_PENALTY
        self.is_minimised = False  # whether the last iteration came near its minimum
        self._restart(lagrangian.start(factor, y))

    def _restart(self, state: State) -> None:
        self.state, self.residuals = state, self.lagrangian.residuals(state)
        self._previous, self._streak = state.flat(), 0

    def descend(self, stopped: Callable[[], object]) -> None:
        """Take an iteration by coordinate descent. Momentum carries over from the last one."""
        self._penalty = min(self._penalty, _FOR_SWEEPS.most)
        state, weight = self.state, self._penalty * self.lagrangian.weight
        point, value = state.flat(), np.inf
        for _ in range(_MOST_BATCHES):
            point, self._previous, residuals, self._streak = self.lagrangian.descent.sweep(
                state.columns, point, self._previous, state.y, weight, _BATCH, self._streak
            )
            before, penalty = value, float(residuals**2 @ weight) / 2
            value = self.lagrangian.cost(state.at(point).u) + float(state.y @ residuals) + penalty
            settled = abs(before - value) <= _SETTLED * penalty + 1e-15 * abs(value)
            if settled or stopped():
                break
        reached = replace(state.at(point), y=state.y + weight * residuals)
        self._advance(reached, settled, _FOR_SWEEPS)

    def sharpen(self, stopped: Callable[[], object]) -> None:
        """Take an iteration by Newton steps."""
        reached, finished = self._newton.minimise(self.state, self._penalty, stopped)
        self._previous, self._streak = reached.flat(), 0
        self._advance(reached, finished, _FOR_NEWTON)

    def _advance(self, reached: State, is_minimised: bool, schedule: _Schedule) -> None:
        residuals = self.lagrangian.residuals(reached)
        if is_minimised and self._norm(residuals) > schedule.slow * self._norm(self.residuals):
            self._penalty = min(self._penalty * schedule.growth, schedule.most)
        self.state, self.residuals, self.is_minimised = reached, residuals, is_minimised
        self.iteration += 1

    def _norm(self, residuals: Floats) -> float:
        return float(np.sqrt(residuals**2 @ self.lagrangian.weight))

    def measure(self) -> Iterate:
        lagrangian, split, state = self.lagrangian, self.lagrangian.split, self.state
        z, s = split.cone_multipliers(state.u, state.y), split.program.h - split.g @ state.u
        point = lagrangian.products(state.factor), state.u, state.y, z, s
        dual = split.packing.weight * lagrangian.dual_matrix(state.y)
        return split.iterate(point, dual, self.iteration)

    def essential_factor(self) -> Complexes:
        """The rank test: return R with as many columns as its numerical rank."""
        left, values, _ = np.linalg.svd(self.state.factor, full_matrices=False)
        rank = max(np.count_nonzero(values > _NEGLIGIBLE * values[0] / np.sqrt(len(left))), 1)
        return np.asarray(left[:, :rank] * values[:rank])

    def way_down(self, least: float) -> Complexes | None:
        """Return a column that would lower the Lagrangian if R had it, or None if there is none.

        It is a direction in which S curves down: by `least`, and by more than R's being short of
        stationary would explain.
        """
        packing, factor = self.lagrangian.split.packing, self.state.factor
        dual, identity = self.lagrangian.dual_matrix(self.state.y), packing.row == packing.column
        matrix = self.lagrangian.sparse(dual)

        def is_definite(shift: float) -> bool:
            shifted, pattern = dual + shift * identity, packing.pattern
            return kernels.sparse_cholesky(pattern.start, pattern.later, shifted) is not None

        shift = least + 10 * float(np.linalg.norm(matrix @ factor) / np.linalg.norm(factor))
        if not np.isfinite(shift) or is_definite(shift):
            return None
        while not is_definite(shift):
            shift *= 1.5
        solver = splu((matrix + 1.1 * shift * sp.eye_array(len(factor))).tocsc())
        column = self._random.standard_normal(2 * len(factor)).view(np.complex128)
        for _ in range(20):
            column = solver.solve(column)
            column /= np.abs(column).max()
        return column

    def widen(self, column: Complexes) -> None:
        """Add a column to R, in place of any that it does not use."""
        factor = np.column_stack([self.essential_factor(), _NEW_COLUMN * column])
        self._restart(replace(self.state, factor=np.ascontiguousarray(factor)))
