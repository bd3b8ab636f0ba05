"""Turning any multipliers, however poor, into a certificate that the verifier accepts.

Nothing here has to be trusted: it only searches for good multipliers, and every claim is then
proved by the verifier.
"""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from gridbound._arrays import Bools, Floats, Ints, sum_by
from gridbound.chordal import Graph, Pattern, minimum_degree
from gridbound.native import kernels
from gridbound.network import Grid
from gridbound.network.ball import UNIT
from gridbound.network.ties import clusters
from gridbound.proof import cuts, limits, verifier
from gridbound.proof.arithmetic import require_standard_arithmetic
from gridbound.proof.cuts import Cuts
from gridbound.proof.tree import Leaf
from gridbound.proof.verifier import Hermitian, Multipliers

# Shares of a row's absolute sum that are taken off d, so that Cholesky succeeds in any order.
# The entries' own rounding errors are taken off too, so that the exact matrix is semidefinite.
_MARGINS = (64 * UNIT, 1e3 * UNIT, 1e6 * UNIT)
# A small pivot beside a large column costs dearly further on; raising it costs too. Try both.
_PIVOT_FLOORS = (1e-9, 1e-3, 0.03, 0.3, 1.0)
_LOSS = 5e-9  # the share of a bound that rounding may cost before a wider margin is tried
_LARGEST = 1e100
_CUSHION = 100  # margins, by which d is kept above zero at a bus without an upper limit

_Repaired = tuple[float, Multipliers]  # with the bound that they give, unproved


@dataclass(frozen=True, eq=False)
class Proof:
    """Multipliers, and a bound that the verifier confirms from them. It is +inf if infeasible."""

    multipliers: Multipliers
    lower_bound: float

    @property
    def infeasible(self) -> bool:
        return self.lower_bound == math.inf

    @property
    def leaf(self) -> Leaf:
        return Leaf(self.multipliers, self.infeasible)


