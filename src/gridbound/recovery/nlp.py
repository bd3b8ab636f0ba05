"""The AC problem in polar voltages, as a CasADi nonlinear program in per unit.

x is the angles, the magnitudes, the injections, one cost for each piecewise-linear function, and
the active and reactive power through each tie. All that is not linear is a function of one branch's
(angle difference, vm from, vm to, and power if a tie) or of one bus's vm.
 Differentiating those small functions, and chaining by constant matrices, costs a fraction
of what differentiating the whole program does.
"""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
import scipy.sparse as sp

from gridbound._arrays import Floats, Ints, offsets
from gridbound.network import Grid, OperatingPoint
from gridbound.network.rows import Terms
from gridbound.recovery.duals import Duals
from gridbound.recovery.screening import Watched
from gridbound.recovery.ties import loop_rows, nominal_angles, polished


@dataclass(frozen=True, eq=False)
class _Group:
    """Constraints lower <= linear x + weights f <= upper, where f holds the nonlinear terms."""

    lower: Floats
    upper: Floats
    linear: sp.sparray | None = None
    weights: sp.sparray | None = None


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
        self._terms = 2 * len(grid.ends.near) + len(self._limited) + n + 4 * len(grid.ties)
        low, high = (side[self._angled] for side in grid.angle_ranges)
        angle_limits = _Group(low, high, self._across(self._angled))
        self._groups = [
            self._balance(),
            self._flow_limits(),
            angle_limits,
            self._rows(),
            self._segments(),
            self._ties(),
        ]
        self._row_starts = offsets(np.array([len(rows.lower) for rows in self._groups]))

    def _pick(
        self, columns: Ints, values: Floats | float = 1.0, width: int | None = None
    ) -> sp.csr_array:
        """Return the matrix with one entry a row, over x unless another width is given."""
        count = len(columns)
        entries = np.broadcast_to(values, count), (np.arange(count), columns)
        return sp.csr_array(entries, (count, self._size if width is None else width))

    def _injections(self, entries: Ints, factors: Floats | float = 1.0) -> sp.csr_array:
        return self._pick(self.u[entries], factors * self._unit[entries])

    def _across(self, branches: Ints) -> sp.csr_array:
        return self._pick(self.grid.from_bus[branches]) - self._pick(self.grid.to_bus[branches])

    def _balance(self) -> _Group:
        grid, n, near = self.grid, self.grid.buses, self.grid.ends.near
        feeds = np.flatnonzero(grid.injections.balance < 2 * n)
        supplied = self._pick(grid.injections.balance[feeds], width=2 * n).T @ self._injections(
            feeds
        )
        flows = self._pick(np.r_[near, near + n], width=2 * n).T
        shunts = sp.vstack(
            [sp.diags_array(part) for part in (grid.shunt.mid.real, -grid.shunt.mid.imag)]
        )
        weights = sp.hstack([flows, sp.csr_array((2 * n, len(self._limited))), shunts], "csr")
        weights.resize(2 * n, self._terms)
        load = grid.demand / grid.base_mva
        return _Group(-load, -load, -supplied, weights)

    def _flow_limits(self) -> _Group:
        """The square of the limited quantity, over that of what is allowed, is at most one."""
        ends = self.grid.ends
        rate = ends.rate[self._limited] / self.grid.base_mva
        weights = self._pick(2 * len(ends.near) + np.arange(len(rate)), rate**-2, self._terms)
        return _Group(np.full(len(rate), -np.inf), np.ones(len(rate)), weights=weights)

    def _rows(self) -> _Group:
        """Each is in per unit."""
        rows, base, ends = self.grid.rows, self.grid.base_mva, len(self.grid.ends.near)
        sizes = rows.sizes(base)

        def summed(terms: Terms, each: sp.csr_array) -> sp.sparray:
            return self._pick(terms.row, 1 / sizes[terms.row], len(rows)).T @ each

        flow, c = rows.flow, rows.flow.value.mid * base
        squares = self._pick(
            2 * ends + len(self._limited) + rows.w.at, rows.w.value.mid, self._terms
        )
        flows = self._pick(flow.at, c.real, self._terms) + self._pick(
            ends + flow.at, c.imag, self._terms
        )
        linear = summed(rows.u, self._injections(rows.u.at, rows.u.value.mid * base))
        weights = summed(rows.w, squares) + summed(flow, flows)
        return _Group(rows.lower.mid / sizes, rows.upper.mid / sizes, linear, weights)

    def _segments(self) -> _Group:
        lines = self.grid.injections.segments
        scale = self._segment_scale
        slopes = self._injections(lines.entry, scale * lines.slope.mid / self.price_scale)
        lower = scale * lines.intercept.mid / (self.price_scale * self.grid.base_mva)
        costs = self._pick(self._costs[self._which], scale)
        return _Group(lower, np.full(len(lower), np.inf), costs - slopes)

    def _ties(self) -> _Group:
        """Along the forest, the magnitude falls by Re(z conj(s)) / |v|, and the angle by
        Im(z conj(s)) / |v|^2. What that leaves out is below rounding. Then the loops."""
        if not len(self.grid.ties):
            return _Group(np.zeros(0), np.zeros(0))
        grid, ties, k = self.grid, self.grid.ties, self.grid.loops.forest
        (start, end), z, count = ties.buses[:, k], ties.impedance[k], len(ties)
        first, loops = self._terms - 4 * count, loop_rows(grid)

        def term(block: int, weights: Floats) -> sp.csr_array:
            return self._pick(first + block * count + k, weights, self._terms)

        falls = self._pick(self.vm[start], np.abs(ties.ratio.mid[k])) - self._pick(self.vm[end])
        linear = [falls, self._across(ties.branch[k]), sp.csr_array((loops.shape[0], self._size))]
        weights = [
            term(0, -z.real) + term(1, -z.imag),
            term(2, -z.imag) + term(3, z.real),
            loops @ self._pick(first + np.arange(2 * count, 4 * count), width=self._terms),
        ]
        limit = np.r_[np.zeros(len(k)), nominal_angles(grid)[k], np.zeros(loops.shape[0])]
        return _Group(limit, limit, sp.vstack(linear), sp.vstack(weights))

    def _nonlinear(self) -> tuple[sp.csr_array, Any, Any]:
        """Return B, the symbol z = B x, and f(z): P and Q into each end, the squares of the limited
        quantities and of the voltages, and each tie's s over |v| and over |v|^2."""
        grid, ends, count = self.grid, self.grid.ends, len(self.grid.branch_rows)
        ties, tied = grid.ties, len(grid.ties)
        picked = np.r_[self.vm[ends.near], self.vm, self._through, self.vm[ties.buses[1]]]
        soft = np.flatnonzero(ends.overload[self._limited] >= 0)
        k = self._limited[soft]
        shares = self._injections(ends.overload[k], grid.base_mva / ends.rate[k])
        gather = sp.vstack([self._across(np.arange(count)), self._pick(picked), shares])
        z = casadi.MX.sym("z", gather.shape[0])
        sizes = np.array([count, count, count, grid.buses, tied, tied, tied, len(soft)])
        angle, start, end, vm, s_p, s_q, at_tie, excess = casadi.vertsplit(
            z, offsets(sizes).tolist()
        )
        near = casadi.vertcat(start, end)
        cos, sin = start * end * casadi.cos(angle), start * end * casadi.sin(angle)
        cos, sin = casadi.vertcat(cos, cos), casadi.vertcat(sin, -sin)

        def real_part(of_near: Any, of_product: Any) -> Any:
            """Re(of_near |v_near|^2 + of_product v_near conj(v_far))."""
            return (
                _column(of_near.real) * near**2
                + _column(of_product.real) * cos
                - _column(of_product.imag) * sin
            )

        own, across = ends.y_self.mid, ends.y_across.mid
        p, q = (
            real_part(own.conj(), across.conj()),
            real_part(-1j * own.conj(), -1j * across.conj()),
        )
        drops = []
        if tied:
            into_from, into_to = (self._pick(k, width=2 * count).T for k in ties.ends)
            passes, loses = _matrix(into_from - into_to), _matrix((into_from + into_to) / 2)
            square = (s_p**2 + s_q**2) / at_tie**2
            p += passes @ s_p + loses @ (_column(ties.impedance.real) * square)
            q += passes @ s_q + loses @ (_column(ties.impedance.imag) * square)
            drops = [s_p / at_tie, s_q / at_tie, s_p / at_tie**2, s_q / at_tie**2]
        if grid.problem.flow_limit == "active":
            squares = p**2
        elif grid.problem.flow_limit == "current":
            squares = (p**2 + q**2) / near**2
        else:
            squares = p**2 + q**2
        limited = _matrix(self._pick(self._limited, width=2 * count)) @ squares
        if len(soft):
            limited /= (1 + _matrix(self._pick(soft, width=len(self._limited)).T) @ excess) ** 2
        return gather, z, casadi.densify(casadi.vertcat(p, q, limited, vm**2, *drops))

    def solver(self, options: dict[str, Any]) -> Any:
        """Return Ipopt on this program, with its derivatives."""
        units, groups = self.grid.injections, self._groups
        linear = _matrix(_stacked([(rows.linear, len(rows.lower)) for rows in groups], self._size))
        weights = _matrix(
            _stacked([(rows.weights, len(rows.lower)) for rows in groups], self._terms)
        )
        sparse_gather, z, f = self._nonlinear()
        gather, pull = _matrix(sparse_gather), casadi.MX.sym("pull", self._terms)
        terms = casadi.Function("terms", [z], [f])
        slopes = casadi.Function("slopes", [z], [casadi.jacobian(f, z)])
        curvature = casadi.Function(
            "curvature", [z, pull], [casadi.hessian(casadi.dot(pull, f), z)[0]]
        )

        square, slope = np.zeros(self._size), np.zeros(self._size)
        square[self.u] = 2 * units.quadratic * self._unit**2 * self.grid.base_mva / self.price_scale
        square[self.vm] = 2 * self.grid.voltage_cost / (self.price_scale * self.grid.base_mva)
        slope[self.u], slope[self._costs] = units.linear * self._unit / self.price_scale, 1
        x, unused = casadi.MX.sym("x", self._size), casadi.MX.sym("p", 0)
        sigma, y = casadi.MX.sym("sigma"), casadi.MX.sym("y", linear.size1())
        g = casadi.densify(linear @ x + weights @ terms(gather @ x))
        jacobian = linear + weights @ (slopes(gather @ x) @ gather)
        hessian = gather.T @ (curvature(gather @ x, weights.T @ y) @ gather)
        hessian = casadi.triu(hessian + sigma * _matrix(sp.diags_array(square)))
        derivatives = {
            "jac_g": casadi.Function("jac_g", [x, unused], [g, jacobian]),
            "hess_lag": casadi.Function("hess_lag", [x, unused, sigma, y], [hessian]),
        }
        program = {"x": x, "f": casadi.dot(_column(square / 2) * x + _column(slope), x), "g": g}
        return casadi.nlpsol("dispatch", "ipopt", program, options | derivatives)

    def arguments(self, start: OperatingPoint) -> dict[str, Floats]:
        """Return the limits and the starting point, as the solver takes them."""
        grid, units, base = self.grid, self.grid.injections, self.grid.base_mva
        low, high = np.full(self._size, -np.inf), np.full(self._size, np.inf)
        low[grid.references] = high[grid.references] = grid.reference_angles
        low[self.vm], high[self.vm] = grid.vmin, grid.vmax
        low[self.u], high[self.u] = np.array([units.lower, units.upper]) / base / self._unit
        costs = units.piecewise_costs(start.u) / (self.price_scale * base)
        through = start.through.real, start.through.imag
        return {
            "x0": np.concatenate(
                [start.va, start.vm, start.u / base / self._unit, costs, *through]
            ),
            "lbx": low,
            "ubx": high,
            "lbg": np.concatenate([rows.lower for rows in self._groups]),
            "ubg": np.concatenate([rows.upper for rows in self._groups]),
        }

    def duals(self, on_rows: Floats, on_x: Floats) -> Duals:
        """Return the solver's multipliers, with zeros for the limits that it was not told of."""
        flow, angle = np.zeros(len(self.grid.ends.near)), np.zeros(len(self.grid.branch_rows))
        balance, flow[self._limited], angle[self._angled], row, segment, tie = np.split(
            on_rows, self._row_starts[1:-1]
        )
        segment = segment * self._segment_scale
        on_u = on_x[self.u] / self._unit
        return Duals(balance, flow, angle, row, segment, tie, on_x[self.vm], on_u)

    def warm_start(self, duals: Duals) -> dict[str, Floats]:
        on_x = np.zeros(self._size)
        on_x[self.vm], on_x[self.u] = duals.voltage, duals.injection * self._unit
        segment = duals.segment / self._segment_scale
        limits = duals.flow[self._limited], duals.angle[self._angled]
        return {
            "lam_g0": np.concatenate([duals.balance, *limits, duals.row, segment, duals.tie]),
            "lam_x0": on_x,
        }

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


def _stacked(blocks: list[tuple[sp.sparray | None, int]], width: int) -> sp.sparray:
    return sp.vstack(
        [sp.csr_array((rows, width)) if block is None else block for block, rows in blocks]
    )


def _column(values: Floats) -> Any:
    return (
        casadi.DM(casadi.Sparsity.dense(len(values), 1), values.tolist())
        if len(values)
        else casadi.DM(0, 1)
    )


def _matrix(sparse: sp.sparray) -> Any:
    csc = sp.csc_array(sparse)
    csc.sum_duplicates()
    csc.eliminate_zeros()
    pattern = casadi.Sparsity(*csc.shape, csc.indptr.tolist(), csc.indices.tolist())
    return casadi.DM(pattern, csc.data.tolist()) if csc.nnz else casadi.DM(*csc.shape)
