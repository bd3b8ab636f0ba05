"""A dispatch in the case's own rows and units: the inverse of `Grid.build`."""

from itertools import cycle, islice

import numpy as np

from gridbound._arrays import Array, Floats, Ints, sum_by
from gridbound.network import Grid, OperatingPoint
from gridbound.network.check import TOLERANCE, branch_flows, row_values
from gridbound.network.constraints import KIND
from gridbound.network.origin import ResultTables
from gridbound.recovery.duals import Prices
from gridbound.recovery.local import Dispatch


def dispatch_tables(grid: Grid, dispatch: Dispatch) -> ResultTables:
    """Elements that are off carry no power; a bus that is off has no voltage and no price."""
    network, point, units = grid.network, dispatch.point, grid.injections
    prices = dispatch.prices or _unknown_prices(grid)
    price_p, price_q = prices.balance.reshape(2, -1)
    (pg, qg), (sent, pt, qf, qt) = units.split(point.u)
    (on_pg, on_qg), (on_sent, _, on_qf, on_qt) = units.split(prices.injection)
    into_from, into_to = branch_flows(grid, point.v, point.through).reshape(2, -1) * grid.base_mva
    mu_sf, mu_st = np.maximum(prices.flow, 0).reshape(2, -1)
    bus = {"vm": point.vm, "va": np.degrees(point.va), "price_p": price_p, "price_q": price_q}
    bus |= _sides("mu_vmax", "mu_vmin", prices.voltage)
    gen = (
        {"pg": pg, "qg": qg}
        | _sides("mu_pmax", "mu_pmin", on_pg)
        | _sides("mu_qmax", "mu_qmin", on_qg)
    )
    branch = {"pf": into_from.real, "qf": into_from.imag, "pt": into_to.real, "qt": into_to.imag}
    branch |= {"mu_sf": mu_sf, "mu_st": mu_st} | _sides("mu_angmax", "mu_angmin", prices.angle)
    dcline = {"pf": -sent, "pt": pt, "qf": qf, "qt": qt} | _sides("mu_pmin", "mu_pmax", on_sent)
    dcline |= _sides("mu_qmaxf", "mu_qminf", on_qf) | _sides("mu_qmaxt", "mu_qmint", on_qt)
    if grid.problem.shed_load is not None:
        k = units.entries("shed")
        bus["shed"] = sum_by(units.balance[k], _used(grid, point.u[k]), grid.buses)
    if grid.problem.overload is not None:
        entry = grid.ends.overload.reshape(2, -1).max(axis=0)
        branch["overload"] = np.where(entry >= 0, _used(grid, np.r_[point.u, 0][entry]), 0)
    wires, lines = network.branches, network.dc_lines
    return _constraints(grid, point, prices) | {
        "bus": _spread({"id": network.buses.id}, bus, grid.bus_rows, np.nan),
        "gen": _spread({"bus": network.generators.bus}, gen, units.generator_rows, 0),
        "branch": _spread(
            {"from_bus": wires.from_bus, "to_bus": wires.to_bus}, branch, grid.branch_rows, 0
        ),
        "dcline": _spread(
            {"from_bus": lines.from_bus, "to_bus": lines.to_bus}, dcline, units.dc_line_rows, 0
        ),
    }


def _used(grid: Grid, amounts: Floats) -> Floats:
    """An interior-point method leaves a trace in each soft limit, far under the tolerance."""
    return np.where(amounts > 0.01 * TOLERANCE * grid.base_mva, amounts, 0.0)


def _constraints(grid: Grid, point: OperatingPoint, prices: Prices) -> dict[str, dict[str, Array]]:
    """The row of a limit on |v| holds |v|^2."""
    k = np.flatnonzero(grid.rows.kind == KIND)
    if not len(k):
        return {}
    given = list(islice(cycle(grid.constraints), len(k)))
    value, price = row_values(grid, point)[k], prices.row[k]
    is_magnitude = np.array([x.is_magnitude for x in given])
    value[is_magnitude] = np.sqrt(value[is_magnitude])
    price[is_magnitude] *= 2 * value[is_magnitude]
    table = {"name": np.array([x.name for x in given]), "value": value, "price": price}
    table |= {
        side: np.array([getattr(x, side) for x in given], float) for side in ("lower", "upper")
    }
    return {"constraints": table | {"unit": np.array([x.unit for x in given])}}


def _sides(upper: str, lower: str, signed: Floats) -> dict[str, Floats]:
    return {upper: np.maximum(signed, 0), lower: np.maximum(-signed, 0)}


def _spread(
    keys: dict[str, Array], columns: dict[str, Floats], rows: Ints, fill: float
) -> dict[str, Array]:
    table = dict(keys)
    for name, values in columns.items():
        table[name] = np.full(len(next(iter(keys.values()))), fill, np.float64)
        table[name][rows] = values
    return table


def _unknown_prices(grid: Grid) -> Prices:
    sizes = (
        2 * grid.buses,
        grid.buses,
        len(grid.injections),
        len(grid.ends.near),
        len(grid.branch_rows),
        len(grid.rows),
    )
    return Prices(*(np.full(size, np.nan) for size in sizes))
