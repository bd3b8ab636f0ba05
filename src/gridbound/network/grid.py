"""The optimisation problem that a network and a few options define.

Only elements in service appear, under dense indices. Admittances are per unit and enclosed in
balls; powers stay in MW and MVAr, so that the proof sees the user's numbers unrounded.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gridbound._arrays import Bools, Complexes, Floats, Ints
from gridbound.errors import CaseError
from gridbound.network.ball import Ball, rotation
from gridbound.network.injections import Injections, Segments, Sites, describe
from gridbound.network.ports import Ports, bus_ranges
from gridbound.network.tables import Branches, FlowLimit, Network


@dataclass(frozen=True)
class Problem:
    """The options that change which problem is solved. A certificate records them."""

    objective: Literal["cost", "loss"] = "cost"
    flow_limit: FlowLimit = "apparent"
    dc_lines: bool = True
    min_resistance: float | None = None


@dataclass(frozen=True, eq=False)
class Ends:
    """The from ends of all branches, then their to ends.

    The current into the branch is y_self v[near] + y_across v[far], and the power is v[near]
    times its conjugate. `rate` is in MVA, and infinite where there is no limit.
    """

    near: Ints
    far: Ints
    y_self: Ball
    y_across: Ball
    rate: Floats

    @cached_property
    def limited(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.rate))

    def currents(self, v: Complexes) -> Complexes:
        return self.y_self.mid * v[self.near] + self.y_across.mid * v[self.far]


@dataclass(frozen=True, eq=False)
class Sectors:
    """Angle limits as half-planes Re(normal v[from] conj(v[to])) <= 0: upper limits, then lower.

    Only a range of at most 180 degrees is convex in the product, so only those are here.
    """

    branch: Ints
    normal: Ball
    degrees: Floats  # two rows: the lower limits, then the upper

    @classmethod
    def of(cls, branch: Ints, low: Floats, high: Floats) -> Self:
        """Im(exp(-j high) w) <= 0 and Im(exp(-j low) w) >= 0."""
        normal = Ball.join(rotation(-high) * -1j, rotation(-low) * 1j)
        return cls(np.tile(branch, 2), normal, np.array([low, high]))


@dataclass(frozen=True, eq=False)
class Grid:
    network: Network
    problem: Problem
    bus_rows: Ints
    load: Complexes  # MW + j MVAr
    shunt: Ball
    vmin: Floats
    vmax: Floats
    island: Ints
    references: Ints  # at least one in each island
    reference_angles: Floats  # radians
    branch_rows: Ints
    ends: Ends
    angle_min: Floats  # radians
    angle_max: Floats
    sectors: Sectors
    injections: Injections
    ports: Ports
    conventions: tuple[str, ...]

    @property
    def base_mva(self) -> float:
        return self.network.base_mva

    @property
    def buses(self) -> int:
        return len(self.bus_rows)

    @property
    def from_bus(self) -> Ints:
        return self.ends.near[: len(self.branch_rows)]

    @property
    def to_bus(self) -> Ints:
        return self.ends.far[: len(self.branch_rows)]

    @property
    def demand(self) -> Floats:
        """The load on each balance equation: active power at every bus, then reactive."""
        return np.concatenate([self.load.real, self.load.imag])

    def as_solved(self) -> Network:
        """Return the network with the problem's options written into its data."""
        network, problem = self.network, self.problem
        branches = replace(network.branches, r=_resistances(network.branches, problem))
        lines = replace(network.dc_lines, in_service=network.dc_lines.in_service & problem.dc_lines)
        return replace(network, branches=branches, dc_lines=lines, flow_limit=problem.flow_limit)

    def without_costs(self) -> Self:
        """Return the same constraints under a zero objective."""
        zero, nothing = np.zeros(len(self.injections)), Ball.of(np.zeros(0))
        injections = replace(
            self.injections,
            quadratic=zero,
            linear=zero,
            constants=np.zeros(0),
            segments=Segments(np.zeros(0, np.int64), nothing, nothing),
        )
        return replace(self, injections=injections)

    def with_loss_objective(self) -> Self:
        """Return the same constraints with the MW injected, less the MW of load, as objective."""
        free = self.without_costs().injections
        active = (free.balance < self.buses).astype(np.float64)
        return replace(self, injections=replace(free, linear=active, constants=-self.load.real))

    @classmethod
    def build(cls, network: Network, problem: Problem) -> Self:
        if problem.objective == "cost" and network.generators.cost_p is None:
            raise CaseError(
                f"{network.origin.label}: the case has no generator costs (gencost); "
                "add them, or minimise losses with --objective loss"
            )
        buses, branches, lines = network.buses, network.branches, network.dc_lines
        rows = np.flatnonzero(buses.in_service)
        units = _sites(network, network.generators.in_service, network.generators.bus)
        wires = _sites(network, branches.in_service, branches.from_bus, branches.to_bus)
        links = _sites(network, lines.in_service & problem.dc_lines, lines.from_bus, lines.to_bus)
        graph = sp.coo_array((np.ones(len(wires.rows)), wires.buses), (len(rows), len(rows)))
        island = connected_components(graph, directed=False)[1].astype(np.int64)
        given = np.flatnonzero(buses.is_reference[rows])
        chosen = np.delete(np.unique(island, return_index=True)[1], island[given])
        references = np.concatenate([given, chosen])
        load = buses.pd[rows] + 1j * buses.qd[rows]
        shunt = Ball.of(buses.gs[rows] + 1j * buses.bs[rows]) / network.base_mva
        ends = _ends(branches, wires, problem)
        injections = describe(network.generators, units, lines, links, len(rows))
        supply = bus_ranges(injections, np.r_[load.real, load.imag], network.base_mva)
        grid = cls(
            network=network,
            problem=problem,
            bus_rows=rows,
            load=load,
            shunt=shunt,
            vmin=buses.vmin[rows],
            vmax=buses.vmax[rows],
            island=island,
            references=references,
            reference_angles=np.radians(buses.va[rows[references]]),
            branch_rows=wires.rows,
            ends=ends,
            angle_min=np.radians(branches.angle_min[wires.rows]),
            angle_max=np.radians(branches.angle_max[wires.rows]),
            sectors=_sectors(branches.angle_min[wires.rows], branches.angle_max[wires.rows]),
            injections=injections,
            ports=_ports(ends, shunt, supply, problem.flow_limit, network.base_mva),
            conventions=(),
        )
        grid = replace(grid, conventions=network.conventions + _conventions(grid, chosen))
        return grid.with_loss_objective() if problem.objective == "loss" else grid


