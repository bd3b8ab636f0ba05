"""The optimisation problem that a network and a few options define.

Only elements in service appear, under dense indices. Admittances are per unit and enclosed in
balls; powers stay in MW and MVAr, so that the proof sees the user's numbers unrounded.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gridbound._arrays import Bools, Complexes, Floats, Ints
from gridbound.errors import CaseError
from gridbound.network.ball import Ball, rotation
from gridbound.network.constraints import QUANTITIES, Constraint, constraint_rows
from gridbound.network.copies import Copies, copies_for
from gridbound.network.coupling import (
    Places,
    moves,
    only_at,
    storage,
    stores,
    time_conventions,
    weighted,
)
from gridbound.network.ends import Ends
from gridbound.network.injections import Injections, Segments, Sites, Variables, describe, own_rows
from gridbound.network.loops import Loops
from gridbound.network.origin import TABLES
from gridbound.network.ports import Ports
from gridbound.network.problem import Problem
from gridbound.network.rows import Rows
from gridbound.network.scales import Scales
from gridbound.network.soft import overloads, shedding
from gridbound.network.tables import Network
from gridbound.network.ties import SMALL, Ties, clusters
from gridbound.network.wiring import bus_shunts, sites, wiring, with_floor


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
    ties: Ties
    angle_min: Floats  # radians
    angle_max: Floats
    sectors: Sectors
    injections: Injections
    rows: Rows
    voltage_cost: Floats  # the objective's term in each |v|^2
    ports: Ports
    conventions: tuple[str, ...]
    small: float  # the impedance under which a branch may be a tie

    @property
    def base_mva(self) -> float:
        return self.network.base_mva

    @property
    def copies(self) -> Copies | None:
        return self.network if isinstance(self.network, Copies) else None

    @property
    def case(self) -> Network:
        """The network as it was given. For periods and outages, `network` has many copies of it."""
        return self.copies.case if self.copies else self.network

    @cached_property
    def places(self) -> Places:
        assert self.copies is not None
        rows = self.bus_rows, self.branch_rows, self.injections.generator_rows
        return Places.of(self.copies, *rows)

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
    def constraints(self) -> tuple[Constraint, ...]:
        """The case's, then the problem's."""
        return self.network.constraints + self.problem.constraints

    @property
    def demand(self) -> Floats:
        """The load on each balance equation: active power at every bus, then reactive."""
        return np.concatenate([self.load.real, self.load.imag])

    @cached_property
    def scales(self) -> Scales:
        return Scales.of(self.injections, self.demand, self.vmax, self.base_mva)

    @cached_property
    def angle_turns(self) -> Floats:
        """The whole turns by which each angle range moves to be nearest its branch's shift. One of
        more than 180 degrees moves only as far as it must to come within half a turn of it."""
        low, high = self.angle_min, self.angle_max
        shift = np.radians(self.network.branches.shift[self.branch_rows])
        anchor, narrow = np.clip(shift, low, high), high - low < np.radians(180.001)
        anchor[narrow] = (low[narrow] + high[narrow]) / 2
        return np.asarray(np.round((anchor - shift) / (2 * np.pi)))

    @cached_property
    def angle_ranges(self) -> tuple[Floats, Floats]:
        turns = 2 * np.pi * self.angle_turns
        return self.angle_min - turns, self.angle_max - turns

    @cached_property
    def loops(self) -> Loops:
        rate = np.where(self.ends.rate > self.scales.far, np.inf, self.ends.rate)
        flows = self.rows.flow  # a row sees a flow around a loop as a rating does
        rate[flows.at] = np.minimum(rate[flows.at], self.scales.far)
        sees_q = np.isin(flows.at[flows.value.mid.imag != 0], self.ties.ends).any()
        return Loops.of(self.ties, rate, "apparent" if sees_q else self.problem.flow_limit)

    @cached_property
    def coupling(self) -> Floats:
        """How stiffly each end is held to its far bus, for starts and weights: its admittance, and
        for a tie well above that of any other branch."""
        sizes = np.abs(self.ends.y_across.mid)
        sizes[self.ties.ends] = 10 * sizes.max(initial=10)
        return np.asarray(sizes)

    def as_solved(self, copy: int | None = None) -> Network:
        """Return the network, or one copy, with the problem's options written into its data."""
        network, problem = self.network, self.problem
        if self.copies and copy is not None:
            network = self.copies.parts[copy]
        branches = with_floor(network.branches, problem)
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
            segments=Segments(np.zeros(0, np.int64), nothing, nothing, np.zeros((2, 0))),
        )
        return replace(self, injections=injections, voltage_cost=np.zeros(self.buses))

    def with_loss_objective(self) -> Self:
        """Return the same constraints with the MW injected, less the MW of load, as objective.
        A load of constant admittance is load too."""
        free = self.without_costs().injections
        active = (free.balance < self.buses).astype(np.float64)
        drawn = self.network.buses.gs_load
        return replace(
            self,
            injections=replace(free, linear=active, constants=-self.load.real),
            voltage_cost=np.zeros(self.buses) if drawn is None else -drawn[self.bus_rows],
        )

    def extended(self, variables: Sequence[Variables] = (), rows: Sequence[Rows] = ()) -> Self:
        """Return the grid with these entries after those of u, and these rows after its own. The
        ranges that follow from the limits on u are derived anew, from the network."""
        units = self.injections
        for more in variables:
            units = units.extended(more, self.buses)
        grid = replace(self, injections=units, rows=Rows.join(self.rows, *rows))
        if not variables:
            return grid
        wires = Sites(self.branch_rows, (self.from_bus, self.to_bus))
        ends, ties, ports = wiring(
            self.network, self.problem, wires, units, self.ends.overload, self.small
        )
        grid = replace(grid, ends=ends, ties=ties, ports=ports)
        _refuse_open_loops(grid)
        return grid

    @property
    def _is_counted(self) -> Bools:
        """Whether each bus's losses count. After an outage, only soft limits cost anything."""
        return (self.bus_rows < len(self.case.buses)) | (not self.problem.joined)

    def _softened(self) -> Self:
        grid, problem = self, self.problem
        if problem.shed_load is not None:
            is_lost = self._is_counted & (problem.objective == "loss")  # what is shed is no load
            price = np.where(is_lost, problem.shed_load + 1, problem.shed_load)
            shed, rows = shedding(grid.load, price, len(grid.injections))
            grid = grid.extended(shed, [rows])
        if problem.overload is not None:
            excess, entry = overloads(grid.ends, problem.overload, len(grid.injections))
            grid = replace(grid, ends=replace(grid.ends, overload=entry)).extended([excess])
        return grid

    def _constrained(self) -> Self:
        if not self.constraints:
            return self
        network, units = self.network, self.injections
        ids = network.buses.id[self.bus_rows]
        try:
            _require_elements(self.case, self.constraints)
            listed = self.copies.repeated(self.constraints) if self.copies else self.constraints
            rows = constraint_rows(
                listed, ids, units.generator_rows, self.branch_rows, units.dc_line_rows
            )
        except ValueError as error:
            raise CaseError(f"{network.origin.label}: the constraint {error}") from None
        grid = self.extended(rows=[rows])
        _refuse_open_loops(grid)
        return grid

    def _with_storage(self) -> Self:
        if not self.copies or not stores(self.case, self.problem):
            return self
        first = len(self.injections)
        grid = self.extended(*storage(self.copies, self.problem, self.places, first))
        pairs = np.array([grid.injections.entries(kind) for kind in ("charge", "discharge")])
        return replace(grid, injections=replace(grid.injections, exclusive=pairs))

    def _with_objective(self) -> Self:
        if self.problem.objective != "loss":
            return self
        grid, counted = self.with_loss_objective(), self._is_counted
        units = only_at(grid.injections, counted)
        return replace(grid, injections=units, voltage_cost=grid.voltage_cost * counted)

    def _coupled(self) -> Self:
        if not (copies := self.copies):
            return self
        problem, hours = self.problem, self.problem.hours or 1.0
        first = self.bare(copies.parts[0], problem, self.small)
        return replace(
            self.extended(rows=[moves(copies, problem, self.places.output)]),
            injections=weighted(self.injections, hours),
            voltage_cost=self.voltage_cost * hours,
            conventions=first.conventions + time_conventions(copies, problem),
        )

    @classmethod
    def build(cls, network: Network, problem: Problem, small: float = SMALL) -> Self:
        """Branches of less impedance than `small` may become ties. The problem is the same."""
        case = network.case if isinstance(network, Copies) else network
        grid = cls.bare(copies_for(case, problem) or case, problem, small)
        return grid._with_storage()._with_objective()._softened()._constrained()._coupled()

    @classmethod
    def bare(cls, network: Network, problem: Problem, small: float = SMALL) -> Self:
        """Return the network's own elements and costs, without all that a problem may add."""
        if problem.objective == "cost" and network.generators.cost_p is None:
            raise CaseError(
                f"{network.origin.label}: the case has no generator costs (gencost); "
                "add them, or minimise losses with --objective loss"
            )
        buses, branches, lines = network.buses, network.branches, network.dc_lines
        rows = np.flatnonzero(buses.in_service)
        units = sites(network, network.generators.in_service, network.generators.bus)
        wires = sites(network, branches.in_service, branches.from_bus, branches.to_bus)
        poles = sites(network, lines.in_service & problem.dc_lines, lines.from_bus, lines.to_bus)
        island = clusters(len(rows), np.array(wires.buses))
        given = np.flatnonzero(buses.is_reference[rows])
        chosen = np.delete(np.unique(island, return_index=True)[1], island[given])
        references = np.concatenate([given, chosen])
        injections = describe(network.generators, units, lines, poles, len(rows))
        firm = np.full(2 * len(wires.rows), -1)
        ends, ties, ports = wiring(network, problem, wires, injections, firm, small)
        grid = cls(
            network=network,
            problem=problem,
            bus_rows=rows,
            load=buses.pd[rows] + 1j * buses.qd[rows],
            shunt=bus_shunts(network),
            vmin=buses.vmin[rows],
            vmax=buses.vmax[rows],
            island=island,
            references=references,
            reference_angles=np.radians(buses.va[rows[references]]),
            branch_rows=wires.rows,
            ends=ends,
            ties=ties,
            angle_min=np.radians(branches.angle_min[wires.rows]),
            angle_max=np.radians(branches.angle_max[wires.rows]),
            sectors=_sectors(branches.angle_min[wires.rows], branches.angle_max[wires.rows]),
            injections=injections,
            rows=own_rows(network.generators, units.rows, lines, poles.rows),
            voltage_cost=np.zeros(len(rows)),
            ports=ports,
            conventions=(),
            small=small,
        )
        _refuse_open_loops(grid)
        return replace(grid, conventions=network.conventions + _conventions(grid, chosen))


