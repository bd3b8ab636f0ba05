"""All that is not linear in the AC problem, with its first and second derivatives.

The terms are P, then Q, into each branch end; the square of each limited quantity; the squares of
some variables; and each tie's P and Q over |v|, then over |v|^2, at its to bus. Each depends on at
most the four variables of one branch: two angles, or at a tie its power, and then two magnitudes.
"""

from functools import cached_property

import numpy as np

from gridbound._arrays import Complexes, Floats, Ints, offsets
from gridbound.network import Grid

_FIRST, _SECOND = np.triu_indices(4)
_PAIR = np.zeros((4, 4), np.int64)  # the place of each pair of a branch's variables
_PAIR[_FIRST, _SECOND] = np.arange(10)
_SIDES = np.array([[1.0], [-1.0]])  # the from end, and the to end
_DROPS = ((1, 0), (1, 1), (2, 0), (2, 1))  # the power of |v|, and whether it divides P or Q


class Terms:
    def __init__(
        self, grid: Grid, limited: Ints, va: Ints, vm: Ints, through: Ints, squared: Ints
    ) -> None:
        """`limited` lists ends. The others say where the variables lie in x."""
        self.grid, self.squared = grid, squared
        buses, ties, count = grid.ends.near.reshape(2, -1), grid.ties, len(grid.branch_rows)
        self.own = grid.ends.y_self.mid.conj().reshape(2, -1)
        self.across = grid.ends.y_across.mid.conj().reshape(2, -1)
        self.variables = np.concatenate([va[buses], vm[buses]])
        self.variables[:2, ties.branch] = through.reshape(2, -1)
        self.side, self.branch = np.divmod(limited, max(count, 1))
        self.starts = offsets(np.array([4 * count, len(limited), len(squared), 4 * len(ties)]))
        flows, self.rated, self.squares, self.drops = np.split(
            np.arange(len(self)), self.starts[1:-1]
        )
        self.p, self.q = flows.reshape(2, -1)
        branches = np.tile(self.variables, 4), self.variables[:, self.branch]
        others = np.tile(squared, (4, 1)), np.tile(self.variables[:, ties.branch], 4)
        self.columns = np.hstack([*branches, *others])  # of each term's four slopes
        first, second = self.variables[_FIRST], self.variables[_SECOND]
        # On a branch from a bus to itself, both mirror images of a pair fall on the diagonal.
        self.mirrors = 1.0 + ((first == second) & (_FIRST != _SECOND)[:, None])
        self.pairs = np.append(first, squared), np.append(second, squared)  # of the curvatures

    def __len__(self) -> int:
        return int(self.starts[-1])


