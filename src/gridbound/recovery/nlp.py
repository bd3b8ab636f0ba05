"""The AC problem in polar voltages, as a nonlinear program in per unit.

x is the angles, the magnitudes, the injections, one cost for each piecewise-linear function, and
the active and reactive power through each tie. Each row is linear in x and in the `Terms`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridbound._arrays import Bools, Floats, Ints, offsets
from gridbound.network import Grid, OperatingPoint
from gridbound.recovery.duals import Duals
from gridbound.recovery.program import Entries, Program
from gridbound.recovery.screening import Watched
from gridbound.recovery.terms import Terms
from gridbound.recovery.ties import loop_rows, nominal_angles, polished

_Entries = tuple[Ints, Ints, Floats | float]  # rows, columns and values, which add up


@dataclass(frozen=True, eq=False)
class _Group:
    """Constraints lower <= linear x + weights f <= upper, where f holds the nonlinear terms."""

    lower: Floats
    upper: Floats
    linear: Sequence[_Entries] = ()
    weights: Sequence[_Entries] = ()


class Nlp:
    def __init__(self, grid: Grid, watched: Watched) -> None:
        self.grid, units, n = grid, grid.injections, grid.buses
        self.price_scale = grid.scales.price
        self._unit = grid.scales.shrinking(units.linear, self.price_scale)  # of each injection
        self._segment_scale = grid.scales.shrinking(units.segments.slope.mid, self.price_scale)
        self._piecewise, self._which = np.unique(units.segments.entry, return_inverse=True)
        starts = offsets(np.array([n, n, len(units), len(self._piecewise), 2 * len(grid.ties)]))
        self.va, self.vm, self.u, self._costs, self._through = (
            np.arange(*starts[k : k + 2]) for k in range(5)
        )
        self._size = int(starts[-1])
        self._limited, self._angled = np.flatnonzero(watched.ends), np.flatnonzero(watched.angles)
        self._soft = np.flatnonzero(grid.ends.overload[self._limited] >= 0)
        self._overloads = grid.ends.overload[self._limited[self._soft]]
        squared = np.concatenate([self.vm, self.u[self._overloads]])
        self._terms = Terms(
            grid, self._limited, self.va, self.vm, self._through, squared, self._size
        )
        low, high = (side[self._angled] for side in grid.angle_ranges)
        angle_limits = _Group(low, high, self._across(np.arange(len(low)), self._angled))
        self._groups = [
            self._balance(),
            self._flow_limits(),
            angle_limits,
            self._rows(watched.rows),
            self._segments(),
            self._ties(),
        ]
        self._row_starts = offsets(np.array([len(rows.lower) for rows in self._groups]))

    def _injections(self, rows: Ints, entries: Ints, factors: Floats | float) -> _Entries:
        return rows, self.u[entries], factors * self._unit[entries]

    def _across(self, rows: Ints, branches: Ints) -> list[_Entries]:
        return [(rows, self.grid.from_bus[branches], 1), (rows, self.grid.to_bus[branches], -1)]

    def _balance(self) -> _Group:
        grid, n, near, terms = self.grid, self.grid.buses, self.grid.ends.near, self._terms
        feeds, buses = np.flatnonzero(grid.injections.balance < 2 * n), np.arange(n)
        load, squares = grid.demand / grid.base_mva, terms.squares[:n]
        flows = [(near, terms.p, 1), (near + n, terms.q, 1)]
        shunts = [(buses, squares, grid.shunt.mid.real), (buses + n, squares, -grid.shunt.mid.imag)]
        supplied = self._injections(grid.injections.balance[feeds], feeds, -1)
        return _Group(-load, -load, [supplied], [*flows, *shunts])

    def _flow_limits(self) -> _Group:
        """The limited quantity squared is at most (rating + overload)^2, all over rating^2."""
        rate, soft = self.grid.ends.rate[self._limited] / self.grid.base_mva, self._soft
        shares = self._unit[self._overloads] / rate[soft]
        weights = [
            (np.arange(len(rate)), self._terms.rated, rate**-2),
            (soft, self._terms.squares[self.grid.buses :], -(shares**2)),
        ]
        linear = [(soft, self.u[self._overloads], -2 * shares)]
        return _Group(np.full(len(rate), -np.inf), np.ones(len(rate)), linear, weights)

    def _rows(self, watched: Bools) -> _Group:
        """Each is in per unit. One that is not watched has no terms and no limits."""
        rows, base, terms = self.grid.rows, self.grid.base_mva, self._terms
        sizes, u, w, flow = rows.sizes(base), rows.u, rows.w, rows.flow
        on_flows = flow.value.mid * base / sizes[flow.row]
        weights = [
            (w.row, terms.squares[w.at], w.value.mid / sizes[w.row]),
            (flow.row, terms.p[flow.at], on_flows.real),
            (flow.row, terms.q[flow.at], on_flows.imag),
        ]
        linear = [self._injections(u.row, u.at, u.value.mid * (base * watched / sizes)[u.row])]
        lower, upper = (
            np.where(watched, [rows.lower.mid, rows.upper.mid], [[-np.inf], [np.inf]]) / sizes
        )
        return _Group(lower, upper, linear, weights)

    def _segments(self) -> _Group:
        lines, scale = self.grid.injections.segments, self._segment_scale
        rows = np.arange(len(scale))
        slopes = self._injections(rows, lines.entry, -scale * lines.slope.mid / self.price_scale)
        lower = scale * lines.intercept.mid / (self.price_scale * self.grid.base_mva)
        costs = rows, self._costs[self._which], scale
        return _Group(lower, np.full(len(lower), np.inf), [costs, slopes])

    def _ties(self) -> _Group:
        """Along the forest, the magnitude falls by Re(z conj(s)) / |v|, and the angle by
        Im(z conj(s)) / |v|^2. What that leaves out is below rounding. Then the loops."""
        if not len(self.grid.ties):
            return _Group(np.zeros(0), np.zeros(0))
        grid, ties, k = self.grid, self.grid.ties, self.grid.loops.forest
        (start, end), z, loops = ties.buses[:, k], ties.impedance[k], loop_rows(grid).tocoo()
        falls, turns = np.arange(2 * len(k)).reshape(2, -1)
        drops = self._terms.drops.reshape(4, -1)
        linear: list[_Entries] = [
            (falls, self.vm[start], np.abs(ties.ratio.mid[k])),
            (falls, self.vm[end], -1),
        ]
        weights: list[_Entries] = [
            (falls, drops[0, k], -z.real),
            (falls, drops[1, k], -z.imag),
            (turns, drops[2, k], -z.imag),
            (turns, drops[3, k], z.real),
            (2 * len(k) + loops.row, drops[2:].ravel()[loops.col], loops.data),
        ]
        limit = np.r_[np.zeros(len(k)), nominal_angles(grid)[k], np.zeros(loops.shape[0])]
        return _Group(limit, limit, [*linear, *self._across(turns, ties.branch[k])], weights)

    def _stacked(self, groups: list[Sequence[_Entries]]) -> Entries:
        parts = [
            (first + rows, columns, np.full(len(rows), values, np.float64))
            for first, group in zip(self._row_starts, groups, strict=False)
            for rows, columns, values in group
        ]
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        kept = values != 0
        return Entries(rows[kept], columns[kept], values[kept])

    @cached_property
    def program(self) -> Program:
        grid, units, base = self.grid, self.grid.injections, self.grid.base_mva
        square, slope = np.zeros(self._size), np.zeros(self._size)
        square[self.u] = 2 * units.quadratic * self._unit**2 * base / self.price_scale
        square[self.vm] = 2 * grid.voltage_cost / (self.price_scale * base)
        slope[self.u], slope[self._costs] = units.linear * self._unit / self.price_scale, 1
        low, high = np.full(self._size, -np.inf), np.full(self._size, np.inf)
        low[grid.references] = high[grid.references] = grid.reference_angles
        low[self.vm], high[self.vm] = grid.vmin, grid.vmax
        low[self.u], high[self.u] = np.array([units.lower, units.upper]) / base / self._unit
        sites, groups = np.full(self._size + self._row_starts[-1], -1), self._groups
        sites[self.va] = sites[self.vm] = np.arange(grid.buses)
        sites[self._size :][: 2 * grid.buses] = sites[: 2 * grid.buses]
        return Program(
            square=square,
            slope=slope,
            linear=self._stacked([rows.linear for rows in groups]),
            weights=self._stacked([rows.weights for rows in groups]),
            terms=self._terms,
            lower=np.concatenate([low, *(rows.lower for rows in groups)]),
            upper=np.concatenate([high, *(rows.upper for rows in groups)]),
            sites=sites,
        )

    def x(self, point: OperatingPoint) -> Floats:
        base, through = self.grid.base_mva, (point.through.real, point.through.imag)
        costs = self.grid.injections.piecewise_costs(point.u) / (self.price_scale * base)
        return np.concatenate([point.va, point.vm, point.u / base / self._unit, costs, *through])

    def duals(self, multipliers: Floats) -> Duals:
        """Return the solver's multipliers, with zeros for the limits that it was not told of."""
        on_x, on_rows = multipliers[: self._size], multipliers[self._size :]
        flow, angle = np.zeros(len(self.grid.ends.near)), np.zeros(len(self.grid.branch_rows))
        balance, flow[self._limited], angle[self._angled], row, segment, tie = np.split(
            on_rows, self._row_starts[1:-1]
        )
        segment = segment * self._segment_scale
        on_u = on_x[self.u] / self._unit
        return Duals(balance, flow, angle, row, segment, tie, on_x[self.vm], on_u)

    def multipliers(self, duals: Duals) -> Floats:
        on_x = np.zeros(self._size)
        on_x[self.vm], on_x[self.u] = duals.voltage, duals.injection * self._unit
        segment = duals.segment / self._segment_scale
        limits = duals.flow[self._limited], duals.angle[self._angled]
        return np.concatenate([on_x, duals.balance, *limits, duals.row, segment, duals.tie])

    def point(self, x: Floats) -> OperatingPoint:
        units = self.grid.injections
        u = np.clip(x[self.u] * self._unit * self.grid.base_mva, units.lower, units.upper)
        # A solver's residual, times a dear price, would be a cost that is not there.
        cheap = np.clip(u, *self.grid.scales.cheap)
        u = np.where(np.abs(cheap - u) < 1e-10 * self.grid.base_mva, cheap, u)
        vm, (p, q) = (
            np.clip(x[self.vm], self.grid.vmin, self.grid.vmax),
            x[self._through].reshape(2, -1),
        )
        return polished(self.grid, OperatingPoint(vm, x[self.va], u, p + 1j * q))