def _require_elements(network: Network, constraints: Sequence[Constraint]) -> None:
    known = {name: range(1, len(getattr(network, field)) + 1) for name, field in TABLES.items()}
    ids = set(network.buses.id.tolist())
    for constraint in constraints:
        for term in constraint.terms:
            table = QUANTITIES[term.quantity]
            if term.element not in (ids if table == "bus" else known[table]):
                raise ValueError(
                    f"{constraint.name!r} needs {table} {term.element}, which the case lacks"
                )


def _refuse_open_loops(grid: Grid) -> None:
    if not len(grid.ties):
        return
    for tie in grid.loops.closing[grid.loops.misclosure(grid.ties) > 1e-12]:
        name = grid.network._element("branch", int(grid.branch_rows[grid.ties.branch[tie]]))
        raise CaseError(
            f"{grid.network.origin.label}: {name} closes a loop of zero or tiny impedance whose "
            "taps and shifts do not cancel, which is a short circuit; open it, or give it an "
            "impedance"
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
    if problem.objective == "loss" and np.any(network.buses.gs_load):
        notes.append("What loads of constant admittance draw counts as load, not as loss.")
    if problem.objective == "loss" and len(grid.injections.dc_line_rows):
        notes.append("What DC lines lose is not part of the objective.")
    if len(grid.ties):
        notes.append(
            f"Branches of zero or tiny impedance ({len(grid.ties)}) are ties: the power through "
            "them is solved for, and does not follow from the voltages."
        )
    if problem.min_resistance is not None:
        raised = np.sum(network.branches.r[grid.branch_rows] < problem.min_resistance)
        notes.append(
            f"The problem was changed: {raised} branch resistances were raised to "
            f"{problem.min_resistance:g} per unit."
        )
    if problem.constraints:
        notes.append(
            f"The problem was changed: constraints were added ({len(problem.constraints)})."
        )
    price = "MW per {}" if problem.objective == "loss" else "$/{}h"
    if problem.shed_load is not None:
        notes.append(f"Load may be shed, at {problem.shed_load:g} {price.format('MW')}.")
    if problem.overload is not None:
        notes.append(f"Ratings may be exceeded, at {problem.overload:g} {price.format('MVA')}.")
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
    if turned := np.any(np.not_equal(grid.angle_ranges, [grid.angle_min, grid.angle_max]), 0).sum():
        notes.append(f"Angle ranges that lie whole turns away ({turned}) hold modulo 360 degrees.")
    limited = np.isfinite(grid.angle_min) | np.isfinite(grid.angle_max)
    if wide := limited.sum() - len(grid.sectors.branch) // 2:
        notes.append(
            f"Angle ranges wider than 180 degrees ({wide}) hold in the dispatch; "
            "the bound does not use them."
        )
    return tuple(notes)
