"""What cuts add to the Lagrangian. A cut names only a form in the voltages; the most that this form
can be is derived here, so that any weights at all give a term that is at most zero.
"""

from dataclasses import dataclass, field

import numpy as np

from gridbound._arrays import Floats, Ints
from gridbound.network import Grid
from gridbound.network.ball import Ball

Terms = list[tuple[Ints, Ints, Ball]]  # each (i, k, c) stands for Re(c v[i] conj(v[k]))


@dataclass(frozen=True, eq=False)
class Cuts:
    """A row (gamma, p, q, b) of `on_ports` is the form gamma |I|^2 + p P + q Q + b |v|^2.

    A row (beta, b_from, b_to) of `on_angles` is b_from |v_from|^2 + b_to |v_to|^2 - beta Re(n W),
    where W = v_from conj(v_to), and n is the sum of exp(-j limit) over the two limits of the angle.
    A negative gamma or beta counts as zero.
    """

    ports: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    on_ports: Floats = field(default_factory=lambda: np.zeros((0, 4)))
    sectors: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    on_angles: Floats = field(default_factory=lambda: np.zeros((0, 3)))

    def __len__(self) -> int:
        return len(self.ports) + len(self.sectors)


def forms(grid: Grid, cuts: Cuts) -> Terms:
    if not len(cuts):
        return []
    ports, (gamma, p, q, b) = grid.ports, cuts.on_ports.T
    at, (cut, term) = ports.at[cuts.ports], ports.terms(cuts.ports)
    squared = np.flatnonzero(gamma > 0)
    pair, first, second = ports.pairs(cuts.ports[squared])
    twice = np.where(first == second, 1.0, 2.0)
    square = ports.y[first] * ports.y[second].conj() * gamma[squared][pair] * twice
    start, end, n = angle_ends(grid, cuts.sectors)
    beta, b_from, b_to = cuts.on_angles.T
    buses = np.concatenate([at, start, end])
    return [
        (ports.bus[first], ports.bus[second], square),
        (at[cut], ports.bus[term], (ports.y[term] * (p + 1j * q)[cut]).conj()),
        (start, end, n * -np.maximum(beta, 0)),
        (buses, buses, Ball.of(np.concatenate([b, b_from, b_to]))),
    ]


def angle_ends(grid: Grid, sectors: Ints) -> tuple[Ints, Ints, Ball]:
    """Return the two buses and n. The half-planes' normals are -j and j times its two terms."""
    branch, normal = grid.sectors.branch[sectors], grid.sectors.normal
    n = (normal[sectors] - normal[sectors + len(grid.sectors.branch) // 2]) * 1j
    return grid.from_bus[branch], grid.to_bus[branch], n


def maxima(grid: Grid, cuts: Cuts) -> Floats:
    """Bound each cut's form from above, over all feasible dispatches. It may be infinite or NaN."""
    if not len(cuts):
        return np.zeros(0)
    return np.concatenate([_port_maxima(grid, cuts), _angle_maxima(grid, cuts)])


def _port_maxima(grid: Grid, cuts: Cuts) -> Floats:
    """With w = |v|^2, the form is gamma (P^2 + Q^2) / w + p P + q Q + b w, which is convex. So it
    is largest at an end of w's range, and there at a corner of the box or on the disc's rim."""
    ports, k, (gamma, p, q, b) = grid.ports, cuts.ports, cuts.on_ports.T
    gamma, vmin, vmax = np.maximum(gamma, 0), grid.vmin[ports.at[k]], grid.vmax[ports.at[k]]
    # Without an upper limit, a form that does not rise with w is largest at the lower one.
    w = Ball.of(np.array([vmin, np.where(np.isinf(vmax) & (b <= 0), vmin, vmax)])).abs_squared()
    curve = np.where(gamma > 0, (Ball.of(gamma) / w).high, 0)
    length = np.nextafter(np.sqrt(Ball.of(p + 1j * q).abs_squared().high), np.inf)
    lows, highs = [*ports.low[:, k], np.zeros(len(k))], [*ports.high[:, k], ports.radius[k]]
    on_p, on_q, on_disc = _most(curve, np.array([p, q, length]), np.array([lows, highs]))
    on_box = Ball.of(on_p) + on_q
    return np.asarray((w * b + np.fmin(on_box.high, on_disc)).high.max(axis=0))


def _most(curve: Floats, slopes: Floats, ends: Floats) -> Floats:
    """Bound curve x^2 + slope x for each slope, with x between its two ends, given curve >= 0."""
    x, slope = ends[:, :, None], slopes[:, None]
    finite = np.where(np.isinf(x), 0, x)
    at_end = ((Ball.of(curve) * finite + slope) * finite).high
    at_infinity = np.where(curve == 0, np.where(slope == 0, 0, slope * x), np.inf)
    return np.asarray(np.where(np.isinf(x), at_infinity, at_end).max(axis=0))


def _angle_maxima(grid: Grid, cuts: Cuts) -> Floats:
    """Within the limits, Re(n W) >= |n|^2 / 2 |v_from| |v_to|. That leaves a convex function of
    the two squared magnitudes, which is largest at a corner."""
    if not len(cuts.sectors):
        return np.zeros(0)
    start, end, n = angle_ends(grid, cuts.sectors)
    beta, b_from, b_to = cuts.on_angles.T
    limits = np.array([grid.vmin, grid.vmax])
    x, y = Ball.of(limits[:, None, start]), Ball.of(limits[None, :, end])
    across = n.abs_squared() * 0.5 * np.maximum(beta, 0)
    return np.asarray((x * x * b_from + y * y * b_to - x * y * across).high.max(axis=(0, 1)))
