"""Ties: branches whose impedance z is zero, or so small that 1 / z would swamp all other digits.

They keep their impedance. With a = v_from / t, the series current I has a - v_to = z I. The power
s = (a + v_to) conj(I) / 2 at the middle is an unknown of its own, and the power into the from and
the to end is +s or -s, plus z |I|^2 / 2, plus what that end's shunt draws. All is per unit.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridbound._arrays import Bools, Complexes, Floats, Ints, sum_by
from gridbound.network.ball import TINY, Ball, rotation, times, up
from gridbound.network.ends import Ends
from gridbound.network.injections import Sites
from gridbound.network.tables import Branches, FlowLimit

SMALL = 1e-8  # a branch of less impedance is a tie,
_SMALLEST_ADMITTED = 1e-10  # unless it has this much, and no useful bound on its current is known


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What limits the current in a tie."""

    vmin: Floats
    vmax: Floats
    shunt: Ball
    supply: tuple[Floats, Floats]  # the range of what each bus injects, less its load
    rate: Floats  # of each branch end, with the most that it may be overloaded
    flow_limit: FlowLimit
    base_mva: float


@dataclass(frozen=True, eq=False)
class Ties:
    branch: Ints
    ends: Ints  # two rows: the from ends, then the to ends
    buses: Ints  # likewise
    impedance: Complexes
    ratio: Ball  # 1 / t
    current: Floats  # the most that |I| can be
    reach: Floats  # two rows: the most that |Re s| and |Im s| can be

    def __len__(self) -> int:
        return len(self.branch)

    def currents(self, v: Complexes, through: Complexes) -> Complexes:
        """Return I, given s. At zero voltage only s = 0 has one."""
        middle = (self.ratio.mid * v[self.buses[0]] + v[self.buses[1]]) / 2
        return np.asarray((through / np.where(through == 0, 1, middle)).conj())

    @classmethod
    def of(cls, branches: Branches, sites: Sites, around: Surroundings, small: float) -> Self:
        z = branches.r[sites.rows] + 1j * branches.x[sites.rows]
        is_small = (np.abs(z) < small) | (z == 0)
        k = np.flatnonzero(is_small)
        if not len(k):
            pair = np.zeros((2, 0), np.int64)
            return cls(k, pair, pair, z[k], Ball.of(z[k]), np.zeros(0), np.zeros((2, 0)))
        ends, both = Ends.of(branches, sites, is_small), np.array([k, k + len(z)])
        z, tap, shift = z[k], branches.tap[sites.rows[k]], branches.shift[sites.rows[k]]
        with np.errstate(all="ignore"):
            current = _by_kirchhoff(ends, both, z, tap, shift, around)
            current, reach = _with_ratings(ends, both, z, tap, current, around)
        kept = (np.abs(z) < _SMALLEST_ADMITTED) | (current < 1e4)
        ratio, both = rotation(-shift) / tap, both[:, kept]
        return cls(
            k[kept], both, ends.near[both], z[kept], ratio[kept], current[kept], reach[:, kept]
        )


def clusters(buses: int, pairs: Ints) -> Ints:
    """Number the groups of buses that these pairs join, and return each bus's.

    Each bus points to the first known bus of its group, until no pair is in two groups.
    """
    first = np.arange(buses)
    while ((ends := first[pairs])[0] != ends[1]).any():
        np.minimum.at(first, ends.max(axis=0), ends.min(axis=0))
        while ((further := first[first]) != first).any():
            first = further
    return np.asarray((np.cumsum(first == np.arange(buses)) - 1)[first])


def _by_kirchhoff(
    ends: Ends, both: Ints, z: Complexes, tap: Floats, shift: Floats, around: Surroundings
) -> Floats:
    """Bound each tie's current by those that enter its cluster, leaving out the largest bus's.

    In a tree, the taps on the way scale them. With loops, no tap or shift, and r, x >= 0, the sum
    of |z| |I|^2 is at most twice what any tree's currents would give.
    """
    n, size = len(around.vmax), np.abs(z)
    power = np.maximum(-around.supply[0], around.supply[1]).sum(axis=0)
    entering = np.where(around.vmin > 0, power / around.vmin, np.inf)
    entering += ends.most_drawn(around.shunt, around.vmax)
    of_bus = clusters(n, ends.near[both])
    order, of_tie = np.lexsort((entering, of_bus)), of_bus[ends.near[both[0]]]
    entering[order[np.diff(of_bus[order], append=n) > 0]] = 0
    total, gain = sum_by(of_bus, entering, n)[of_tie], np.ones(n)
    np.multiply.at(gain, of_tie, np.maximum(tap, 1 / tap))
    is_tree = np.bincount(of_tie)[of_tie] < np.bincount(of_bus)[of_tie]
    is_odd: Bools = (tap != 1) | (shift != 0) | (z.real < 0) | (z.imag < 0)
    is_plain = (sum_by(of_tie, is_odd, n)[of_tie] == 0) & (size > 1e-100)
    looped = np.where(is_plain, np.sqrt(2 * sum_by(of_tie, size, n)[of_tie] / size), np.inf)
    return up(up(total + 1e-9) * np.where(is_tree, gain[of_tie], looped))


def _with_ratings(
    ends: Ends, both: Ints, z: Complexes, tap: Floats, current: Floats, around: Surroundings
) -> tuple[Floats, Floats]:
    """Return the bounds on |I| and on s that follow from the given one and the tie's ratings."""
    vmin, vmax = np.abs(around.vmin[ends.near[both]]), around.vmax[ends.near[both]]  # not -0
    rate, kind = around.rate[both] / around.base_mva + TINY, around.flow_limit
    shunt, turns = times(ends.y_self.magnitude[both], vmax), np.array([tap, np.ones(len(tap))])
    if kind != "active":
        at_end = rate if kind == "current" else rate / vmin
        current = np.minimum(current, up(times(at_end + shunt + TINY, turns).min(axis=0)))
    middle = (vmax / turns).min(axis=0) + times(np.abs(z), current)
    reach = np.tile(up(times(current, middle + TINY)), (2, 1))
    if kind != "current":
        rated = up((rate + times(shunt, vmax)).min(axis=0) + times(np.abs(z), current**2))
        limited = slice(1 if kind == "active" else 2)
        reach[limited] = np.minimum(reach[limited], rated)
    return current, reach
