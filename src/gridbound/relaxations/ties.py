"""Ties in the lifted model: the power through each is a variable, and its ends have one voltage."""

import numpy as np

from gridbound._arrays import Complexes, Floats, Ints, sum_by
from gridbound.conic import Affine, Iterate, Model, Program
from gridbound.network import Grid
from gridbound.relaxations.products import Products

_PENALTY = 1e5  # on |a - v_to|^2, in cost scales
_WEIGHT = 30.0  # of that row, so that its multiplier starts near those of ordinary branches
_NAMES = ("tie magnitude", "tie angle", "tie distance")


class TieRows:
    """`flows` is what the ties add to the power into each branch end. Their impedances are far
    below what a solver resolves, so they are left to the verifier."""

    def __init__(self, grid: Grid, model: Model, w: Products) -> None:
        self._grid, self._model, self._w = grid, model, w
        ties, self._forest = grid.ties, grid.loops.forest
        self._stage = w.stage[ties.buses].min(axis=0)
        used = (np.r_[self._forest, grid.loops.closing[~part]] for part in grid.loops.is_idle)
        p, q = (self._variables(self._stage[k], 0).sum_by(k, len(ties)) for k in used)
        through = p + q * 1j
        self.flows = Affine.stack([through, -through]).sum_by(
            ties.ends.ravel(), len(grid.ends.near)
        )
        self._add_equal_voltages()
        self._rated = np.zeros(0, np.int64)

    def _variables(self, stage: Ints, start: float) -> Affine:
        return Affine.of(self._model.variables(stage, np.full(len(stage), float(start))))

    def _add_equal_voltages(self) -> None:
        """|a - v_to|^2 = 0 would leave W no interior, so it is priced instead. The two equations
        carry the first-order forces, which lets a finite price be exact where W has rank one."""
        model, w, ties = self._model, self._w, self._grid.ties
        (start, end), ratio = ties.buses[:, self._forest], ties.ratio.mid[self._forest]
        first, second = w(start, start, end) * np.abs(ratio) ** 2, w(end, end, start)
        across, excess = w(start, end) * ratio, self._variables(self._stage[self._forest], 0)
        model.zero(_NAMES[0], (first - second).real * 0.5)
        model.zero(_NAMES[1], -across.imag)
        distance = (first + second - 2 * across).real
        model.nonnegative(_NAMES[2], (excess * (1 / _PENALTY) - distance) * _WEIGHT)
        model.nonnegative("tie excess", excess)
        model.add_cost(excess, np.ones(len(excess)))

    def add_current_limits(
        self, ends: Ints, loading: Affine, excess: Affine, fixed_radius: bool
    ) -> None:
        """|S| <= rating |v| + overload Vmax, with a variable that is at most |v|, or else Vmax."""
        at = self._grid.ends.near[ends]
        vmax = np.minimum(self._grid.vmax[at], 10)
        if fixed_radius:
            radius = Affine.fixed(vmax)
        else:
            self._rated, square = at, self._w(at, at, self._grid.ends.far[ends]).real
            radius = self._variables(self._w.stage[at], 0.9)
            self._model.discs("tie voltage", square + 1, square - 1, 2 * radius)
        self._model.discs("tie flow", radius + excess * vmax, loading.real, loading.imag)

    def multipliers(self, program: Program, iterate: Iterate) -> Floats:
        found = np.zeros((3, len(self._grid.ties)))
        found[:, self._forest] = [program.multipliers(name, iterate) for name in _NAMES]
        found[2] *= _WEIGHT
        return found.ravel()

    def current_multipliers(self, program: Program, iterate: Iterate) -> tuple[Complexes, Floats]:
        """Return those of the loadings, and what the limits add to each bus's d."""
        flow, d = program.multipliers("tie flow", iterate), np.zeros(self._grid.buses)
        if len(self._rated):
            z = program.multipliers("tie voltage", iterate)
            d = sum_by(self._rated, z[::3] + z[1::3], len(d))
        return -(flow[1::3] + 1j * flow[2::3]), d
