"""The point that a case stores, completed; and the nearest one to it that is feasible."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridbound._arrays import Bools, Complexes, Floats, sum_by
from gridbound._budget import Budget
from gridbound.errors import CaseError
from gridbound.network import Grid, OperatingPoint
from gridbound.network.check import branch_flows, mismatches, objective
from gridbound.network.origin import TABLES, ResultTables
from gridbound.recovery.local import Dispatch, LocalSolver, ipopt
from gridbound.recovery.newton import newton
from gridbound.recovery.voltages import fit_angles

_REACTIVE = 0.1  # what a MVAr counts for in a distance, beside a MW
_LARGEST = 1e15  # of any stored number, so that nothing overflows


def stored_point(grid: Grid) -> tuple[OperatingPoint, list[str]]:
    """Return it with sentences on what had to be derived. Raise `CaseError` if it has gaps."""
    network, units = grid.network, grid.injections
    if (tables := network.origin.stored()) is None:
        raise CaseError(
            f"{network.origin.label}: the case stores no operating point; solve it first, and "
            "check the solved case"
        )
    is_passive = (grid.load == 0) & ~np.isin(np.arange(grid.buses), units.balance % grid.buses)
    is_passive[grid.references] = False
    vm, va = (_column(grid, tables, "bus", name, is_passive) for name in ("vm", "va"))
    pg, qg = (_column(grid, tables, "gen", name) for name in ("pg", "qg"))
    pf, pt, qf, qt = (_column(grid, tables, "dcline", name) for name in ("pf", "pt", "qf", "qt"))
    va, notes = np.radians(va), []
    if (is_open := np.isnan(vm + va)).any():
        v = _passive_voltages(grid, vm * np.exp(1j * va), is_open)
        vm[is_open], va[is_open] = np.abs(v[is_open]), np.angle(v[is_open])
        notes.append(
            f"Voltages that are not stored ({is_open.sum()}) follow from their neighbours."
        )
    point = OperatingPoint(vm, _aligned(grid, va), np.r_[pg, qg, -pf, pt, qf, qt])
    if len(grid.ties):
        point = _with_ties(grid, point, tables)
        notes.append("The power through each tie is that which best balances its buses.")
    return point, notes


def _column(
    grid: Grid, tables: ResultTables, table: str, name: str, may_lack: Bools | bool = False
) -> Floats:
    """Return a column's rows in service. A row that was added after reading has no value."""
    network, units = grid.network, grid.injections
    rows = {"bus": grid.bus_rows, "gen": units.generator_rows, "branch": grid.branch_rows}.get(
        table, units.dc_line_rows
    )
    given, count = (
        tables.get(table, {}).get(name, np.zeros(0)),
        len(getattr(network, TABLES[table])),
    )
    values: Floats = np.r_[given if len(given) <= count else [], np.full(count, np.nan)][rows]
    for k in np.flatnonzero(~(np.abs(values) < _LARGEST) & ~(np.isnan(values) & may_lack)):
        found = f"no {name}" if np.isnan(values[k]) else f"a {name} of {values[k]:g}"
        raise CaseError(
            f"{network.origin.label}: the stored operating point has {found} for "
            f"{network._element(table, int(rows[k]))}"
        )
    return values


def _passive_voltages(grid: Grid, v: Complexes, is_open: Bools) -> Complexes:
    """No current enters these buses, such as the star point of a transformer."""
    ends, ties, n, k = grid.ends, grid.ties, grid.buses, np.flatnonzero(is_open)
    own, across, ratio = ends.y_self.mid.copy(), ends.y_across.mid.copy(), ties.ratio.mid
    stiff = 1e10 * grid.coupling[ties.branch]
    own[ties.ends] += stiff * np.array([np.abs(ratio) ** 2, np.ones(len(ties))])
    across[ties.ends] = -stiff * np.array([ratio.conj(), ratio])
    y = sp.csr_array((across, (ends.near, ends.far)), (n, n))
    y = (y + sp.diags_array(sum_by(ends.near, own, n) + grid.shunt.mid))[k]
    v = np.where(is_open, 0, v)
    try:
        v[k] = splu(sp.csc_array(y[:, k])).solve(-(y @ v))
    except RuntimeError:
        name = grid.network._element("bus", int(grid.bus_rows[k[0]]))
        raise CaseError(
            f"{grid.network.origin.label}: the stored operating point has no voltage for {name}"
        ) from None
    return v


