"""What ties add to the Lagrangian. Each has two equations, with multipliers mu and k of any sign:

(a + v_to) conj(a - v_to) / 2 = conj(z) s,        |a - v_to|^2 = |z|^2 |I|^2.
"""

import numpy as np

from gridbound._arrays import Complexes, Floats
from gridbound.network import Grid
from gridbound.network.ball import Ball, times, up
from gridbound.proof.cuts import Terms


def forms(grid: Grid, multipliers: Floats) -> Terms:
    """Return the terms in the voltages. The multipliers are Re mu, then Im mu, then k."""
    (start, end), ratio = grid.ties.buses, grid.ties.ratio
    real, imaginary, k = multipliers.reshape(3, -1)
    half = Ball.of(real) * 0.5
    return [
        (start, start, ratio.abs_squared() * (half + k)),
        (end, end, -half + k),
        (start, end, ratio * (Ball.of(k) * -2.0 + 1j * imaginary)),
    ]


def rents(grid: Grid, multipliers: Floats, balance: Floats, nu: Complexes) -> Floats:
    """Bound from above what the terms in s and |I|^2 can take off. `nu` is for every branch end."""
    ties, base, z = grid.ties, grid.base_mva, Ball.of(grid.ties.impedance)
    real, imaginary, k = multipliers.reshape(3, -1)
    price, rent = balance.reshape(2, -1)[:, ties.buses], np.array([nu.real, nu.imag])[:, ties.ends]
    difference = (Ball.of(price[:, 0]) - price[:, 1]) + (Ball.of(rent[:, 0]) - rent[:, 1])
    total = (Ball.of(price[:, 0]) + price[:, 1]) + (Ball.of(rent[:, 0]) + rent[:, 1])
    drop = z * (real + 1j * imaginary)
    on_s = difference * base - Ball(np.array([drop.mid.real, drop.mid.imag]), drop.rad)
    on_square = (total[0] * z.mid.real + total[1] * z.mid.imag) * base * 0.5 - z.abs_squared() * k
    on_current = times(times(np.maximum(-on_square.low, 0), ties.current), ties.current)
    return up(np.r_[times(on_s.magnitude, ties.reach).ravel(), on_current])
