"""What ties add to the Lagrangian. Each has two equations, with multipliers mu and k of any sign:

(a + v_to) conj(a - v_to) / 2 = conj(z) s,        |a - v_to|^2 = |z|^2 |I|^2.
"""

import numpy as np

from gridbound._arrays import Floats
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


def rents(grid: Grid, multipliers: Floats, prices: Ball) -> Floats:
    """Bound from above what the terms in s and |I|^2 can take off. `prices` are at all ends."""
    ties, base, z = grid.ties, grid.base_mva, Ball.of(grid.ties.impedance)
    real, imaginary, k = multipliers.reshape(3, -1)
    start, end = prices[ties.ends[0]], prices[ties.ends[1]]
    c = (start - end) * base - z * (real + 1j * imaginary)
    on_s = Ball(np.array([c.mid.real, c.mid.imag]), c.rad)
    on_square = ((start + end).conj() * z).real * base * 0.5 - z.abs_squared() * k
    on_current = times(times(np.maximum(-on_square.low, 0), ties.current), ties.current)
    return up(np.r_[times(on_s.magnitude, ties.reach).ravel(), on_current])
