"""A dispatch of several copies of a case, in the case's own rows."""

import numpy as np

from gridbound._arrays import Array, Floats, sum_by
from gridbound.api.dispatch_tables import dispatch_tables
from gridbound.network import Grid
from gridbound.network.coupling import moving, own_rows_of, stores
from gridbound.network.origin import TABLES, ResultTables
from gridbound.network.states import owners
from gridbound.records.instants import stacked
from gridbound.records.operation import KEYS
from gridbound.records.table import Table
from gridbound.recovery.local import Dispatch


def copy_tables(grid: Grid, dispatch: Dispatch) -> list[ResultTables]:
    """Return the tables of each copy, with prices by the hour."""
    whole = {name: dict(table) for name, table in dispatch_tables(grid, dispatch).items()}
    if not grid.copies:
        return [whole]
    count, hours = len(grid.copies.parts), grid.problem.hours
    if hours is not None:
        whole["gen"] |= _ramps(grid, dispatch)
    for name, table in whole.items():
        for column, values in table.items():
            if name in TABLES and column in KEYS[name]:
                table[column] = np.tile(getattr(getattr(grid.case, TABLES[name]), column), count)
            elif column.startswith(("price", "mu_")):
                table[column] = values / (hours or 1)
    return [
        {
            n: {c: x.reshape(count, len(x) // count)[k] for c, x in t.items()}
            for n, t in whole.items()
        }
        for k in range(count)
    ]


def row_prices(grid: Grid, dispatch: Dispatch, kind: str) -> Floats:
    rows = grid.rows.kind == kind
    return dispatch.prices.row[rows] if dispatch.prices else np.full(rows.sum(), np.nan)


def _ramps(grid: Grid, dispatch: Dispatch) -> dict[str, Floats]:
    assert grid.copies is not None
    limit, copy, _, unit = moving(grid.copies, grid.problem, grid.places.output)
    ramp, price = np.full(grid.places.output.shape, np.nan), np.zeros(grid.places.output.shape)
    ramp[copy, unit], price[copy, unit] = limit, np.abs(row_prices(grid, dispatch, "ramp"))
    return {"ramp": ramp.ravel(), "mu_ramp": price.ravel()}


def period_tables(grid: Grid, dispatch: Dispatch) -> dict[str, Table]:
    parts = copy_tables(grid, dispatch)
    shown = [grid.case.origin.present(part) for part in parts]
    tables = {name: stacked([part[name] for part in shown]) for name in shown[0]}
    tables["periods"] = Table(_periods(grid, dispatch, parts))
    if stores(grid.case, grid.problem):
        tables["storage"] = Table(_storage(grid, dispatch, parts))
    return tables


def _periods(grid: Grid, dispatch: Dispatch, parts: list[ResultTables]) -> dict[str, Array]:
    units, u, count = grid.injections, dispatch.point.u, len(parts)
    buses, entries, _ = owners(grid)
    # The constants are those of the first entries of u, or for losses the buses' loads.
    fixed = buses if grid.problem.objective == "loss" else entries[: len(units.constants)]
    costs = (
        (entries, (units.quadratic * u + units.linear) * u),
        (entries[np.unique(units.segments.entry)], units.piecewise_costs(u)),
        (fixed, units.constants),
        (buses, grid.voltage_cost * dispatch.point.vm**2),
    )
    stored = np.isin(units.kind, ("charge", "discharge", "standby")) & (units.balance < grid.buses)
    prices = [part["bus"]["price_p"][np.isfinite(part["bus"]["vm"])] for part in parts]
    periods = grid.problem.periods or grid.case.periods
    return {
        "period": np.arange(1, count + 1),
        "name": np.array([period.name for period in periods] if periods else ["1"]),
        "cost": np.sum([sum_by(owner, values, count) for owner, values in costs], axis=0),
        "load_mw": sum_by(buses, grid.load.real, count),
        "generation_mw": np.array([part["gen"]["pg"].sum() for part in parts]),
        "storage_mw": sum_by(entries, u * stored, count),
        **{
            f"{x}_price": np.array(list(map(getattr(np, x), prices)))
            for x in ("min", "median", "max")
        },
    }


def _storage(grid: Grid, dispatch: Dispatch, parts: list[ResultTables]) -> dict[str, Array]:
    """A unit that is a generator of the case has that row's powers, and one behind a branch gives
    its reactive power through that."""
    units, case, count = stores(grid.case, grid.problem), grid.case, len(parts)
    charge, discharge, energy, q = (
        dispatch.point.u[grid.injections.entries(kind)].reshape(count, -1)
        for kind in ("charge", "discharge", "energy", "storage q")
    )
    bus = np.array([unit.bus for unit in units])
    for k, row in enumerate(own_rows_of(units, "generator").tolist()):
        if row >= 0:
            pg, q[:, k] = ([part["gen"][x][row] for part in parts] for x in ("pg", "qg"))
            charge[:, k], discharge[:, k] = np.minimum(pg, 0), np.maximum(pg, 0)
    for k, row in enumerate(own_rows_of(units, "branch").tolist()):
        if row >= 0:
            bus[k], q[:, k] = case.branches.from_bus[row], [-x["branch"]["qf"][row] for x in parts]
    return {
        "period": np.repeat(np.arange(1, count + 1), len(units)),
        "name": np.tile([unit.name for unit in units], count),
        "bus": np.tile(bus, count),
        "charge_mw": np.abs(charge).ravel(),
        "discharge_mw": discharge.ravel(),
        "energy_mwh": energy.ravel(),
        "q_mvar": q.ravel(),
        "price": row_prices(grid, dispatch, "energy balance"),
    }