class Certifier:
    """Keeps the best of the multipliers offered to it, and proves what they give."""

    def __init__(self, grid: Grid, pattern: Pattern | None = None, may_raise: bool = True) -> None:
        """`pattern` is a chordal extension of the grid, if one is at hand. With `may_raise`, d also
        goes up where S - diag(d) has room. A weaker relaxation than the SDP turns that off, so that
        its bound is its own and can be compared with published ones."""
        if pattern is None:
            graph = Graph.from_edges(grid.buses, grid.from_bus, grid.to_bus)
            pattern = Pattern.of(graph, minimum_degree(graph)).filled()
        self._open = np.isinf(grid.scales.vmax)
        if self._open.any():
            pattern = _ending_at_limits(grid, pattern, self._open)
        self._grid, self._pattern, self._may_raise = grid, pattern, may_raise
        self._best: tuple[Multipliers, _Repaired] | None = None  # while not yet proved
        self._proof: Proof | None = None
        self.refutation: Proof | None = None
        self.estimate = -math.inf  # of the best bound, short only of the cost of rounding

    def offer(self, multipliers: Multipliers) -> float:
        """Consider some multipliers, and return the estimate of the best bound so far."""
        with np.errstate(all="ignore"):
            repaired = self._repair(self._grid, multipliers, _MARGINS[0])
        if repaired[0] > self.estimate:
            self.estimate, self._best = repaired[0], (multipliers, repaired)
        return self.estimate

    def refutes(self, multipliers: Multipliers) -> bool:
        """Return whether these multipliers prove that the grid has no feasible dispatch."""
        free = self._grid.without_costs()
        with np.errstate(all="ignore"):
            repaired = self._repair(free, multipliers, _MARGINS[0])
            if not repaired[0] > 0:
                return False
            proof = self._prove(free, multipliers, repaired)
        if proof.lower_bound > 0:
            self.refutation = replace(proof, lower_bound=math.inf)
        return proof.lower_bound > 0

    def conclude(self) -> Proof | None:
        """Prove the strongest claim. There is none only if the cost has no finite lower bound."""
        if self.refutation is not None:
            return self.refutation
        if self._proof is None and not self.estimate > _cost_at_zero(self._grid):
            self.offer(zero_multipliers(self._grid))
        return self._proved()

    def reaches(self, bound: float) -> bool:
        """Return whether the multipliers offered so far prove this bound, rounding and all."""
        proof = self._proved() if self.estimate >= bound else None
        return proof is not None and proof.lower_bound >= bound

    def _proved(self) -> Proof | None:
        if self._best is not None:
            with np.errstate(all="ignore"):
                proof, self._best = self._prove(self._grid, *self._best), None
            if proof.lower_bound > (self._proof.lower_bound if self._proof else -math.inf):
                self._proof = proof
        return self._proof

    def _prove(self, grid: Grid, offered: Multipliers, first: _Repaired) -> Proof:
        """Widen the margin until rounding costs next to nothing. The claim is lower by as much as
        it did cost, which leaves room for it to differ on another machine."""
        require_standard_arithmetic()
        proofs: list[Proof] = []
        for margin in _MARGINS:
            estimate, m = self._repair(grid, offered, margin) if proofs else first
            bound = verifier.lower_bound(grid, m)
            if estimate - bound <= _LOSS * abs(estimate):
                claim = bound - max(estimate - bound, 0)
            else:  # the factorisation may have broken down, and would do so differently elsewhere
                m, claim, bound = _lowered(grid, m)
            proofs.append(Proof(m, min(claim - 8 * UNIT * abs(claim), bound)))
            if estimate - proofs[-1].lower_bound <= 2 * _LOSS * abs(estimate):
                break
        return max(proofs, key=lambda proof: proof.lower_bound)

    def _repair(self, grid: Grid, offered: Multipliers, margin: float) -> _Repaired:
        """Shift d bus by bus so that S - diag(d) is just definite; return the bound, unproved."""
        usable, maxima = _usable(self._grid, offered.cuts)
        m = _with_bounded_prices(grid, replace(_cleaned(self._grid, offered), cuts=usable))
        matrix = verifier.quadratic_form(grid, m)
        room = sum_by(matrix.row, margin * np.abs(matrix.value.mid) + matrix.value.rad, matrix.size)
        if self._open.any():  # there d must stay above zero, whatever is taken off later
            d = np.where(self._open, np.maximum(m.voltage, _CUSHION * room), m.voltage)
            m = replace(m, voltage=d)
            matrix = verifier.quadratic_form(grid, m)
        candidates = []
        for shift in self._shifts(matrix, room):
            d = m.voltage - shift
            worth = np.where(d > 0, d * grid.vmin**2, np.where(d < 0, d * grid.vmax**2, 0)).sum()
            candidates.append((worth if np.isfinite(worth) else -math.inf, d))
        m = replace(m, voltage=max(candidates, key=lambda candidate: candidate[0])[1])
        uncut = verifier.dual_value(grid, replace(m, cuts=Cuts()), np.zeros(grid.buses))
        return uncut - math.fsum(maxima.tolist()), m

    def _shifts(self, matrix: Hermitian, room: Floats) -> list[Floats]:
        pattern = self._pattern
        index, transposed = pattern.find(matrix.column, matrix.row)
        if ((index < 0) & (matrix.row != matrix.column)).any():  # cuts reach beyond the branches
            graph = Graph.from_edges(matrix.size, matrix.row, matrix.column)
            pattern = Pattern.of(graph, pattern.order).filled()
            index, transposed = pattern.find(matrix.column, matrix.row)
        lower = (index >= 0) & ~transposed
        below = np.zeros(len(pattern.later), np.complex128)
        below[index[lower]] = matrix.value.mid[lower]
        diagonal = matrix.value.mid.real[matrix.row == matrix.column][pattern.order]
        shifts = []
        for floor in _PIVOT_FLOORS:
            repairs = kernels.pivot_repairs(pattern.start, pattern.later, diagonal, below, floor)
            if not self._may_raise:
                repairs = np.maximum(repairs, 0)
            shifts.append(repairs[pattern.position] + room)
            if not repairs[np.diff(pattern.start) > 0].any() and repairs.max() <= 0:
                break
        return shifts


def _lowered(grid: Grid, m: Multipliers) -> tuple[Multipliers, float, float]:
    """Lower d until S - diag(d) is proved semidefinite. Return a claim with room, and the bound."""
    deficits = verifier.deficit(verifier.quadratic_form(grid, m))
    d = np.where(deficits > 0, np.nextafter(m.voltage - deficits, -np.inf), m.voltage)
    m = replace(m, voltage=d)
    return m, verifier.dual_value(grid, m, 2 * deficits), verifier.lower_bound(grid, m)


def _ending_at_limits(grid: Grid, pattern: Pattern, is_open: Bools) -> Pattern:
    """Eliminate last, in each island, a bus with an upper limit. The last pivot is the one that
    falls short, and a bus without a limit can give up none of its d."""
    order = pattern.order
    limited = order[~is_open[order]][::-1]
    last = limited[np.unique(grid.island[limited], return_index=True)[1]]
    graph = Graph.from_edges(grid.buses, order[pattern.earlier], order[pattern.later])
    return Pattern.of(graph, np.r_[order[~np.isin(order, last)], last]).filled()


def _cost_at_zero(grid: Grid) -> float:
    """The cost of the outputs nearest zero, which the bound of zero multipliers cannot exceed."""
    if grid.voltage_cost.any():
        return math.inf
    units = grid.injections
    u = np.clip(0, units.lower, units.upper)
    smooth = (units.quadratic * u + units.linear) @ u
    return float(smooth + units.constants.sum() + units.piecewise_costs(u).sum())


def zero_multipliers(grid: Grid) -> Multipliers:
    return Multipliers(
        balance=np.zeros(2 * grid.buses),
        flow=np.zeros(len(grid.ends.limited), np.complex128),
        sector=np.zeros(len(grid.sectors.branch)),
        voltage=np.zeros(grid.buses),
        row=np.zeros(len(grid.rows)),
        segment=np.zeros(len(grid.injections.segments.entry)),
        tie=np.zeros(3 * len(grid.ties)),
    )


