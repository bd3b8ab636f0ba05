"""The state after one outage as a grid of its own, and its place in a grid of copies."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridbound._arrays import Floats, Ints
from gridbound.network.check import OperatingPoint
from gridbound.network.copies import after, outage_row, parted
from gridbound.network.coupling import move_limits
from gridbound.network.grid import Grid
from gridbound.network.problem import Problem
from gridbound.network.tables import Network


def unsecured(problem: Problem) -> Problem:
    return replace(problem, secure_against=None, redispatch=None, joined=None)


def state_grid(case: Network, problem: Problem, outage: str, output: Floats | None = None) -> Grid:
    """Only soft limits cost anything there. `output` is each generator row's P in the intact grid,
    from which it may move by the problem's redispatch."""
    grid = Grid.build(after(case, problem, outage), replace(unsecured(problem), objective="cost"))
    if output is None:
        return grid
    units, rows = grid.injections, grid.injections.generator_rows
    limit, lower, upper = (
        move_limits((case,), problem)[rows],
        units.lower.copy(),
        units.upper.copy(),
    )
    lower[: len(rows)] = np.maximum(lower[: len(rows)], output[rows] - limit)
    upper[: len(rows)] = np.minimum(upper[: len(rows)], output[rows] + limit)
    return replace(grid, injections=replace(units, lower=lower, upper=upper))


def padded(grid: Grid, point: OperatingPoint) -> OperatingPoint:
    """Return a point that was found under hard limits as one of the grid with soft limits."""
    return replace(point, u=np.pad(point.u, (0, len(grid.injections) - len(point.u))))


def cuts_off_load(case: Network, problem: Problem, outage: str) -> bool:
    """Whether it leaves load on a side without any source of active power."""
    table, row = outage_row(case, outage)
    if table != "branches" or not (sides := parted(case, row)):
        return False
    buses, units, lines = case.buses, case.generators, case.dc_lines
    poles = np.array([lines.from_bus, lines.to_bus])[:, lines.in_service & problem.dc_lines]
    feeds = np.isin(buses.id, np.r_[units.bus[units.in_service & (units.pmax > 0)], poles.ravel()])
    return any(buses.pd[side].sum() > 0 and not feeds[side].any() for side in sides)


def owners(grid: Grid) -> tuple[Ints, Ints, Ints]:
    """Return the copy of each bus, each entry of u, and each tie."""
    copy = grid.bus_rows // len(grid.case.buses)
    return copy, copy[grid.injections.balance % grid.buses], copy[grid.ties.buses[0]]


def part_of(grid: Grid, point: OperatingPoint, copy: int) -> OperatingPoint:
    """Return a point of the grid that one copy would be on its own."""
    buses, entries, ties = (owner == copy for owner in owners(grid))
    return OperatingPoint(point.vm[buses], point.va[buses], point.u[entries], point.through[ties])


def put_together(grid: Grid, parts: Sequence[OperatingPoint]) -> OperatingPoint:
    """The inverse of `part_of`."""
    vm, va, u, through = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("vm", "va", "u", "through")
    )
    u[np.argsort(owners(grid)[1], kind="stable")] = u.copy()
    return OperatingPoint(vm, va, u, through)
