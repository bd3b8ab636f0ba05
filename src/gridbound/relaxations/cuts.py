"""Cuts that forbid currents which no voltage could drive.

At a port, |I|^2 = (P^2 + Q^2) / w with w = |v|^2. A semidefinite W gives ">=". The right side is
convex, so over a known region it lies under a few planes, and those give "<=".
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gridbound._arrays import Bools, Floats, Ints, sum_by
from gridbound.chordal import Graph
from gridbound.conic import Affine, Iterate, Model, Program
from gridbound.network import Grid
from gridbound.proof.cuts import Cuts, angle_ends
from gridbound.proof.verifier import Multipliers
from gridbound.relaxations.products import Products

_PENALTY = 1e4  # typical prices, for the power |I|^2 / |y| by which a port breaks its cuts
_FAR = 40  # admittances: a limit on power beyond this says less than those on voltage do
NAMES = ("current cut", "angle cut", "box cut")


@dataclass(frozen=True, eq=False)
class Cutting:
    """Which cuts a relaxation has: the free ones, and those over the boxes of `ports`. Those
    of them that are `ranged` are also held to their boxes, which the grid's limits do not do."""

    ports: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    ranged: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    level: float = 1.0  # of the prices at the optimum, as a share of those that scale the model

    def graph(self, grid: Grid) -> Graph:
        """The entries of W that are needed: those of the branches, and of each |I|^2."""
        _, first, second = grid.ports.pairs(self.ports)
        bus = grid.ports.bus
        return Graph.from_edges(
            grid.buses, np.r_[grid.from_bus, bus[first]], np.r_[grid.to_bus, bus[second]]
        )


@dataclass(frozen=True, eq=False)
class Planes:
    """Rows whose form, given by `weights` as in `Cuts`, is at most `limit`."""

    where: Ints
    weights: Floats
    limit: Floats

    def scaled(self, factor: Floats) -> "Planes":
        return replace(self, weights=self.weights * factor[:, None], limit=self.limit * factor)

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        where, index = np.unique(self.where, return_inverse=True)
        width = self.weights.shape[1]
        return where, (width * index[:, None] + np.arange(width)).ravel()

    def summed(self, multipliers: Floats) -> tuple[Ints, Floats]:
        """Return one form for each place: the sum of its rows, times their multipliers."""
        (where, index), width = self._places, self.weights.shape[1]
        terms = (self.weights * multipliers[:, None]).ravel()
        return where, sum_by(index, terms, width * len(where)).reshape(-1, width)


_NO_PORTS, _NO_ANGLES = (
    Planes(np.zeros(0, np.int64), np.zeros((0, width)), np.zeros(0)) for width in (4, 3)
)


def stiffness(grid: Grid) -> Floats:
    """The length of each port's row of admittances."""
    ports = grid.ports
    return np.sqrt(np.add.reduceat(np.abs(ports.y.mid) ** 2, ports.start[:-1]))


def current_planes(grid: Grid) -> Planes:
    """|I|^2 <= r^2 (lo + hi - w) / (lo hi), at each port where |S| <= r and lo <= w <= hi."""
    ports, y = grid.ports, stiffness(grid)
    lo, hi = grid.vmin[ports.at] ** 2, grid.scales.vmax[ports.at] ** 2
    k = np.flatnonzero((ports.radius < 4 * y) & (ports.radius > 0) & (lo > 0))
    r, lo, hi, zero = ports.radius[k], lo[k], hi[k], np.zeros(len(k))
    planes = Planes(k, np.column_stack([r**-2, zero, zero, 1 / (lo * hi)]), 1 / lo + 1 / hi)
    return planes.scaled(np.minimum(1, 10 * r / y[k]))


def angle_planes(grid: Grid, k: Ints | None = None) -> Planes:
    """Re(n W) >= |n|^2 / 2 sqrt(w_from w_to), and the root lies above two planes through corners of
    its box: the lifted nonlinear cuts of Coffrin, Hijazi and Van Hentenryck (2017)."""
    k = _open_sectors(grid) if k is None else k
    start, end, n = angle_ends(grid, k)
    (x0, x1), (y0, y1) = ((grid.vmin[bus], grid.vmax[bus]) for bus in (start, end))
    floor, size = np.abs(n.mid) / 2, np.abs(n.mid)
    weights, limits = [], []
    for x, y in ((x0, y0), (x1, y1)):
        slopes = floor * y / (x0 + x1), floor * x / (y0 + y1)
        weights.append(np.column_stack([1 / size, *slopes]))
        limits.append(slopes[0] * x**2 + slopes[1] * y**2 - floor * x * y)
    kept = np.r_[np.ones(len(k), bool), (x0 < x1) & (y0 < y1)]
    return Planes(np.tile(k, 2)[kept], np.vstack(weights)[kept], np.concatenate(limits)[kept])


