"""Which ranges to narrow or split: those whose width costs the bound most."""

import numpy as np

from gridbound._arrays import Bools, Floats, sum_by
from gridbound.chordal.partial import PartialMatrix
from gridbound.network import Grid
from gridbound.proof import tree
from gridbound.proof.verifier import Multipliers
from gridbound.strategy.choosing import waste

_UNSEEN = 0.3  # of a port's waste, so that one without an active cut is seen too
LEAST_WIDTH = 1e-6


def values(grid: Grid, w: PartialMatrix) -> Floats:
    """Return each quantity of `tree.ranges` at W, but the angles."""
    ports = grid.ports
    port, term = ports.terms(np.arange(len(ports)))
    products = np.nan_to_num(w.entries(ports.at[port], ports.bus[term]))
    power = sum_by(port, ports.y.mid[term].conj() * products, len(ports))
    return np.concatenate([np.sqrt(np.maximum(w.diagonal, 0)), power.real, power.imag])


def finite_ranges(grid: Grid, x: Floats) -> Floats:
    """Return the ranges, with a guess for each end that is missing or far too large."""
    low, high = tree.ranges(grid)[:, : len(x)]
    reach = 10 * (1 + np.abs(x))
    return np.array([np.maximum(low, x - reach), np.minimum(high, x + reach)])


def scores(grid: Grid, w: PartialMatrix, m: Multipliers, is_cut: Bools) -> Floats:
    """At a point x of [a, b], the chord over x^2 is slack by (x - a)(b - x). That loosens a port's
    cut, at the price of the cut's multiplier. `is_cut` marks the ports that may be narrowed."""
    n, ports, x = grid.buses, grid.ports, values(grid, w)
    low, high = finite_ranges(grid, x)
    slack = np.maximum(x - low, 0) * np.maximum(high - x, 0) * (high - low > LEAST_WIDTH)
    square = np.maximum(x[:n] ** 2, 1e-3)[ports.at]
    size = np.sum(x[n:].reshape(2, -1) ** 2, axis=0)
    loose = np.vstack([4 * slack[ports.at] * size / square**2, slack[n:].reshape(2, -1) / square])
    prices = np.hypot(*m.balance.reshape(2, -1))
    wasted = waste(grid, w) * prices[grid.ends.near] * grid.base_mva
    wasted = np.r_[sum_by(grid.ends.near, wasted, n), wasted]
    gamma = sum_by(m.cuts.ports, m.cuts.on_ports[:, 0], len(ports))
    score = loose * (gamma + _UNSEEN * wasted / np.maximum(loose.sum(axis=0), 1e-12)) * is_cut
    return np.concatenate([sum_by(ports.at, score[0], n), score[1], score[2]])
