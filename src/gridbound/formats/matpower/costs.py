"""MATPOWER's cost tables, to `Costs` and back."""

import numpy as np

from gridbound._arrays import Bools, Floats
from gridbound.formats.matpower.case import Case
from gridbound.formats.matpower.columns import Cost, CostModel
from gridbound.formats.notes import Notes
from gridbound.formats.sources import Source
from gridbound.network import Costs, Network


def generator_costs(case: Case, live: Bools, notes: Notes) -> tuple[Costs | None, Costs]:
    """Return the costs of active power, if any, and of reactive power."""
    table, units = case.table("gencost"), len(live)
    if not len(table):
        return (None if units else Costs.zero(0)), Costs.zero(units)
    if len(table) not in (units, 2 * units):
        raise case.fault(
            "gencost",
            f"gencost has {len(table)} rows for {units} generators; "
            f"it needs {units}, or {2 * units} with reactive costs",
        )
    active = read_costs(case, "gencost", table[:units], live)
    notes.convention(
        live[list(active.points)],
        "A piecewise-linear cost ({}) is the largest of its lines, extended past its ends.",
    )
    if len(table) == units:
        return active, Costs.zero(units)
    notes.convention(True, "The second half of gencost prices reactive power.")
    return active, read_costs(case, "gencost_q", table[units:], live)


def dc_line_costs(case: Case, live: Bools) -> Costs:
    table = case.table("dclinecost")
    if not len(table):
        return Costs.zero(len(live))
    if len(table) != len(live):
        raise case.fault("dclinecost", f"dclinecost has {len(table)} rows for {len(live)} DC lines")
    return read_costs(case, "dclinecost", table, live)


def read_costs(case: Source, name: str, table: Floats, live: Bools) -> Costs:
    """A row that is off costs nothing, so it may hold what a row in service may not. Its quadratic
    term is then NaN, so that no edit can put it into service with only a part of its cost."""
    model, count, data = table[:, Cost.MODEL], table[:, Cost.NCOST], table[:, Cost.COST :]
    piecewise, width = model == CostModel.PW_LINEAR, data.shape[1]
    known = piecewise | (model == CostModel.POLYNOMIAL)
    fits = (count >= 0) & (count == np.round(count)) & (count <= width / (1 + piecewise))
    case.refuse(
        name,
        live & ~known,
        lambda k: f"unknown cost model {model[k]:g}; 1 is piecewise linear and 2 polynomial",
    )
    case.refuse(
        name,
        live & ~fits,
        lambda k: f"NCOST ({count[k]:g}) does not fit the {width} numbers that follow it",
    )
    terms = np.where(known & fits & ~piecewise, count, 0)
    power = terms[:, None] - 1 - np.arange(width)
    too_high = (power > 2) & (data != 0)
    case.refuse(
        name,
        live & too_high.any(axis=1),
        lambda k: (
            f"the cost is a polynomial of degree {power[k][too_high[k]].max():g}; "
            "only quadratic and piecewise-linear costs can be bounded"
        ),
    )
    constant, linear, quadratic = (np.where(power == n, data, 0).sum(axis=1) for n in range(3))
    quadratic[~known | ~fits | too_high.any(axis=1)] = np.nan
    points = {
        int(row): data[row, : 2 * int(count[row])].reshape(-1, 2).copy()
        for row in np.flatnonzero(piecewise & fits)
    }
    for breakpoints in points.values():
        breakpoints.flags.writeable = False
    return Costs(quadratic=quadratic, linear=linear, constant=constant, points=points)


def cost_table(*blocks: Costs) -> Floats:
    """Stack costs as rows. A piecewise-linear row absorbs its linear and constant terms."""
    longest = max((points.size for costs in blocks for points in costs.points.values()), default=0)
    tables = []
    for costs in blocks:
        table = np.zeros((len(costs), Cost.COST + max(longest, 3)))
        table[:, [Cost.MODEL, Cost.NCOST]] = CostModel.POLYNOMIAL, 3
        table[:, Cost.COST : Cost.COST + 3] = np.c_[costs.quadratic, costs.linear, costs.constant]
        for row, points in costs.points.items():
            x, y = points.T
            table[row] = 0
            table[row, [Cost.MODEL, Cost.NCOST]] = CostModel.PW_LINEAR, len(points)
            shifted = np.c_[x, y + costs.linear[row] * x + costs.constant[row]]
            table[row, Cost.COST : Cost.COST + points.size] = shifted.ravel()
        tables.append(table)
    return np.vstack(tables)


def check_switched_on(before: Network, after: Network) -> None:
    """A MATPOWER unit that was off may have a cost that was not read, such as a cubic one."""
    case, old, new = before.origin, before.generators, after.generators
    if isinstance(case, Case) and old.cost_p and new.cost_p:
        costs = case.table("gencost")[: min(len(case.table("gen")), len(old))]
        woken = new.in_service & ~old.in_service & (new.cost_p.linear == old.cost_p.linear)
        if woken.any():
            read_costs(case, "gencost", costs, woken[: len(costs)])
