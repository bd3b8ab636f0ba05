"""Soft limits: load that may be shed and ratings that may be exceeded, each at a price."""

from dataclasses import replace

import numpy as np

from gridbound._arrays import Complexes, Floats, Ints
from gridbound.network.ball import Ball
from gridbound.network.ends import Ends
from gridbound.network.injections import Variables
from gridbound.network.rows import Rows, Terms
from gridbound.network.tables import Network

_ROOM = 1 / 16  # of Qd, on each side of the reactive power shed, so that only P's limits bind


def shedding(load: Complexes, price: Floats, first: int) -> tuple[list[Variables], Rows]:
    """Each bus with Pd > 0 gains an injection of 0 to Pd, and one of Qd / Pd times as many MVAr.
    `price` is each bus's, and `first` is the entry of u that they begin at."""
    buses = np.flatnonzero(load.real > 0)
    pd, qd = load.real[buses], load.imag[buses]
    k = np.flatnonzero(qd)
    rows, (low, high) = np.arange(len(k)), np.sort([-_ROOM * qd[k], (1 + _ROOM) * qd[k]], axis=0)
    terms = Terms.of(
        (rows, first + k, -(Ball.of(qd[k]) / pd[k])), (rows, first + len(buses) + rows, 1.0)
    )
    variables = [
        Variables("shed", buses, "p", 0.0, pd, linear=price[buses]),
        Variables("reactive shed", buses[k], "q", low, high),
    ]
    return variables, Rows.of("shed", len(k), 0.0, 0.0, u=terms, in_mw=True)


def after_shedding(network: Network, shed: Floats) -> Network:
    """`shed` is in MW, for each row of the buses."""
    buses, k = network.buses, np.flatnonzero(shed > 0)
    left = np.ones(len(buses))
    left[k] -= np.minimum(shed[k] / buses.pd[k], 1)
    return replace(network, buses=replace(buses, pd=buses.pd * left, qd=buses.qd * left))


def overloads(ends: Ends, price: float, first: int) -> tuple[Variables, Ints]:
    """Each rated branch gains a variable of 0 to its rating, the lesser if its ends differ.
    Return them, and the entry of u for each end, or -1."""
    rating = ends.rate.reshape(2, -1).min(axis=0)
    k, entry = np.flatnonzero(np.isfinite(rating)), np.full(len(rating), -1)
    entry[k] = first + np.arange(len(k))
    variables = Variables("overload", ends.near[k], None, 0.0, rating[k], linear=price)
    return variables, np.where(np.isfinite(ends.rate), np.tile(entry, 2), -1)
