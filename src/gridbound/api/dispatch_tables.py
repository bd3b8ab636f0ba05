"""A dispatch in the case's own rows and units: the inverse of `Grid.build`."""

import numpy as np

from gridbound._arrays import Array, Floats, Ints
from gridbound.network import Grid
from gridbound.network.check import branch_flows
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
    wires, lines = network.branches, network.dc_lines
    return {
        "bus": _spread({"id": network.buses.id}, bus, grid.bus_rows, np.nan),
        "gen": _spread({"bus": network.generators.bus}, gen, units.generator_rows, 0),
        "branch": _spread(
            {"from_bus": wires.from_bus, "to_bus": wires.to_bus}, branch, grid.branch_rows, 0
        ),
        "dcline": _spread(
            {"from_bus": lines.from_bus, "to_bus": lines.to_bus}, dcline, units.dc_line_rows, 0
        ),
    }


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
