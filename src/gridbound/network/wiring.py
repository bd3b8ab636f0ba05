"""The branches of a grid, with every range that follows from the limits on injections and flows."""

from dataclasses import replace

import numpy as np

from gridbound._arrays import Bools, Ints
from gridbound.network.ball import Ball
from gridbound.network.ends import Ends
from gridbound.network.injections import Injections, Sites
from gridbound.network.ports import Ports, bus_ranges
from gridbound.network.problem import Problem
from gridbound.network.tables import Branches, Network
from gridbound.network.ties import Surroundings, Ties


def sites(network: Network, in_service: Bools, *terminals: Ints) -> Sites:
    """Select the rows that are on, and whose buses are on too."""
    on = network.buses.in_service
    index = np.where(on, np.cumsum(on) - 1, -1)
    buses = np.array([index[network.bus_rows(ids)] for ids in terminals])
    rows = np.flatnonzero(in_service & (buses >= 0).all(axis=0))
    return Sites(rows, tuple(buses[:, rows]))


def with_floor(branches: Branches, problem: Problem) -> Branches:
    floor = problem.min_resistance
    return branches if floor is None else replace(branches, r=np.maximum(branches.r, floor))


def bus_shunts(network: Network) -> Ball:
    buses = network.buses
    return Ball.of((buses.gs + 1j * buses.bs)[buses.in_service]) / network.base_mva


def wiring(
    network: Network, problem: Problem, wires: Sites, units: Injections, over: Ints, small: float
) -> tuple[Ends, Ties, Ports]:
    """Describe the branches, with all the ranges that follow from the limits on u and on flows.
    `over` is each end's entry of u for an overload, or -1."""
    buses, on, base = network.buses, network.buses.in_service, network.base_mva
    branches = with_floor(network.branches, problem)
    supply = bus_ranges(units, np.r_[buses.pd[on], buses.qd[on]], base)
    rate, soft = np.r_[branches.rate_from[wires.rows], branches.rate_to[wires.rows]], over >= 0
    rate[soft] = np.nextafter(rate[soft] + units.upper[over[soft]], np.inf)
    around = Surroundings(
        buses.vmin[on], buses.vmax[on], bus_shunts(network), supply, rate, problem.flow_limit, base
    )
    ties = Ties.of(branches, wires, around, small)
    ends = Ends.of(branches, wires, np.isin(np.arange(len(wires.rows)), ties.branch))
    return replace(ends, overload=over), ties, _ports(ends, ties, around)


def _ports(ends: Ends, ties: Ties, around: Surroundings) -> Ports:
    """A rating on apparent power bounds S, P and Q at its end; one on active power, P alone.
    A port's current leaves out what passes through ties, so beside one it has no range."""
    rate, free = (
        np.nextafter(around.rate / around.base_mva, np.inf),
        np.full(len(ends.rate), np.inf),
    )
    rate[ties.ends] = np.inf
    disc = rate if around.flow_limit == "apparent" else free
    reach = np.array([free if around.flow_limit == "current" else rate, disc])
    low, high = np.hstack([around.supply[0], -reach]), np.hstack([around.supply[1], reach])
    low[:, ties.buses], high[:, ties.buses] = -np.inf, np.inf
    y = Ball.join(around.shunt, ends.y_self, ends.y_across)
    return Ports.of(
        ends.near, ends.far, y, low, high, np.r_[np.full(len(around.vmax), np.inf), disc]
    )