def _aligned(grid: Grid, va: Floats) -> Floats:
    """Turn each island to its first reference's angle, and undo any wrapping at 180 degrees that
    breaks a limit. Neither changes a flow."""
    turn = np.zeros(grid.buses)
    turn[grid.island[grid.references[::-1]]] = (grid.reference_angles - va[grid.references])[::-1]
    va, (low, high) = va + turn[grid.island], grid.angle_ranges
    fitted = fit_angles(grid, np.exp(1j * (va[grid.from_bus] - va[grid.to_bus])))

    def excess(angles: Floats) -> float:
        across, off = angles[grid.from_bus] - angles[grid.to_bus], angles[grid.references]
        return float(np.r_[low - across, across - high, np.abs(off - grid.reference_angles)].max())

    return min(va, va + 2 * np.pi * np.round((fitted - va) / (2 * np.pi)), key=excess)


def _with_ties(grid: Grid, point: OperatingPoint, tables: ResultTables) -> OperatingPoint:
    """Fit the power through the ties to the balances and the voltage law, by least squares. Around
    a loop of zero impedance, where any flow may circle, it stays near the stored flows."""
    ties, count = grid.ties, len(grid.ties)
    pf, qf, pt, qt = (_column(grid, tables, "branch", x, True) for x in ("pf", "qf", "pt", "qt"))
    stored = np.r_[pf + 1j * qf, pt + 1j * qt][ties.ends] / grid.base_mva
    inner = stored - branch_flows(grid, point.v, np.zeros(count, np.complex128))[ties.ends]
    through = np.nan_to_num((inner[0] - inner[1]) / 2)
    signs, places = (
        np.repeat([1.0, -1.0], count),
        (ties.buses.ravel(), np.tile(np.arange(count), 2)),
    )
    law = grid.loops.law(ties)[np.flatnonzero(ties.impedance[grid.loops.closing])].conj()
    law = law @ sp.diags_array(1 / np.clip(point.vm[ties.buses[1]] ** 2, 1e-4, 1e4))
    rows = sp.vstack([sp.csr_array((signs, places), (grid.buses, count)), law], "csr")
    factor = splu(sp.csc_array(rows.conj().T @ rows + 1e-9 * sp.eye_array(count), dtype=complex))
    for _ in range(3):
        missing = [1, 1j] @ mismatches(grid, replace(point, through=through)).reshape(2, -1)
        through = through - factor.solve(rows.conj().T @ np.r_[missing, law @ through])
    return replace(point, through=through)


def nearest_dispatch(
    grid: Grid, point: OperatingPoint, others: Sequence[OperatingPoint], budget: Budget
) -> Dispatch | None:
    """Minimise the sum of the squares of the changes in the injections, locally. The search starts
    at the point, and if that fails at the others. Ipopt is slow from afar, so it gets the last."""
    free = grid.without_costs()
    units, scales = free.injections, free.scales
    weights = np.where(units.balance < grid.buses, 1, _REACTIVE**2) / grid.base_mva
    aim = np.clip(point.u, -scales.far, scales.far)
    near = replace(free, injections=replace(units, quadratic=weights, linear=-2 * weights * aim))
    vars(near)["scales"] = scales  # its own would be set by slopes at mid-range, which may be zero
    vm, u = np.clip(point.vm, grid.vmin, grid.vmax), np.clip(aim, units.lower, units.upper)
    starts = [replace(point, vm=vm, u=u), *others]
    for start, method in [*((start, newton) for start in starts), (starts[-1], ipopt)]:
        if not budget.exhausted and (found := LocalSolver(near, budget, [method]).solve(start)):
            return Dispatch(found.point, objective(grid, found.point), None)
    return None
