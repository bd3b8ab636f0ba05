"""Everything dispatchable, described once for the relaxation, the proof, Ipopt and the AC check.

Generators, dispatchable loads and DC lines all become a vector u of MW and MVAr injected, with a
box, a separable convex cost, and linear links between pairs of entries.
"""

from dataclasses import dataclass

import numpy as np

from gridbound._arrays import Array, Bools, Floats, Ints
from gridbound.network.ball import Ball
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
class Links:
    """Rows u[second] * sign + slope u[first] <= limit, or == limit where `is_equality`."""

    kind: Array
    first: Ints
    second: Ints
    sign: Floats
    slope: Ball
    limit: Ball
    is_equality: Bools

    def excess(self, u: Floats) -> Floats:
        excess: Floats = (
            self.sign * u[self.second] + self.slope.mid * u[self.first] - self.limit.mid
        )
        return excess


@dataclass(frozen=True, eq=False)
class Injections:
    """u holds p then q of the generators; then -pf, pt, qf and qt of the DC lines.

    Only elements in service have entries. `balance` is the balance equation that an entry feeds:
    the bus's index for active power, and the number of buses more for reactive power.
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
    links: Links

    def __len__(self) -> int:
        return len(self.balance)

    def split(self, u: Array) -> tuple[Array, Array]:
        """Return the generators' entries as rows (p, q), and the DC lines' as (-pf, pt, qf, qt)."""
        count = 2 * len(self.generator_rows)
        return u[:count].reshape(2, -1), u[count:].reshape(4, -1)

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
        links=_links(units, g, lines, k),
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
        for index in np.flatnonzero(np.isin(rows, list(costs.points))):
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


def _links(units: Generators, g: Ints, lines: DcLines, k: Ints) -> Links:
    """Collect the links, each kind in the order of its table:

    power factor        q - p (qmin + qmax) / pmin == 0
    capability (upper)  q - slope p <= intercept, for the line through (pc1, qc1max), (pc2, qc2max)
    capability (lower)  slope p - q <= -intercept, likewise with qc1min and qc2min
    DC line loss        pt + (1 - loss1) (-pf) == -loss0
    """
    loads = np.flatnonzero(units.constant_power_factor[g])
    ratio = (Ball.of(units.qmin[g[loads]]) + units.qmax[g[loads]]) / units.pmin[g[loads]]
    curved = np.flatnonzero(units.capability[g, 0] < units.capability[g, 1])
    pc1, pc2, qc1min, qc1max, qc2min, qc2max = units.capability[g[curved]].T
    top_slope, top = _line_through(pc1, qc1max, pc2, qc2max)
    bottom_slope, bottom = _line_through(pc1, qc1min, pc2, qc2min)
    sent = 2 * len(g) + np.arange(len(k))
    counts = [len(loads), len(curved), len(curved), len(k)]
    return Links(
        kind=np.repeat(["power factor", "capability", "capability", "DC line loss"], counts),
        first=np.r_[loads, curved, curved, sent],
        second=np.r_[np.r_[loads, curved, curved] + len(g), sent + len(k)],
        sign=np.repeat([1.0, 1.0, -1.0, 1.0], counts),
        slope=Ball.join(-ratio, -top_slope, bottom_slope, -Ball.of(lines.loss1[k]) + 1.0),
        limit=Ball.join(np.zeros(len(loads)), top, -bottom, -lines.loss0[k]),
        is_equality=np.repeat([True, False, False, True], counts),
    )