class TermsAt:
    """The terms at one x."""

    def __init__(self, terms: Terms, x: Floats) -> None:
        self._terms, self._squared, ties = terms, x[terms.squared], terms.grid.ties
        local = x[terms.variables]
        turn, self._v = np.exp(1j * (local[0] - local[1])), local[2:]
        self._turned = terms.across * np.array([turn, turn.conj()])
        self._mutual = self._turned * (self._v[0] * self._v[1])
        flows = terms.own * self._v**2 + self._mutual
        drops: Floats = np.zeros(0)
        if len(ties):
            self._through, self._at_tie = local[:2, ties.branch], local[3, ties.branch]
            p, q = self._through
            self._square = (p**2 + q**2) / self._at_tie**2  # of the current
            flows[:, ties.branch] += _SIDES * (p + 1j * q) + ties.impedance / 2 * self._square
            drops = np.append(self._through / self._at_tie, self._through / self._at_tie**2)
        self._near = self._v[terms.side, terms.branch]
        self._limited = self._rated(flows[terms.side, terms.branch])
        squares = self._limited.real**2 + self._limited.imag**2
        self.values = np.concatenate(
            [flows.real, flows.imag, squares, self._squared**2, drops], None
        )

    def _rated(self, flows: Complexes) -> Complexes:
        """What a rating limits the size of."""
        kind = self._terms.grid.problem.flow_limit
        if kind == "apparent":
            return flows
        return np.asarray(flows.real if kind == "active" else flows / self._near, np.complex128)

    @cached_property
    def _flow_slopes(self) -> Complexes:
        """By variable, side and branch."""
        terms, v, ties = self._terms, self._v, self._terms.grid.ties
        slopes = np.empty((4, *v.shape), np.complex128)
        slopes[0] = 1j * _SIDES * self._mutual
        slopes[1] = -slopes[0]
        slopes[2], slopes[3] = self._turned * v[1], self._turned * v[0]
        slopes[2, 0] += 2 * v[0] * terms.own[0]
        slopes[3, 1] += 2 * v[1] * terms.own[1]
        if len(ties):
            (p, q), at, k = self._through, self._at_tie, ties.branch
            slopes[0][:, k] += _SIDES + ties.impedance * p / at**2
            slopes[1][:, k] += 1j * _SIDES + ties.impedance * q / at**2
            slopes[3][:, k] -= ties.impedance * self._square / at
        return slopes

    @cached_property
    def _limited_slopes(self) -> Complexes:
        terms = self._terms
        slopes = self._rated(self._flow_slopes[:, terms.side, terms.branch])
        if terms.grid.problem.flow_limit == "current":
            slopes[2 + terms.side, np.arange(len(terms.side))] -= self._limited / self._near
        return slopes

    def slopes(self) -> Floats:
        """Return the derivatives in the places of `Terms.columns`."""
        terms, flows = self._terms, self._flow_slopes.reshape(4, -1)
        _, squares, plain, drops, _ = terms.starts
        slopes = np.zeros((4, len(terms)))
        slopes[:, : squares // 2], slopes[:, squares // 2 : squares] = flows.real, flows.imag
        slopes[:, squares:plain] = 2 * (self._limited.conj() * self._limited_slopes).real
        slopes[0, plain:drops] = 2 * self._squared
        if count := len(terms.grid.ties):
            for k, (power, part) in enumerate(_DROPS):
                here = slopes[:, drops + k * count : drops + (k + 1) * count]
                here[part] = self._at_tie**-power
                here[3] = -power * self._through[part] * self._at_tie ** (-power - 1)
        return slopes

    def curvatures(self, weights: Floats) -> Floats:
        """Return the second derivatives of a weighted sum, in the places of `Terms.pairs`."""
        terms, v, starts = self._terms, self._v, self._terms.starts
        on_flows, on_squares, on_squared, on_drops = (
            weights[starts[k] : starts[k + 1]] for k in range(4)
        )
        on_p, on_q = on_flows.reshape(2, *v.shape)
        pull = on_p - 1j * on_q  # the sum is Re(pull flow)
        pull[terms.side, terms.branch] += 2 * on_squares * self._rated(self._limited).conj()
        turned = pull * self._turned
        even, odd = turned[0].real + turned[1].real, turned[1].imag - turned[0].imag
        bend, by_from, by_to = even * v[0] * v[1], odd * v[1], odd * v[0]
        own = 2 * (pull * terms.own).real
        total = np.array(
            [-bend, bend, by_from, by_to, -bend, -by_from, -by_to, own[0], even, own[1]]
        )
        if len(on_squares):
            squares = self._of_squares() * (2 * on_squares)
            for side in (terms.side == 0, terms.side == 1):
                total[:, terms.branch[side]] += squares[:, side]
        if len(ties := terms.grid.ties):
            on_square = (pull[:, ties.branch].sum(axis=0) * ties.impedance).real / 2
            total[:, ties.branch] += self._of_ties(on_square, on_drops.reshape(4, -1))
        return np.append(total * terms.mirrors, 2 * on_squared)

    def _of_squares(self) -> Floats:
        """Half the curvature of each square, less what its flow's own curvature gives."""
        slopes = self._limited_slopes
        total: Floats = (slopes[_FIRST].conj() * slopes[_SECOND]).real
        if self._terms.grid.problem.flow_limit == "current":
            # For c = s / v, c'' = (s'' - c' v'^T - v' c'^T) / v.
            near, along = 2 + self._terms.side, (self._limited.conj() * slopes).real / self._near
            total -= along[_FIRST] * (_SECOND[:, None] == near)
            total -= along[_SECOND] * (_FIRST[:, None] == near)
        return total

    def _of_ties(self, on_square: Floats, on_drops: Floats) -> Floats:
        through, at, total = self._through, self._at_tie, np.zeros((10, len(on_square)))
        total[_PAIR[0, 0]] = total[_PAIR[1, 1]] = 2 * on_square / at**2
        total[_PAIR[:2, 3]] = -4 * on_square * through / at**3
        total[_PAIR[3, 3]] = 6 * on_square * self._square / at**2
        for weight, (power, part) in zip(on_drops, _DROPS, strict=True):
            total[_PAIR[part, 3]] -= power * weight * at ** (-power - 1)
            total[_PAIR[3, 3]] += power * (power + 1) * weight * through[part] * at ** (-power - 2)
        return total
