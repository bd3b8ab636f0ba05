"""Everything dispatchable, described once for the relaxation, the proof, Ipopt and the AC check.

Generators, dispatchable loads and DC lines all become a vector u of MW and MVAr injected, with a
box and a separable convex cost. So do variables that a problem adds, which need not feed a bus.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from gridbound._arrays import Array, Floats, Ints, sum_by
from gridbound.network.ball import Ball
from gridbound.network.rows import Rows, Terms, labels
from gridbound.network.tables import Costs, DcLines, Generators


@dataclass(frozen=True, eq=False)
class Segments:
    """Piecewise-linear costs: an entry of u costs the largest slope u + intercept of its rows.

    `span` has two rows: where each line takes over, and where it ends. The outer ones are infinite.
    """

    entry: Ints
    slope: Ball
    intercept: Ball
    span: Floats


@dataclass(frozen=True, eq=False)
class Variables:
    """More entries for u. Each feeds its bus's active or reactive balance, or only stands beside
    the bus, which tells solvers where it belongs. One number may stand for all."""

    kind: str
    bus: Ints
    feeds: Literal["p", "q"] | None
    lower: Floats | float
    upper: Floats | float
    linear: Floats | float = 0.0
    quadratic: Floats | float = 0.0
    name: Sequence[str] | str = ""  # for people


@dataclass(frozen=True, eq=False)
class Injections:
    """u holds p then q of the generators; then -pf, pt, qf and qt of the DC lines; then any
    added variables.

    Only elements in service have entries. `balance` is the balance equation that an entry feeds:
    the bus's index for active power, and the number of buses more for reactive power. For an entry
    that feeds none, it is twice the number of buses more.
    """

    generator_rows: Ints
    dc_line_rows: Ints
    balance: Ints
    lower: Floats
    upper: Floats
    quadratic: Floats
    linear: Floats
    constants: Floats
    segments: Segments
    kind: Array  # of strings; empty for the case's own entries
    name: Array
    # Two rows: pairs of entries of which a dispatch holds one at exactly zero.
    exclusive: Ints = field(default_factory=lambda: np.zeros((2, 0), np.int64))

    def __len__(self) -> int:
        return len(self.balance)

    def split(self, u: Array) -> tuple[Array, Array]:
        """Return the generators' entries as rows (p, q), and the DC lines' as (-pf, pt, qf, qt)."""
        count = 2 * len(self.generator_rows)
        return u[:count].reshape(2, -1), u[count:][: 4 * len(self.dc_line_rows)].reshape(4, -1)

    def entries(self, kind: str) -> Ints:
        return np.flatnonzero(self.kind == kind)

    def supplied(self, u: Array, buses: int) -> Array:
        """Add up the entries that feed each balance equation."""
        return sum_by(self.balance, u, 3 * buses)[: 2 * buses]

    def priced(self, prices: Floats) -> Floats:
        """Return the price of the balance equation that each entry feeds, or zero."""
        return np.concatenate([prices, np.zeros(len(prices) // 2)])[self.balance]

    def extended(self, more: Variables, buses: int) -> Self:
        count = len(more.bus)
        numbers = {
            name: np.r_[getattr(self, name), np.broadcast_to(getattr(more, name), count)]
            for name in ("lower", "upper", "linear", "quadratic")
        }
        return replace(
            self,
            balance=np.r_[self.balance, more.bus + buses * ("p", "q", None).index(more.feeds)],
            kind=np.r_[self.kind, labels(more.kind, count)],
            name=np.r_[self.name, labels(more.name, count)],
            **numbers,
        )

    def piecewise_costs(self, u: Floats) -> Floats:
        """Return the piecewise-linear cost of each entry that has one, in the order of u."""
        segments = self.segments
        entries, which = np.unique(segments.entry, return_inverse=True)
        costs = np.full(len(entries), -np.inf)
        np.maximum.at(costs, which, segments.slope.mid * u[segments.entry] + segments.intercept.mid)
        return costs

    def cost(self, u: Floats) -> float:
        smooth = (self.quadratic * u + self.linear) @ u + self.constants.sum()
        return float(smooth + self.piecewise_costs(u).sum())


@dataclass(frozen=True)
class Sites:
    """The rows in service of a table, and the index of the bus at each of its terminals."""

    rows: Ints
    buses: tuple[Ints, ...]


def describe(
    units: Generators, unit_sites: Sites, lines: DcLines, line_sites: Sites, buses: int
) -> Injections:
    """Build the injections of the generators and DC lines in service, with the case's costs."""
    g, k = unit_sites.rows, line_sites.rows
    (at,), (sending, receiving) = unit_sites.buses, line_sites.buses
    cost_p = Costs.zero(len(units)) if units.cost_p is None else units.cost_p
    delivered_low, delivered_high = _delivery_range(lines, k)
    unpriced = np.zeros(3 * len(k))
    return Injections(
        generator_rows=g,
        dc_line_rows=k,
        balance=np.r_[at, at + buses, sending, receiving, sending + buses, receiving + buses],
        lower=np.r_[
            units.pmin[g], units.qmin[g],
            -lines.pmax[k], delivered_low, lines.qmin_from[k], lines.qmin_to[k],
        ],
        upper=np.r_[
            units.pmax[g], units.qmax[g],
            -lines.pmin[k], delivered_high, lines.qmax_from[k], lines.qmax_to[k],
        ],
        quadratic=np.r_[
            cost_p.quadratic[g], units.cost_q.quadratic[g], lines.cost.quadratic[k], unpriced
        ],
        linear=np.r_[cost_p.linear[g], units.cost_q.linear[g], -lines.cost.linear[k], unpriced],
        constants=np.r_[cost_p.constant[g], units.cost_q.constant[g], lines.cost.constant[k]],
        segments=_segments([(cost_p, g, 1.0), (units.cost_q, g, 1.0), (lines.cost, k, -1.0)]),
        kind=labels("", 2 * len(g) + 4 * len(k)),
        name=labels("", 2 * len(g) + 4 * len(k)),
    )  # fmt: skip