def is_implied(grid: Grid) -> Bools:
    """Whether a rating, or its current cut, already keeps the angle within each range."""
    k = grid.sectors.branch[: len(grid.sectors.branch) // 2]
    ends, start = grid.ends, grid.from_bus[k]
    low, high = grid.angle_min[k], grid.angle_max[k]
    own, across = ends.y_self.mid[k], ends.y_across.mid[k]
    with np.errstate(all="ignore"):
        swing = np.arcsin(grid.ports.radius[grid.buses + k] / (np.abs(own) * grid.vmin[start] ** 2))
        offset = np.abs(np.angle(-own / across * np.exp(0.5j * (low + high))))
    return np.asarray(swing + offset <= (high - low) / 2)


def _open_sectors(grid: Grid) -> Ints:
    """The angle ranges that have a cut."""
    k = grid.sectors.branch[: len(grid.sectors.branch) // 2]
    start, end, width = grid.from_bus[k], grid.to_bus[k], (grid.angle_max - grid.angle_min)[k]
    bounded = np.isfinite(grid.scales.vmax[start] + grid.scales.vmax[end])
    alive = np.minimum(grid.vmax[start], grid.vmax[end]) > 0
    return np.flatnonzero(~is_implied(grid) & bounded & alive & (width < np.radians(179)))


def has_box(grid: Grid) -> Bools:
    """Whether a port's ranges give a cut that says more than the limits on voltage do."""
    ports = grid.ports
    reach = np.maximum(-ports.low, ports.high).max(axis=0)
    return np.asarray((reach < _FAR * stiffness(grid)) & (grid.vmin[ports.at] > 0))


def box_planes(grid: Grid, k: Ints) -> Planes:
    """For X = P or Q in [a, b], with c = (a + b) X - a b,

        X^2 / w <= c / lo - (w - lo) min(a^2, b^2) / (lo hi)
        X^2 / w <= c / hi - (w - hi) max(a^2, b^2) / (lo hi)

    One plane for P plus one for Q bounds |I|^2.
    """
    ports, k = grid.ports, k[has_box(grid)[k]]
    a, b = ports.low[:, k], ports.high[:, k]
    reach = np.maximum(-a, b)
    is_fixed = b - a <= 1e-9 * reach  # then the planes need no slope
    over_lo, over_hi = grid.vmin[ports.at[k]] ** -2.0, grid.scales.vmax[ports.at[k]] ** -2.0
    over = np.array([over_lo, over_hi])[:, None]
    square = np.array([np.minimum(a * a, b * b), np.maximum(a * a, b * b)])
    slope, drop = (
        over * np.where(is_fixed, 0, a + b),
        square * over_lo * over_hi,
    )  # [plane, P or Q, port]
    level = square * over[::-1] + over * np.where(is_fixed, reach**2, -a * b)
    differ = (square[1] - square[0]) * (over_lo - over_hi) > 1e-9 * square[1]
    i, j, port = np.nonzero(
        np.array([np.ones(len(k), bool), differ[0]])[:, None]
        & np.array([np.ones(len(k), bool), differ[1]])
    )
    weights = [np.ones(len(port)), -slope[i, 0, port], -slope[j, 1, port]]
    weights.append(drop[i, 0, port] + drop[j, 1, port])
    return Planes(k[port], np.column_stack(weights), level[i, 0, port] + level[j, 1, port])


def side_planes(grid: Grid, k: Ints) -> Planes:
    """The sides of these ports' boxes, where they are near enough to matter."""
    limits = np.vstack([grid.ports.high[:, k], -grid.ports.low[:, k]])
    side, port = np.nonzero(np.abs(limits) < _FAR * stiffness(grid)[k])
    weights = np.vstack([np.eye(4)[1:3], -np.eye(4)[1:3]])
    return Planes(k[port], weights[side], limits[side, port])


def port_forms(grid: Grid, w: Products, planes: Planes) -> Affine:
    ports, k, (gamma, p, q, b) = grid.ports, planes.where, planes.weights.T
    y, at = ports.y.mid, ports.at[k]
    row, first, second = pairs = np.array(ports.pairs(k))
    # Only |I|^2 needs W between a bus's neighbours, and the pattern may lack those entries.
    row, first, second = pairs[:, (gamma[row] != 0) | (ports.bus[pairs[1:]] == at[row]).any(axis=0)]
    i, j = ports.bus[first], ports.bus[second]
    product = y[first] * y[second].conj()
    weight = gamma[row] * product * np.where(i == j, 1, 2)
    power = p - 1j * q
    weight += (i == at[row]) * (power[row] * y[second].conj() + (i == j) * b[row])
    weight += ((j == at[row]) & (i != j)) * (power[row].conj() * y[first])
    # A square's copy must come from a block that holds the port's other buses.
    beside = ports.bus[
        np.where(first == ports.start[k][row], ports.start[k + 1][row] - 1, ports.start[k][row])
    ]
    beside = np.where(i == j, beside, i)
    terms: Affine = w(i, j, beside) * weight
    return terms.real.sum_by(row, len(k))


class CutRows:
    """The cuts of one model, and the way from their multipliers to a certificate's."""

    def __init__(self, grid: Grid, model: Model, w: Products, cutting: Cutting) -> None:
        model.starts_deep = True
        self._current, self._angle, self._box = current_planes(grid), _NO_ANGLES, _NO_PORTS
        model.nonnegative("current cut", self._current.limit - port_forms(grid, w, self._current))
        if len(sectors := _open_sectors(grid)):
            self._add_angles(grid, model, w, sectors)
        if len(cutting.ports) or len(cutting.ranged):
            self._add_boxes(grid, model, w, cutting)

    def _add_angles(self, grid: Grid, model: Model, w: Products, sectors: Ints) -> None:
        self._angle = angle_planes(grid, sectors)
        start, end, n = angle_ends(grid, self._angle.where)
        beta, b_from, b_to = self._angle.weights.T
        form = w(start, start, end) * b_from + w(end, end, start) * b_to
        form -= w(start, end) * (n.mid * beta)
        model.nonnegative("angle cut", self._angle.limit - form.real)

    def _add_boxes(self, grid: Grid, model: Model, w: Products, cutting: Cutting) -> None:
        """A bus with little or no injection leaves W no interior, and its cut no finite multiplier.
        So a port may break its cuts, at a price far above what that could save."""
        cuts, sides = box_planes(grid, cutting.ports), side_planes(grid, cutting.ranged)
        y, reach = stiffness(grid), np.maximum(-grid.ports.low, grid.ports.high)[:, cuts.where]
        cuts = cuts.scaled(cutting.level / (y[cuts.where] + (reach**2).sum(axis=0)))
        self._box = Planes(
            np.r_[cuts.where, sides.where],
            np.vstack([cuts.weights, sides.weights]),
            np.r_[cuts.limit, sides.limit],
        )
        ports, which = np.unique(self._box.where, return_inverse=True)
        excess = Affine.of(model.variables(w.stage[grid.ports.at[ports]], np.zeros(len(ports))))
        model.add_cost(excess, np.ones(len(ports)))
        model.nonnegative("box excess", excess)
        give = np.r_[cuts.weights[:, 0] * y[cuts.where], np.ones(len(sides.where))]
        give /= _PENALTY * cutting.level
        slack = self._box.limit - port_forms(grid, w, self._box)
        model.nonnegative("box cut", slack + excess[which] * give)

    def multipliers(self, program: Program, iterate: Iterate, cost_scale: float) -> Cuts:
        current, angle, box = (
            planes.summed(program.multipliers(name, iterate) * cost_scale)
            if len(planes.where)
            else (planes.where, planes.weights)
            for name, planes in zip(NAMES, (self._current, self._angle, self._box), strict=True)
        )
        return Cuts(np.append(current[0], box[0]), np.concatenate([current[1], box[1]]), *angle)


def on_limits(grid: Grid, m: Multipliers) -> Multipliers:
    """A cut made from a rating or an angle limit takes over some of that limit's multiplier. Give
    it back, so that a multiplier again says what easing its limit is worth."""
    cuts, ends = m.cuts, grid.ends
    if not len(cuts):
        return m
    radius = np.nan_to_num(grid.ports.radius[cuts.ports], posinf=0)
    rents = sum_by(cuts.ports, 2 * cuts.on_ports[:, 0] * radius, len(grid.ports))
    rents = rents[grid.buses + ends.limited] / grid.base_mva
    width = np.radians(np.diff(grid.sectors.degrees, axis=0)[0])
    is_lower = np.less(*m.sector.reshape(2, -1))[cuts.sectors]
    turns = cuts.on_angles[:, 0] * np.sin(width[cuts.sectors])
    return replace(
        m,
        flow=m.flow + rents * np.exp(1j * np.angle(m.flow)),
        sector=m.sector + sum_by(cuts.sectors + is_lower * len(width), turns, len(m.sector)),
        cuts=Cuts(),
    )
