"""Every constraint of a grid, as a quantity with two limits.

The unknowns w are 1, the voltages, the series currents of some branches, and the injections u as
real parts. A branch whose current is an unknown needs no admittance, so its impedance may be zero.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridbound._arrays import Bools, Floats, Ints
from gridbound.network import Grid
from gridbound.network.ball import UNIT, Ball, rotation, up
from gridbound.network.ends import Ends
from gridbound.network.injections import Sites
from gridbound.proof.upper.forms import Forms, Terms, enclosed
from gridbound.proof.upper.loops import laws

STIFF = 1e-3  # below this impedance, a loop's last equation gives way to the voltage law
_RADIAN = Ball(np.array(180 / math.pi), np.array(256 * UNIT))  # in degrees


@dataclass(frozen=True, eq=False)
class _Block:
    name: str
    forms: Forms
    lower: Floats | float = 0.0
    upper: Floats | float = 0.0


class Model:
    """The quantities are `forms`, the injections, each rated end's excess in squares, and
    the angle between each of `pairs`. `lower` and `upper` are their limits, rounded inward."""

    def __init__(self, grid: Grid, series: Ints) -> None:
        self.grid, self._series, self._branches = grid, series, grid.as_solved().branches
        n, count, units = grid.buses, len(series), grid.injections
        self.v, self.i, self.u = np.split(1 + np.arange(n + count + len(units)), [n, n + count])
        rows = grid.branch_rows[series]
        self._ratio = rotation(-self._branches.shift[rows]) / self._branches.tap[rows]
        self._near, self._other, self._own, self._across = self._currents()
        self.pairs, low, high, equal_angles = self._angles()
        blocks = [
            _Block("power balance", self._balance()),
            _Block("voltage across a branch", self._drops()),
            _Block("fixed angle", equal_angles),
            self._voltages(),
            self._rows(),
        ]
        self.forms, self.rated = Forms.stack(*(b.forms for b in blocks)), self._ratings()
        limits = [(b.name, b.forms.count, b.lower, b.upper) for b in blocks]
        limits += [("limit on an injection", len(units), units.lower, units.upper)]
        limits += [("branch rating", self.rated.count // 3, -np.inf, 0.0)]
        limits += [("angle limit", self.pairs.shape[1], low, high)]
        self.names = [(name, size) for name, size, *_ in limits]
        self.lower = np.concatenate([np.broadcast_to(x, size) for _, size, x, _ in limits])
        self.upper = np.concatenate([np.broadcast_to(x, size) for _, size, _, x in limits])

    def is_equation(self, radii: Floats) -> Bools:
        """Which forms must be zero, and can be made so by what moves."""
        is_zero = (self.lower == 0) & (self.upper == 0)
        return np.asarray(is_zero[: self.forms.count] & self.forms.move(radii))

    def quantities(self, w: Ball, degrees: Floats, is_equation: Bools) -> Ball:
        """Enclose every quantity at any w in the balls that solves the equations."""
        others = self.forms[~is_equation].ranges(w)
        values = Ball.of(np.zeros(self.forms.count))
        values.mid[~is_equation], values.rad[~is_equation] = others.mid, others.rad
        squares, k = self.rated.values(w).abs_squared(), np.arange(self.rated.count).reshape(3, -1)
        angles = Ball.join(np.zeros(1), _arguments(w[self.v], degrees))
        between = angles[self.pairs[0]] - angles[self.pairs[1]]
        return Ball.join(
            values, w[self.u].real, squares[k[0]] + squares[k[1]] - squares[k[2]], between
        )

    def _currents(self) -> tuple[Ints, Ints, Ball, Ball]:
        """The current into each end is own w[near] + across w[other]. A series current I adds
        I / conj(t) to what the shunt draws at the from end, and -I at the to end."""
        grid, count = self.grid, len(self.grid.branch_rows)
        sites = Sites(grid.branch_rows, (grid.from_bus, grid.to_bus))
        ends = Ends.of(self._branches, sites, np.isin(np.arange(count), self._series))
        both, other, across = (
            np.r_[self._series, self._series + count],
            self.v[ends.far],
            ends.y_across,
        )
        through = Ball.join(self._ratio.conj(), -np.ones(len(self.i)))
        other[both], across.mid[both], across.rad[both] = (
            np.tile(self.i, 2),
            through.mid,
            through.rad,
        )
        return self.v[ends.near], other, ends.y_self, across

    def _flows(
        self, row: Ints, end: Ints, factor: Ball | complex, is_power: bool = True
    ) -> list[Terms]:
        """Re(factor I conj(v)) at these ends: P for a factor of 1, and Q for j. Or Re(factor I)."""
        near = self._near[end]
        second = near if is_power else 0
        return [
            (row, near, second, self._own[end] * factor),
            (row, self._other[end], second, self._across[end] * factor),
        ]

    def _balance(self) -> Forms:
        grid, n, base, units = self.grid, self.grid.buses, self.grid.base_mva, self.grid.injections
        feeds = units.balance < 2 * n
        terms: list[Terms] = [
            (np.arange(2 * n), 0, 0, grid.demand),
            (units.balance[feeds], self.u[feeds], 0, -1),
        ]
        for start, factor in ((0, base), (n, 1j * base)):
            terms += self._flows(start + grid.ends.near, np.arange(len(self._near)), factor)
            terms += [(start + np.arange(n), self.v, self.v, grid.shunt * factor)]
        return Forms.of(2 * n, *terms)

    def _drops(self) -> Forms:
        """Both parts of v_from / t - v_to - z I, or of the law of the loop that a branch closes."""
        grid, table, rows = self.grid, self._branches, self.grid.branch_rows[self._series]
        start, end = self.v[grid.from_bus[self._series]], self.v[grid.to_bus[self._series]]
        z, tap, count = table.r[rows] + 1j * table.x[rows], table.tap[rows], len(rows)
        order = np.argsort(np.abs(z), kind="stable")
        order = order[((np.abs(z) < STIFF) & (table.shift[rows] == 0))[order]]
        loops = dict(
            laws(
                zip(
                    *(x.tolist() for x in (order, start[order], end[order], tap[order])),
                    strict=True,
                )
            )
        )
        k = np.setdiff1d(np.arange(count), list(loops))
        closing, member = np.array([(c, m) for c in loops for m in loops[c]], int).reshape(-1, 2).T
        weights = enclosed([x for law in loops.values() for x in law.values()])
        linear = [
            (k, start[k], self._ratio[k]),
            (k, end[k], Ball.of(-1.0)),
            (k, self.i[k], Ball.of(-z[k])),
            (closing, self.i[member], weights * z[member]),
        ]
        real = [(row, entry, 0, c) for row, entry, c in linear]
        imaginary = [(count + row, entry, 0, Ball(-1j * c.mid, c.rad)) for row, entry, c in linear]
        return Forms.of(2 * count, *real, *imaginary)

    def _voltages(self) -> _Block:
        vmin, vmax, k = self.grid.vmin, np.minimum(self.grid.vmax, 1e100), np.arange(len(self.v))
        low, high = Ball.of(vmin) * vmin, Ball.of(vmax) * vmax
        terms: list[Terms] = [(k, self.v, self.v, 1.0)]
        return _ranged("voltage limit", terms, low, high, vmin == vmax)

    def _rows(self) -> _Block:
        rows, base = self.grid.rows, self.grid.base_mva
        terms: list[Terms] = [
            (rows.u.row, self.u[rows.u.at], 0, rows.u.value.real),
            (rows.w.row, self.v[rows.w.at], self.v[rows.w.at], rows.w.value),
            *self._flows(rows.flow.row, rows.flow.at, rows.flow.value * base),
        ]
        return _ranged("linear constraint", terms, rows.lower, rows.upper, rows.is_equality)

    def _ratings(self) -> Forms:
        """Three forms for each rated end, over its rating: both parts of what is limited, and the
        rating plus its overload, which is not negative."""
        ends, kind = self.grid.ends, self.grid.problem.flow_limit
        k, row = ends.limited, np.arange(3 * len(ends.limited)).reshape(3, -1)
        share, soft = Ball.of(self.grid.base_mva) / ends.rate[k], ends.overload[k] >= 0
        terms = self._flows(row[0], k, share, kind != "current")
        if kind != "active":
            terms += self._flows(row[1], k, share * 1j, kind != "current")
        terms += [(row[2], 0, 0, 1.0)]
        terms += [
            (row[2, soft], self.u[ends.overload[k[soft]]], 0, Ball.of(1.0) / ends.rate[k[soft]])
        ]
        return Forms.of(row.size, *terms)

    def _angles(self) -> tuple[Ints, Floats, Floats, Forms]:
        """Return pairs of entries of w, the limits on their angle in degrees, and equations.

        A reference bus is paired with w[0]. An angle with equal limits m is m if it is within 90
        degrees of it, and Im(exp(-jm) v conj(v')) = 0.
        """
        grid, table, rows = self.grid, self._branches, self.grid.branch_rows
        given = grid.network.buses.va[grid.bus_rows[grid.references]]
        pairs = np.c_[
            self.v[np.array([grid.from_bus, grid.to_bus])],
            [self.v[grid.references], 0 * grid.references],
        ]
        low, high = np.r_[table.angle_min[rows], given], np.r_[table.angle_max[rows], given]
        turns, is_equal = Ball.of(np.r_[grid.angle_turns, 0 * given]) * 360.0, low == high
        *equal, at = np.unique(np.vstack([pairs, low])[:, is_equal], axis=1)
        first, second = np.array(equal, np.int64)
        equations = Forms.of(len(at), (np.arange(len(at)), first, second, rotation(-at) * -1j))
        lower = (Ball.of(np.maximum(low, -1e100)) - turns - 45.0 * is_equal).high
        upper = (Ball.of(np.minimum(high, 1e100)) - turns + 45.0 * is_equal).low
        k = np.isfinite(low) | np.isfinite(high)
        return pairs[:, k], lower[k], upper[k], equations


def _ranged(name: str, terms: list[Terms], low: Ball, high: Ball, is_equal: Bools) -> _Block:
    """Where the limits are equal, the upper one moves into the form, which must then be zero."""
    k = np.flatnonzero(is_equal)
    forms = Forms.of(len(is_equal), *terms, (k, 0, 0, -high[k]))
    return _Block(name, forms, np.where(is_equal, 0, low.high), np.where(is_equal, 0, high.low))


def _arguments(v: Ball, degrees: Floats) -> Ball:
    """Enclose the angle of each v that lies within about a degree of the given one, if it has one.
    The series of arctan t alternates, so for |t| < 0.02 four terms err by less than 1e-16."""
    turned = v * rotation(-degrees)
    t = Ball(turned.mid.imag, turned.rad) / turned.real
    square = t * t
    rest = t * (
        -square * (-square * (-square / 7.0 + Ball.of(1.0) / 5.0) + Ball.of(1.0) / 3.0) + 1.0
    )
    is_near = (turned.real.low > 0) & (t.magnitude < 0.02)
    return Ball(rest.mid, np.where(is_near, up(rest.rad + 1e-16), np.inf)) * _RADIAN + degrees
