"""One network of several copies of a case, side by side: its periods, or its states after outages.

A proof rests on this file. docs/certificates.md says which doubles define each copy.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from gridbound._arrays import Bools, Ints
from gridbound.errors import CaseError, OptionError
from gridbound.network.columns import SCHEMAS, assemble, flatten
from gridbound.network.constraints import QUANTITIES, Constraint, Term
from gridbound.network.origin import TABLES, Origin
from gridbound.network.problem import Problem
from gridbound.network.schedule import Change, Period
from gridbound.network.tables import Costs, Network
from gridbound.network.ties import clusters
from gridbound.network.validate import validate

MOST_COPIES, MOST_ROWS = 20_000, 4_000_000
_TERMINALS = ("id", "bus", "from_bus", "to_bus")
_OUTAGE = re.compile(r"(branch|generator) ([1-9][0-9]{0,14})")
_SWITCHED = {"branch": "branches", "generator": "generators"}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Copies(Network):
    """Each table is those of the `parts`, whole and in order. Bus k of the table has the id k."""

    case: Network
    parts: tuple[Network, ...]
    labels: tuple[str, ...]  # such as " in period 2"

    def place(self, table: str, row: int) -> tuple[int, int]:
        """Return the copy that a row of `bus`, `gen`, `branch` or `dcline` is in, and its row."""
        return divmod(row, len(getattr(self.case, TABLES[table])))

    def _element(self, table: str, row: int) -> str:
        copy, own = self.place(table, row)
        return self.case._element(table, own) + self.labels[copy]

    def repeated(self, constraints: Sequence[Constraint]) -> list[Constraint]:
        """Return all the constraints for each copy in turn. The case must have their elements."""
        rows = {bus: row for row, bus in enumerate(self.case.buses.id.tolist())}

        def moved(term: Term, copy: int) -> Term:
            table = QUANTITIES[term.quantity]
            own = rows[term.element] if table == "bus" else term.element
            return replace(term, element=own + copy * len(getattr(self.case, TABLES[table])))

        return [
            replace(x, name=x.name + label, terms=tuple(moved(term, copy) for term in x.terms))
            for copy, label in enumerate(self.labels)
            for x in constraints
        ]


def has_periods(network: Network) -> bool:
    """Whether the case makes no sense as a single instant."""
    return bool(network.periods) or any(unit.generator is None for unit in network.storage or ())


def single_instant(network: Network, command: str) -> Network:
    if has_periods(network):
        raise CaseError(
            f"{network.origin.label}: the case has periods or storage, and {command} is for single "
            "instants; use solve"
        )
    return network


def copies_for(network: Network, problem: Problem) -> Copies | None:
    """Return the copies that the problem is about, or None if it is about the case alone."""
    _check(network, problem)
    if problem.hours is not None:
        periods = problem.periods or network.periods or (Period("1"),)
        labels = [f" in period {count}" for count in range(1, len(periods) + 1)]
        _check_size(network, len(periods))
        parts = [during(network, *pair) for pair in zip(periods, labels, strict=True)]
        return _stacked(network, parts, labels)
    if not problem.joined:
        return None
    _check_size(network, 1 + len(problem.joined))
    labels = ["", *(f" after the loss of {outage_name(network, x)}" for x in problem.joined)]
    return _stacked(
        network, [network, *(after(network, problem, x) for x in problem.joined)], labels
    )


def _check(network: Network, problem: Problem) -> None:
    of_periods = (problem.periods, problem.ramp, problem.storage)
    if problem.hours is None and (has_periods(network) or of_periods != (None,) * 3):
        raise OptionError("periods and storage need the hours of a period")
    if problem.hours is not None and not 1e-6 <= problem.hours <= 1e6:
        raise OptionError(f"--hours must be from 1e-6 to 1e6, not {problem.hours!r}")
    if problem.periods == () or (problem.periods and network.periods):
        raise OptionError("the periods must come from the case or from --periods, and not both")
    if min(problem.ramp or 0, problem.redispatch or 0) < 0:
        raise OptionError("--ramp and --redispatch cannot be negative")
    if problem.secure_against and min(problem.shed_load or 0, problem.overload or 0) < 0:
        raise OptionError("after outages, the prices of soft limits cannot be negative")
    if len({x is None for x in (problem.secure_against, problem.redispatch, problem.joined)}) > 1:
        raise OptionError("secure_against, redispatch and joined go together")
    if problem.secure_against is not None and problem.hours is not None:
        raise OptionError("--secure-against is for one instant, without periods or storage")
    for name in problem.secure_against or ():
        outage_row(network, name)
    joined = problem.joined or ()
    if len(set(joined) & set(problem.secure_against or ())) < len(joined):
        raise OptionError("each joined outage must be one of secure_against, and come once")
    for unit in problem.storage or ():
        if cause := unit.fault() or bus_fault(network, unit.bus):
            raise OptionError(f"{unit.name:.60}: {cause}")
    for unit in network.storage or () if problem.hours is not None else ():
        if cause := unit.fault():
            raise CaseError(
                f"{network.origin.label} ({unit.name}): {cause}; over periods it needs "
                "soc_percent, min_e_mwh and max_e_mwh"
            )


def bus_fault(network: Network, bus: int) -> str | None:
    if bus not in network.buses.id.tolist():
        return f"{network.name} has no bus {bus}"
    is_on = network.buses.in_service[network.bus_rows(np.array([bus]))[0]]
    return None if is_on else f"bus {bus} is out of service"


def most_copies(network: Network) -> int:
    rows = sum(len(getattr(network, table)) for table in SCHEMAS)
    return min(MOST_COPIES, max(MOST_ROWS // rows, 1))


def _check_size(network: Network, count: int) -> None:
    if count > (most := most_copies(network)):
        raise OptionError(f"{count:,} copies of {network.name} are too many; the limit is {most:,}")


def during(network: Network, period: Period, label: str = "") -> Network:
    """Return the case as it is in a period."""
    buses, where = network.buses, f"{network.origin.label}{label}"
    if not period.factor >= 0:
        raise OptionError(f"{where}: the factor is negative")
    with np.errstate(all="ignore"):  # an overflow is for `validate` to report
        loads = replace(buses, pd=buses.pd * period.factor, qd=buses.qd * period.factor)
        network = replace(network, buses=loads, periods=None)
        if unknown := {change.table for change in period.changes} - SCHEMAS.keys():
            raise OptionError(f"{where}: there is no table {unknown.pop()!r:.40}")
        for table in SCHEMAS:
            if changes := [change for change in period.changes if change.table == table]:
                network = replace(network, **{table: _changed(network, changes, where)})
        validate(replace(network, origin=Origin(where)))
    return network


def _changed(network: Network, changes: Sequence[Change], where: str) -> Any:
    table = getattr(network, changes[0].table)
    flat = {name: column.copy() for name, column in flatten(table).items()}
    for change in changes:
        column, values = flat.get(change.column), np.array(change.values, np.float64)
        if column is None or change.column in (*_TERMINALS, "ramp_30"):
            raise OptionError(f"{where}: no period can change {change.column!r:.40}")
        is_curve, count = column.dtype == object, len(change.rows)
        if (
            not all(0 <= row < len(table) for row in change.rows)
            or len(set(change.rows)) < count
            or ((count, len(values) % 2) != (1, 0) if is_curve else len(values) != count)
            or (column.dtype == bool and not np.isin(values, (0, 1)).all())
        ):
            raise OptionError(f"{where}: the rows or values of {change.column} do not fit the case")
        if is_curve:
            column[change.rows[0]] = values.reshape(-1, 2).tolist() or None
        else:
            column[list(change.rows)] = values
    return assemble(SCHEMAS[changes[0].table], flat)


def outage_row(network: Network, name: str) -> tuple[str, int]:
    """Return the table and the row, from 0, of "branch 7" or "generator 2", which count from 1."""
    found = _OUTAGE.fullmatch(name)
    if not found or int(found[2]) > len(getattr(network, _SWITCHED[found[1]])):
        raise OptionError(f"{network.name} has no {name!r:.40} to lose")
    return _SWITCHED[found[1]], int(found[2]) - 1


def outage_name(network: Network, name: str) -> str:
    """Return what the case's source calls the element."""
    table, row = outage_row(network, name)
    kind = "branch" if table == "branches" else "gen"
    is_known = network.origin.has_rows(kind, len(getattr(network, table)))
    return (network.origin.name(kind, row) if is_known else None) or name