def _delivery_range(lines: DcLines, k: Ints) -> tuple[Floats, Floats]:
    """Return limits on pt that those on pf imply with room to spare, so that they never bind."""
    reach = np.maximum(np.abs(lines.pmin[k]), np.abs(lines.pmax[k]))
    limit = 2 * (reach * (1 + np.abs(lines.loss1[k])) + np.abs(lines.loss0[k])) + 1
    return -limit, limit


def _segments(blocks: list[tuple[Costs, Ints, float]]) -> Segments:
    """Collect the lines between breakpoints. Each block prices `sign` times its entries of u."""
    entry: list[int] = []
    pieces, spans = [np.zeros((0, 4))], [np.zeros((2, 0))]
    start = 0
    for costs, rows, sign in blocks:
        for index in np.flatnonzero(np.isin(rows, list(costs.points))) if costs.points else ():
            points = costs.points[int(rows[index])] * [sign, 1]
            pieces.append(np.hstack([points[:-1], points[1:]]))
            x = np.r_[-sign * np.inf, points[1:-1, 0], sign * np.inf]
            spans.append(np.sort([x[:-1], x[1:]], axis=0))
            entry += [start + int(index)] * (len(points) - 1)
        start += len(rows)
    return Segments(
        np.array(entry, np.int64), *_line_through(*np.vstack(pieces).T), np.hstack(spans)
    )


def _line_through(x0: Floats, y0: Floats, x1: Floats, y1: Floats) -> tuple[Ball, Ball]:
    slope = (Ball.of(y1) - y0) / (Ball.of(x1) - x0)
    return slope, Ball.of(y0) - slope * x0


def own_rows(units: Generators, g: Ints, lines: DcLines, k: Ints) -> Rows:
    """Collect the rows that tie the two outputs of an element, each kind in the order of its table:

    power factor        q - p (qmin + qmax) / pmin == 0
    capability (upper)  q - slope p <= intercept, for the line through (pc1, qc1max), (pc2, qc2max)
    capability (lower)  slope p - q <= -intercept, likewise with qc1min and qc2min
    DC line loss        pt + (1 - loss1) (-pf) == -loss0
    """
    loads = np.flatnonzero(units.constant_power_factor[g])
    curved = np.flatnonzero(units.capability[g, 0] < units.capability[g, 1])
    pc1, pc2, qc1min, qc1max, qc2min, qc2max = units.capability[g[curved]].T
    if not (len(loads) or len(curved) or len(k)):
        return Rows.of("", 0)
    ratio = (Ball.of(units.qmin[g[loads]]) + units.qmax[g[loads]]) / units.pmin[g[loads]]
    top_slope, top = _line_through(pc1, qc1max, pc2, qc2max)
    bottom_slope, bottom = _line_through(pc1, qc1min, pc2, qc2min)
    sent = 2 * len(g) + np.arange(len(k))

    def pairs(kind: str, first: Ints, slope: Ball, step: int, sign: float, limit: Ball) -> Rows:
        row = np.arange(len(first))
        terms = Terms.of((row, first, slope), (row, first + step, sign))
        lower = -np.inf if kind == "capability" else limit
        return Rows.of(kind, len(row), lower, limit, u=terms, in_mw=True)

    kept = -Ball.of(lines.loss1[k]) + 1.0
    return Rows.join(
        pairs("power factor", loads, -ratio, len(g), 1, Ball.of(0.0)),
        pairs("capability", curved, -top_slope, len(g), 1, top),
        pairs("capability", curved, bottom_slope, len(g), -1, -bottom),
        pairs("DC line loss", sent, kept, len(k), 1, Ball.of(-lines.loss0[k])),
    )