def _cleaned(grid: Grid, m: Multipliers) -> Multipliers:
    """Replace what is not a usable number, or has a sign that is not allowed, by zero."""
    columns = {c.name: getattr(m, c.name) for c in fields(m) if c.name != "cuts"}
    usable: dict[str, Any] = {k: np.where(np.abs(v) < _LARGEST, v, 0) for k, v in columns.items()}
    m = replace(m, **usable)
    units, entry = grid.injections, grid.injections.segments.entry
    weight = np.maximum(m.segment, 0) if len(m.segment) == len(entry) else np.ones(len(entry))
    weight[sum_by(entry, weight, len(units))[entry] < 1 / _LARGEST] = 1
    return replace(
        m,
        flow=verifier.flow_multipliers(grid, m)[grid.ends.limited],
        sector=np.maximum(m.sector, 0),
        row=grid.rows.allowed(m.row),
        segment=weight,
    )


def _usable(grid: Grid, given: Cuts) -> tuple[Cuts, Floats]:
    """Return the cuts that have a maximum and an allowed sign, and their maxima."""
    signs = np.concatenate([given.on_ports[:, 0], given.on_angles[:, 0]])
    maxima = cuts.maxima(grid, given)
    kept = (np.abs(maxima) < _LARGEST) & (signs >= 0)
    return given if kept.all() else _selected(given, kept), maxima[kept]


def _selected(given: Cuts, kept: Bools) -> Cuts:
    a, b = np.split(kept, [len(given.ports)])
    return Cuts(given.ports[a], given.on_ports[a], given.sectors[b], given.on_angles[b])


def _levelled(grid: Grid, m: Multipliers) -> tuple[Multipliers, Ints]:
    """Give one price to each group of balances between which ties can carry any power, as far as
    the verifier knows. Return the groups too."""
    ties, far = grid.ties, grid.scales.far
    if not len(ties):
        return m, np.arange(2 * grid.buses)
    endless, flows = ties.reach * grid.base_mva > far, grid.rows.flow
    free = (grid.ends.rate[ties.ends] > far).all(axis=0) | endless
    free[1] |= grid.problem.flow_limit == "active"
    row = m.row.copy()
    for side, weights in enumerate((flows.value.mid.real, flows.value.mid.imag)):
        free[side] &= endless[side] | ~np.isin(ties.ends, flows.at[weights != 0]).any(axis=0)
        row[flows.row[np.isin(flows.at, ties.ends[:, free[side]]) & (weights != 0)]] = 0
    group = clusters(
        2 * grid.buses, np.c_[ties.buses[:, free[0]], ties.buses[:, free[1]] + grid.buses]
    )
    flow = np.where(np.isin(grid.ends.limited, ties.ends[:, free[0]]), 0, m.flow)
    balance = (np.bincount(group, m.balance) / np.bincount(group))[group]
    return replace(m, balance=balance, flow=flow, row=row), group


def _with_bounded_prices(grid: Grid, m: Multipliers) -> Multipliers:
    """Move prices to where no injection without a limit would run to infinity."""
    units, (m, group) = grid.injections, _levelled(grid, m)
    # A quadratic cost holds an injection back by itself.
    rises, falls = np.isinf([grid.scales.upper, grid.scales.lower]) & (units.quadratic == 0)
    if not (rises | falls).any():
        return m
    (lower, upper), lines = limits.implied(grid), units.segments
    # Nor does a price have to hold back what the grid itself keeps near.
    rises, falls = np.array([rises, falls]) & (np.abs([upper, lower]) > grid.scales.far / 1e3)
    smooth = verifier.smooth_costs(grid, m)
    least, most = (
        smooth + lines.slope[outer].sum_by(lines.entry[outer], len(units))
        for outer in np.isinf(lines.span)
    )
    count = len(m.balance)
    group = np.r_[group, count + np.arange(grid.buses)]  # what feeds no bus has a price of zero
    floor, ceiling = np.full(len(group), -np.inf), np.full(len(group), np.inf)
    floor[count:] = ceiling[count:] = 0
    np.maximum.at(floor, group[units.balance[falls]], (least.mid + 4 * least.rad)[falls])
    np.minimum.at(ceiling, group[units.balance[rises]], (most.mid - 4 * most.rad)[rises])
    floor, ceiling, terms = floor[group], ceiling[group], grid.rows.u
    # Where no price will do, the verifier derives a limit. If it cannot, the rows must go.
    stuck = (floor > ceiling)[units.balance] & (upper - lower > 1e3 * grid.scales.far)
    involved = (sum_by(terms.row, stuck[terms.at], len(m.row)) > 0) & (m.row != 0)
    if involved.any():
        return _with_bounded_prices(grid, replace(m, row=np.where(involved, 0, m.row)))
    return replace(m, balance=np.clip(m.balance, floor[:count], ceiling[:count]))
