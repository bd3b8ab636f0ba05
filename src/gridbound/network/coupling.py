"""What ties copies of a case together: ramps, stored energy, and the redispatch after an outage.

A proof rests on this file. docs/certificates.md lists these rows and variables in their order.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gridbound._arrays import Array, Bools, Floats, Ints
from gridbound.network.ball import Ball
from gridbound.network.copies import Copies, refuse_negative
from gridbound.network.injections import Injections, Variables
from gridbound.network.problem import Problem
from gridbound.network.rows import Rows, Terms
from gridbound.network.schedule import OwnStorage, Storage
from gridbound.network.tables import Network

_STANDBY: tuple[tuple[Literal["p", "q"], str], ...] = (("p", "standby_mw"), ("q", "standby_mvar"))


@dataclass(frozen=True, eq=False)
class Places:
    """For each copy and each row of the case: the grid's bus, its branch, and the entry of u that
    is a generator's P. What is off has -1."""

    bus: Ints
    branch: Ints
    output: Ints

    @classmethod
    def of(cls, copies: Copies, buses: Ints, branches: Ints, generators: Ints) -> "Places":
        def index(rows: Ints, count: int) -> Ints:
            found = np.full(count, -1)
            found[rows] = np.arange(len(rows))
            return found.reshape(len(copies.parts), -1)

        return cls(
            index(buses, len(copies.buses)),
            index(branches, len(copies.branches)),
            index(generators, len(copies.generators)),
        )


def only_at(units: Injections, counted: Bools) -> Injections:
    """Keep the loss objective at some buses. Its constants are the buses' loads, negated."""
    is_counted = counted[units.balance % len(counted)]
    return replace(units, linear=units.linear * is_counted, constants=units.constants * counted)


def weighted(units: Injections, hours: float) -> Injections:
    """Turn $/h into $. The rounded products are the problem's coefficients."""
    lines = units.segments
    return replace(
        units,
        quadratic=units.quadratic * hours,
        linear=units.linear * hours,
        constants=units.constants * hours,
        segments=replace(lines, slope=lines.slope * hours, intercept=lines.intercept * hours),
    )


def move_limits(networks: tuple[Network, ...], problem: Problem) -> Floats:
    """Return how far each generator's P may move, in MW. It is infinite where the unit's own range
    leaves nothing to limit. The rounded results are the problem's limits."""
    case, tables = networks[0], [network.generators for network in networks]
    with np.errstate(all="ignore"):
        span = np.max([t.pmax for t in tables], axis=0) - np.min([t.pmin for t in tables], axis=0)
        if problem.hours is None:
            limit = (problem.redispatch or 0.0) * span
        elif problem.ramp is not None:
            limit = problem.ramp * span * problem.hours
        elif (own := case.generators.ramp_30) is not None:
            refuse_negative(case, "gen", case.generators.in_service & ~(own >= 0), "RAMP_30")
            limit = np.where(own > 0, 2 * own * problem.hours, np.inf)
        else:
            limit = span
    if problem.hours is not None:
        limit[[x.generator for x in case.storage or () if x.generator is not None]] = np.inf
    return np.where(limit < span, limit, np.inf)


def moving(copies: Copies, problem: Problem, output: Ints) -> tuple[Floats, Ints, Ints, Ints]:
    """Return the limits, and for each row: its copy, the copy that it is measured from, and its
    generator."""
    limit, count = move_limits((copies.case, *copies.parts), problem), len(output)
    source = np.zeros(count, np.int64) if problem.hours is None else np.arange(count) - 1
    holds = (output >= 0) & (output[source] >= 0) & np.isfinite(limit)
    holds[0] = False
    copy, unit = np.nonzero(holds)
    return limit[unit], copy, source[copy], unit


def moves(copies: Copies, problem: Problem, output: Ints) -> Rows:
    """Limit the change of P from the period before, or from the intact grid."""
    limit, copy, source, unit = moving(copies, problem, output)
    row, kind = np.arange(len(unit)), "redispatch" if problem.hours is None else "ramp"
    called = {g: copies.case._element("gen", g) for g in set(unit.tolist())}
    names = [called[g] + copies.labels[k] for k, g in zip(copy, unit, strict=True)]
    terms = Terms.of((row, output[copy, unit], 1.0), (row, output[source, unit], -1.0))
    return Rows.of(kind, len(row), -limit, limit, u=terms, name=names, in_mw=True)


