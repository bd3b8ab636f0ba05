"""Which ranges to narrow or split: those whose width costs the bound most."""

import numpy as np

from gridbound._arrays import Bools, Floats, Ints, sum_by
from gridbound.chordal.partial import PartialMatrix
from gridbound.network import Grid
from gridbound.proof import tree
from gridbound.proof.verifier import Multipliers
from gridbound.strategy.choosing import variance

_UNSEEN = 0.3  # of a port's waste, so that one without an active cut is seen too
_TINY = 1e-12
LEAST_WIDTH = 1e-6


def values(grid: Grid, w: PartialMatrix) -> Floats:
    """Return each quantity of `tree.ranges` at W, but the angles."""
    ports = grid.ports
    port, term = ports.terms(np.arange(len(ports)))
    products = np.nan_to_num(w.entries(ports.at[port], ports.bus[term]))
    power = sum_by(port, ports.y.mid[term].conj() * products, len(ports))
    return np.concatenate([np.sqrt(np.maximum(w.diagonal, 0)), power.real, power.imag])


def finite_ranges(ranges: Floats, x: Floats) -> Floats:
    """Return the ranges, with a guess for each end that is missing or far too large."""
    low, high = ranges[:, : len(x)]
    reach = 10 * (1 + np.abs(x))
    return np.array([np.maximum(low, x - reach), np.minimum(high, x + reach)])


def stakes(grid: Grid, prices: Floats) -> Floats:
    """Return what variance is worth at each branch end: the size of the branch's entry in the
    Lagrangian. It is small where waste is harmless, as on a lossless branch between like prices."""
    price = prices[: grid.buses] + 1j * prices[grid.buses :]
    entry = price[grid.ends.near] * grid.ends.y_across.mid * grid.base_mva
    return np.asarray(np.abs(entry + np.roll(entry, len(entry) // 2).conj()) / 2)


def scores(
    grid: Grid, w: PartialMatrix, m: Multipliers, least_stakes: Floats, cut: Ints, usable: Bools
) -> Floats:
    """Share each port's waste among its ranges, at what that waste is worth.

    At a point x of [a, b], the chord over x^2 is slack by (x - a)(b - x), and the ranges share in
    proportion to that. `cut` lists the buses with cuts, and `usable` marks the ports to score.
    """
    n, ports, ends, x = grid.buses, grid.ports, grid.ends, values(grid, w)
    low, high = finite_ranges(tree.ranges(grid), x)
    slack = np.maximum(x - low, 0) * np.maximum(high - x, 0) * (high - low > LEAST_WIDTH)
    square = np.maximum(x[:n] ** 2, 1e-3)[ports.at]
    size = np.sum(x[n:].reshape(2, -1) ** 2, axis=0)
    loose = np.vstack([4 * slack[ports.at] * size / square**2, slack[n:].reshape(2, -1) / square])

    spread = variance(grid, w)
    at_ends = spread * np.abs(ends.y_across.mid) ** 2
    at_buses = np.maximum(_currents_squared(grid, w, cut) - (size / square)[:n], 0)
    worth = spread * np.maximum(stakes(grid, m.balance), least_stakes)
    own = np.minimum(at_buses / (sum_by(ends.near, at_ends, n) + _TINY), 1)
    unseen = _UNSEEN * np.r_[sum_by(ends.near, worth, n) * own / 2, worth]

    # Near its rating a port is held by the disc, which the ranges of P and Q do not change.
    gamma = sum_by(m.cuts.ports, m.cuts.on_ports[:, 0], len(ports))
    in_disc = np.maximum(np.minimum(ports.radius, 1e9) ** 2 - size, 0) / square
    held = np.vstack([loose[0], loose[1:] * np.minimum(in_disc / (loose.sum(axis=0) + _TINY), 1)])
    score = (_shares(held) * gamma * np.r_[at_buses, at_ends] + _shares(loose) * unseen) * usable
    return np.concatenate([sum_by(ports.at, score[0], n), score[1], score[2]])


def _shares(parts: Floats) -> Floats:
    return np.asarray(parts / (parts.sum(axis=0) + _TINY))


def _currents_squared(grid: Grid, w: PartialMatrix, buses: Ints) -> Floats:
    ports = grid.ports
    row, first, second = ports.pairs(buses)
    weights = ports.y.mid[first] * ports.y.mid[second].conj() * np.where(first == second, 1, 2)
    terms = weights * w.entries(ports.bus[first], ports.bus[second])
    return sum_by(buses[row], terms.real, grid.buses)
