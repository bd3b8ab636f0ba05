"""Ports: a bus with a current I that is linear in the voltages, and the power S = v conj(I).

The first ports are the buses, each with all the current that its branches and shunt draw. The
branch ends follow. All is per unit, and each range holds at every feasible dispatch.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridbound._arrays import Floats, Ints, offsets, ranges
from gridbound.network.ball import Ball
from gridbound.network.injections import Injections


@dataclass(frozen=True, eq=False)
class Ports:
    """The current of port p is the sum of y[t] v[bus[t]] over start[p] <= t < start[p + 1]."""

    at: Ints
    start: Ints
    bus: Ints
    y: Ball
    low: Floats  # two rows: P, then Q
    high: Floats
    radius: Floats  # the most that |S| can be

    def __len__(self) -> int:
        return len(self.at)

    def terms(self, ports: Ints) -> tuple[Ints, Ints]:
        """Return each term of these ports' currents, after its port's place in the list."""
        counts = np.diff(self.start)[ports]
        return np.repeat(np.arange(len(ports)), counts), ranges(self.start[ports], counts)

    def pairs(self, ports: Ints) -> tuple[Ints, Ints, Ints]:
        """The same for each pair of terms, the first not after the second."""
        place, first = self.terms(ports)
        counts = self.start[ports + 1][place] - first
        return np.repeat(place, counts), np.repeat(first, counts), ranges(first, counts)

    @classmethod
    def of(cls, near: Ints, far: Ints, y: Ball, low: Floats, high: Floats, radius: Floats) -> Self:
        """`y` is each bus's shunt, then each end's own admittance, then the one across it."""
        n = len(radius) - len(near)
        buses, ends = np.arange(n), n + np.arange(len(near))
        port, bus = np.r_[buses, near, near, ends, ends], np.r_[buses, near, far, near, far]
        keys, index = np.unique(port * n + bus, return_inverse=True)
        start = offsets(np.bincount(keys // n))
        summed = Ball.join(y, y[n:]).sum_by(index, len(keys))
        return cls(np.r_[buses, near], start, keys % n, summed, low, high, radius)


def bus_ranges(units: Injections, demand: Floats, base_mva: float) -> tuple[Floats, Floats]:
    """Return what each bus can put into the grid: its injections' limits, less its load."""
    n = len(demand) // 2

    def most(limits: Floats, load: Floats) -> Floats:
        endless = np.isinf(limits)
        total = Ball.of(np.where(endless, 0, limits)).sum_by(units.balance, 3 * n)[: 2 * n] - load
        bounded = units.supplied(endless, n) == 0
        return np.where(bounded, (total / base_mva).high, np.inf).reshape(2, -1)

    return -most(-units.lower, -demand), most(units.upper, demand)