def stores(case: Network, problem: Problem) -> tuple[Storage, ...]:
    """The case's units, then the problem's."""
    return () if problem.hours is None else (*(case.storage or ()), *(problem.storage or ()))


def own_rows_of(units: tuple[Storage, ...], table: str) -> Ints:
    """Return each unit's `generator` or `branch`, or -1."""
    rows = [getattr(x, table) if isinstance(x, OwnStorage) else None for x in units]
    return np.array([-1 if row is None else row for row in rows], np.int64)


def storage(
    copies: Copies, problem: Problem, places: Places, first: int
) -> tuple[list[Variables], list[Rows]]:
    """Each kind of variable has an entry for each period and, within it, each unit. A unit whose
    bus is off, or that is a generator, has its powers fixed at zero. `first` is the entry of u
    that they begin at."""
    units, periods, hours = stores(copies.case, problem), len(copies.parts), problem.hours or 0.0
    row = np.arange(count := len(units) * periods)
    charge, discharge, energy = (first + k * count + row for k in range(3))

    def given(name: str) -> Array:
        return np.tile([getattr(unit, name) for unit in units], periods)

    def standing_on(table: str, index: Ints) -> Ints:
        return np.ravel(np.c_[index, np.full(periods, -1)][:, own_rows_of(units, table)])

    bus = places.bus[:, copies.case.bus_rows(given("bus")[: len(units)])].ravel()
    is_live = (bus >= 0) & np.tile(own_rows_of(units, "generator") < 0, periods)
    bus = np.where(bus >= 0, bus, np.repeat(places.bus.max(axis=1), len(units)))
    names = [unit.name + label for label in copies.labels for unit in units]
    floor = np.maximum(given("min_mwh"), given("final_mwh") * (row >= count - len(units)))
    powers = ("charge_mw", "discharge_mw", "qmin_mvar", "qmax_mvar")
    most_in, most_out, qmin, qmax = (given(name) * is_live for name in powers)
    variables = [
        Variables("charge", bus, "p", -most_in, 0.0, name=names),
        Variables("discharge", bus, "p", 0.0, most_out, name=names),
        Variables("energy", bus, None, floor, given("energy_mwh"), name=names),
        Variables("storage q", bus, "q", qmin, qmax, name=names),
    ]
    for feeds, name in _STANDBY:
        k = np.flatnonzero(
            drawn := np.tile([getattr(x, name, 0.0) for x in units], periods) * is_live
        )
        variables.append(Variables("standby", bus[k], feeds, -drawn[k], -drawn[k]))
    output, later = standing_on("generator", places.output), row[len(units) :]
    terms = Terms.of(
        (row, charge, Ball.of(given("charge_efficiency")) * hours),
        (row, discharge, Ball.of(np.full(count, hours)) / given("discharge_efficiency")),
        (row[output >= 0], output[output >= 0], hours),
        (row, energy, 1.0),
        (later, energy[later - len(units)], -1.0),
    )
    start = given("initial_mwh") * (row < len(units))
    k = np.flatnonzero((branch := standing_on("branch", places.branch)) >= 0)
    flow = Terms.of((np.arange(len(k)), branch[k], -1j))
    return variables, [
        Rows.of("energy balance", count, start, start, u=terms, in_mw=True),
        Rows.of("storage q", len(k), qmin[k], qmax[k], flow=flow, name=[names[j] for j in k]),
    ]


def time_conventions(copies: Copies, problem: Problem) -> tuple[str, ...]:
    """Say in words what ties the periods together."""
    if problem.hours is None:
        return ()
    notes, count = [], len(copies.parts)
    limited = np.isfinite(move_limits((copies.case, *copies.parts), problem)).any()
    if count > 1 and problem.ramp is None:
        notes.append(
            "Ramps are limited by the case's RAMP_30, where it is not zero."
            if limited
            else "No ramp is limited; --ramp sets a limit."
        )
    if held := np.sum(own_rows_of(stores(copies.case, problem), "generator") >= 0):
        notes.append(
            f"The case's storage units ({held}) start at soc_percent, stay between min_e_mwh and "
            "max_e_mwh, end no emptier than they began, and lose nothing."
        )
    return tuple(notes)