def after(network: Network, problem: Problem, outage: str) -> Network:
    """Return the case without an element, with its emergency ratings, and free of costs. A part
    that the outage cuts off is switched off too, if nothing in it needs to be served."""
    table, row = outage_row(network, outage)
    units, branches, lines = network.generators, network.branches, network.dc_lines
    if (rate := branches.rate_c) is not None:
        refuse_negative(network, "branch", branches.in_service & ~(rate >= 0), "RATE_C")
        start, end = np.where(rate > 0, rate, [branches.rate_from, branches.rate_to])
        branches = replace(branches, rate_from=start, rate_to=end)
    free = Costs.zero(len(units))
    network = replace(
        network,
        branches=branches,
        generators=replace(units, cost_p=free, cost_q=free),
        dc_lines=replace(lines, cost=Costs.zero(len(lines))),
    )
    sides, needed = parted(network, row) if table == "branches" else (), _needed(network, problem)
    old = getattr(network, table)
    on = old.in_service & (np.arange(len(old)) != row)
    network = replace(network, **{table: replace(old, in_service=on)})
    idle = [side for side in sides if not needed[side].any()]
    if len(idle) != 1:
        return network
    buses = replace(network.buses, in_service=network.buses.in_service & ~idle[0])
    return replace(network, buses=buses)