def _sites(network: Network, in_service: Bools, *terminals: Ints) -> Sites:
    """Select the rows that are on, and whose buses are on too."""
    on = network.buses.in_service
    index = np.where(on, np.cumsum(on) - 1, -1)
    buses = np.array([index[network.bus_rows(ids)] for ids in terminals])
    rows = np.flatnonzero(in_service & (buses >= 0).all(axis=0))
    return Sites(rows, tuple(buses[:, rows]))


def _resistances(branches: Branches, problem: Problem) -> Floats:
    return np.maximum(
        branches.r, -np.inf if problem.min_resistance is None else problem.min_resistance
    )


def _ends(branches: Branches, sites: Sites, problem: Problem) -> Ends:
    """With y = 1 / (r + jx) and t = tap exp(j shift), the currents into a branch are

    i_from = (y + shunt_from) / tap^2 v_from - y / conj(t) v_to
    i_to   = (y + shunt_to) v_to - y / t v_from
    """
    k, (start, end) = sites.rows, sites.buses
    r, x, tap = _resistances(branches, problem)[k], branches.x[k], branches.tap[k]
    y = Ball.of(r - 1j * x) / (Ball.of(r) * r + Ball.of(x) * x)
    turn = rotation(branches.shift[k])
    return Ends(
        near=np.concatenate([start, end]),
        far=np.concatenate([end, start]),
        y_self=Ball.join(
            (y + (branches.g_from[k] + 1j * branches.b_from[k])) / (Ball.of(tap) * tap),
            y + (branches.g_to[k] + 1j * branches.b_to[k]),
        ),
        y_across=-Ball.join(y * turn / tap, y * turn.conj() / tap),
        rate=np.concatenate([branches.rate_from[k], branches.rate_to[k]]),
    )


def _ports(
    ends: Ends, shunt: Ball, supply: tuple[Floats, Floats], limit: FlowLimit, base_mva: float
) -> Ports:
    """A rating on apparent power bounds S, P and Q at its end; one on active power, P alone."""
    rate, free = np.nextafter(ends.rate / base_mva, np.inf), np.full(len(ends.rate), np.inf)
    disc = rate if limit == "apparent" else free
    reach = np.array([free if limit == "current" else rate, disc])
    return Ports.of(
        ends.near,
        ends.far,
        Ball.join(shunt, ends.y_self, ends.y_across),
        np.hstack([supply[0], -reach]),
        np.hstack([supply[1], reach]),
        np.r_[np.full(len(shunt.mid), np.inf), disc],
    )


def _sectors(low: Floats, high: Floats) -> Sectors:
    """Select the ranges with high - low <= 180 exactly."""
    convex = high - low < 180
    for k in np.flatnonzero(high - low == 180):
        convex[k] = math.fsum([high[k], -low[k], -180]) <= 0
    branch = np.flatnonzero(convex)
    return Sectors.of(branch, low[branch], high[branch])


def _conventions(grid: Grid, chosen_references: Ints) -> tuple[str, ...]:
    """Say in words how the options and the topology shaped the problem."""
    network, problem = grid.network, grid.problem
    quantity = {"apparent": "apparent power", "current": "current", "active": "active power"}
    notes = []
    if len(grid.ends.limited):
        notes.append(f"Branch ratings limit {quantity[problem.flow_limit]} at both ends.")
    if problem.objective == "loss":
        notes.append("The objective is losses in MW (generation minus load); costs are ignored.")
    if problem.min_resistance is not None:
        raised = np.sum(network.branches.r[grid.branch_rows] < problem.min_resistance)
        notes.append(
            f"The problem was changed: {raised} branch resistances were raised to "
            f"{problem.min_resistance:g} per unit."
        )
    if lines := network.dc_lines.in_service.sum():
        notes.append(f"DC lines are {'modelled' if problem.dc_lines else 'ignored'} ({lines}).")
    if off := len(network.buses) - grid.buses:
        notes.append(f"Buses out of service ({off}) are left out, with all that touches them.")
    if (islands := grid.island.max() + 1) > 1:
        notes.append(f"The grid has {islands} islands, each balanced on its own.")
    if len(chosen_references):
        ids = network.buses.id[grid.bus_rows[chosen_references]].tolist()
        listed = ", ".join(map(str, ids[:5])) + (", ..." if len(ids) > 5 else "")
        notes.append(f"An island without a reference bus takes its first bus as one: {listed}.")
    if len(grid.references) > islands:
        notes.append("Every reference bus keeps its angle in the dispatch; the bound frees them.")
    limited = np.isfinite(grid.angle_min) | np.isfinite(grid.angle_max)
    if wide := limited.sum() - len(grid.sectors.branch) // 2:
        notes.append(
            f"Angle ranges wider than 180 degrees ({wide}) hold in the dispatch; "
            "the bound does not use them."
        )
    return tuple(notes)
