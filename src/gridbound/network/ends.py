"""Branches as the admittances that are seen from each of their ends."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gridbound._arrays import Bools, Complexes, Floats, Ints, sum_by
from gridbound.network.ball import Ball, rotation, times
from gridbound.network.injections import Sites
from gridbound.network.tables import Branches


@dataclass(frozen=True, eq=False)
class Ends:
    """The from ends of all branches, then their to ends.

    The current into the branch is y_self v[near] + y_across v[far], and the power is v[near]
    times its conjugate. At a tie, that is only what its shunt draws. `rate` is in MVA, and infinite
    where there is no limit. An end may exceed it by entry `overload` of u, unless that is -1.
    """

    near: Ints
    far: Ints
    y_self: Ball
    y_across: Ball
    rate: Floats
    overload: Ints

    @cached_property
    def limited(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.rate))

    @cached_property
    def soft(self) -> Ints:
        return np.flatnonzero(self.overload >= 0)

    def allowed(self, u: Floats) -> Floats:
        """Return the ratings plus their overloads."""
        allowed = self.rate.copy()
        allowed[self.soft] += u[self.overload[self.soft]]
        return allowed

    def currents(self, v: Complexes) -> Complexes:
        return self.y_self.mid * v[self.near] + self.y_across.mid * v[self.far]

    def most_drawn(self, shunt: Ball, vmax: Floats) -> Floats:
        """Bound the current that each bus's shunt and admittances can draw, for `up`."""
        own, across = self.y_self.magnitude, self.y_across.magnitude
        currents = times(own, vmax[self.near]) + times(across, vmax[self.far])
        return sum_by(self.near, currents, len(vmax)) + times(shunt.magnitude, vmax)

    @classmethod
    def of(cls, branches: Branches, sites: Sites, is_tie: Bools) -> Self:
        """With y = 1 / (r + jx) and t = tap exp(j shift), the currents into a branch are

        i_from = (y + shunt_from) / tap^2 v_from - y / conj(t) v_to
        i_to   = (y + shunt_to) v_to - y / t v_from
        """
        k, (start, end) = sites.rows, sites.buses
        r, x, tap = np.where(is_tie, 1, branches.r[k]), branches.x[k], branches.tap[k]
        y = Ball.of(np.where(is_tie, 0, r - 1j * x)) / (Ball.of(r) * r + Ball.of(x) * x)
        turn = rotation(branches.shift[k])
        return cls(
            near=np.concatenate([start, end]),
            far=np.concatenate([end, start]),
            y_self=Ball.join(
                (y + (branches.g_from[k] + 1j * branches.b_from[k])) / (Ball.of(tap) * tap),
                y + (branches.g_to[k] + 1j * branches.b_to[k]),
            ),
            y_across=-Ball.join(y * turn / tap, y * turn.conj() / tap),
            rate=np.concatenate([branches.rate_from[k], branches.rate_to[k]]),
            overload=np.full(2 * len(k), -1),
        )