def parted(network: Network, branch: int) -> tuple[Bools, ...]:
    """Return the buses on either side of a branch, if it joins them and nothing else does."""
    branches, on = network.branches, network.buses.in_service
    ends = network.bus_rows(np.array([branches.from_bus, branches.to_bus]))
    others = branches.in_service & on[ends].all(axis=0) & (np.arange(len(branches)) != branch)
    island = clusters(len(on), ends[:, others])
    first, second = island[ends[:, branch]]
    is_parted = first != second and branches.in_service[branch] and on[ends[:, branch]].all()
    return (island == first, island == second) if is_parted else ()


def _needed(network: Network, problem: Problem) -> Bools:
    """Mark the buses with load, with a DC line, or with a constraint on their voltage."""
    buses, lines = network.buses, network.dc_lines
    terms = (term for x in network.constraints + problem.constraints for term in x.terms)
    named = [term.element for term in terms if QUANTITIES[term.quantity] == "bus"]
    poles = np.array([lines.from_bus, lines.to_bus])[:, lines.in_service & problem.dc_lines]
    loaded = (buses.pd > 0) | ((buses.pd == 0) & (buses.qd != 0))
    loaded |= buses.gs_load is not None and buses.gs_load != 0
    return np.asarray(loaded | np.isin(buses.id, named) | np.isin(buses.id, poles))


def refuse_negative(network: Network, table: str, bad: Bools, column: str) -> None:
    for row in np.flatnonzero(bad).tolist():
        raise CaseError(f"{network.origin.place(table, row)}: {column} is negative or NaN")


def _stacked(case: Network, parts: Sequence[Network], labels: Sequence[str]) -> Copies:
    def ids(own: Ints) -> Ints:
        starts = len(case.buses) * np.arange(len(parts))
        return np.add.outer(starts, case.bus_rows(own)).ravel()

    def joined(tables: Sequence[Any]) -> Any:
        columns: dict[str, Any] = {}
        for field in fields(tables[0]):
            each = [getattr(table, field.name) for table in tables]
            if field.name in _TERMINALS:
                columns[field.name] = ids(each[0])
            elif field.name == "points":
                size = len(tables[0])
                moved = ((k * size + row, x) for k, p in enumerate(each) for row, x in p.items())
                columns[field.name] = dict(moved)
            elif each[0] is not None:
                is_costs = isinstance(each[0], Costs)
                columns[field.name] = joined(each) if is_costs else np.concatenate(each)
        return replace(tables[0], **columns)

    return Copies(
        name=case.name,
        base_mva=case.base_mva,
        **{table: joined([getattr(part, table) for part in parts]) for table in SCHEMAS},
        constraints=case.constraints,
        conventions=case.conventions,
        warnings=case.warnings,
        origin=Origin(case.origin.label),
        case=case,
        parts=tuple(parts),
        labels=tuple(labels),
    )


def differences(old: Network, new: Network) -> Iterator[Change]:
    """Yield the changes that make one network of the other. Both have the same rows and columns."""
    for table in SCHEMAS:
        if getattr(old, table) is getattr(new, table):
            continue
        before = flatten(getattr(old, table))
        for column, values in flatten(getattr(new, table)).items():
            was = before[column]
            rows = np.flatnonzero((values != was) & ((values == values) | (was == was))).tolist()
            if values.dtype == object:
                for row in rows:
                    yield Change(table, column, (row,), tuple(np.ravel(values[row] or []).tolist()))
            elif rows:
                yield Change(table, column, tuple(rows), tuple(values[rows].astype(float).tolist()))
