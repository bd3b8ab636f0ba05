"""Periods, storage and outages in words, for the terminal, the report and the notebook alike."""

from typing import NamedTuple

import numpy as np

from gridbound._arrays import Array, Floats
from gridbound.records.answer import Answer
from gridbound.records.instants import instant
from gridbound.records.table import Table
from gridbound.report import words
from gridbound.report.listings import Column, decimals, of_columns
from gridbound.report.terminal import Listing

_MOST_UNITS = 8
_STATES = {
    "binds": ("binds", "bind"),
    "survived": ("does not bind", "do not bind"),
    "cuts off load": ("cuts off load", "cut off load"),
    "unsurvivable": ("cannot be survived", "cannot be survived"),
    "not checked": ("has no checked state", "have no checked state"),
}


class Part(NamedTuple):
    title: str
    listing: Listing
    total: int  # of rows, listed or not


def by_period(result: Answer, table: str, column: str) -> Array:
    """Return a column with a row for each period."""
    assert result.periods is not None
    values: Array = getattr(result, table)[column]
    return values.reshape(len(result.periods["period"]), -1)


def movers(result: Answer, most: int) -> tuple[list[str], Floats, str]:
    """Return the names and outputs of the units, or of those that move most, and which they are."""
    pg, names = by_period(result, "gen", "pg"), instant(result, 0)[1].tables["gen"]["name"]
    rows = np.flatnonzero(np.abs(pg).max(axis=0) > 1e-4)
    which = "each unit that runs" if len(rows) <= most else f"the {most} units that move most"
    rows = np.sort(rows[np.argsort(-np.ptp(pg, axis=0)[rows].round(4), kind="stable")[:most]])
    return names[rows].tolist(), pg[:, rows], which


def totals(result: Answer) -> list[tuple[str, str]]:
    rows = []
    if periods := result.periods:
        hours, count = result.problem.hours or 1, len(periods["period"])
        load = periods["load_mw"] * hours
        rows.append(("Periods", f"{count:,} of {words.brief(hours)} h"))
        rows.append(("Load", f"{words.brief(load.sum())} MWh, most in period {load.argmax() + 1}"))
        rows.append(("Generation", f"{words.brief(periods['generation_mw'].sum() * hours)} MWh"))
        for title, table, column, unit in (
            ("Load shed", result.bus, "shed", "MWh"),
            ("Overloads", result.branch, "overload", "MVAh"),
        ):
            if table and column in table:
                total = np.nansum(table[column]) * hours
                rows.append((title, f"{words.brief(total)} {unit}" if total else "none"))
        if result.storage:
            taken, given = (result.storage[x].sum() * hours for x in ("charge_mw", "discharge_mw"))
            amounts = (words.brief(round(x, 4)) for x in (taken, given))
            rows.append(("Storage", "{} MWh charged, {} MWh discharged".format(*amounts)))
    if outages := result.contingencies:
        counts = {x: int(np.sum(outages["status"] == x)) for x in _STATES}
        said = ", ".join(words.counted(n, *_STATES[x]) for x, n in counts.items() if n)
        rows.append(("Outages", f"{said}; {int(outages['joined'].sum()):,} joined for the bound"))
    return rows


def parts(result: Answer, most: int) -> list[Part]:
    found = _periods(result, result.periods, most) if result.periods else []
    return found + (_outages(result, result.contingencies, most) if result.contingencies else [])


def _periods(result: Answer, periods: Table, most: int) -> list[Part]:
    count, power = len(periods["period"]), decimals(np.abs(periods["load_mw"]).max(), 1)
    rows, first = np.arange(min(count, most)), [("Period", periods["period"], None)]
    columns: list[Column] = [*first]
    if periods["name"].tolist() != list(map(str, periods["period"].tolist())):
        columns.append(("Name", periods["name"], None))
    columns += [
        ("Load", periods["load_mw"], power),
        ("Generation", periods["generation_mw"], power),
    ]
    columns += [(f"{x.capitalize()} price", periods[f"{x}_price"], 2) for x in ("min", "max")]
    is_loss = result.problem.objective == "loss"
    columns.append(("Losses" if is_loss else "Cost", periods["cost"], 2))
    units = f"MW, {words.price_unit(result)} and {words.unit(result)}"
    found = [Part(f"Periods ({units})", of_columns(columns, rows), count)]
    names, pg, which = movers(result, _MOST_UNITS)
    if names:
        outputs = [(x.replace("generator", "Unit"), pg[:, k], power) for k, x in enumerate(names)]
        found.append(Part(f"Output of {which} (MW)", of_columns([*first, *outputs], rows), count))
    if table := result.storage:
        power = decimals(max(table["energy_mwh"].max(), table["discharge_mw"].max()), 1)
        columns = [("Period", table["period"], None), ("Unit", table["name"], None)]
        columns += [("Bus", table["bus"], None), ("Charge", table["charge_mw"], power)]
        columns += [("Discharge", table["discharge_mw"], power)]
        columns += [("Stored", table["energy_mwh"], power), ("Price", table["price"], 2)]
        order = np.arange(total := len(table["period"])).reshape(count, -1).T.ravel()
        title = "Storage (MW, MWh at the period's end, and what one more MWh would save)"
        found.append(Part(title, of_columns(columns, order[:most]), total))
    return found


def _outages(result: Answer, table: Table, most: int) -> list[Part]:
    rows = np.flatnonzero(table["status"] == "binds")
    rows = rows[np.lexsort((-table["price"][rows], -table["soft_cost"][rows].round(2)))]
    columns: list[Column] = [("Loss of", table["outage"], None), ("Price", table["price"], 2)]
    if result.problem.shed_load is not None or result.problem.overload is not None:
        columns.append(("Cost of soft limits", table["soft_cost"], 2))
    title = (
        f"Outages that bind (price in {words.unit(result)} saved if each unit could move 1 MW more)"
    )
    found = [Part(title, of_columns(columns, rows[:most]), len(rows))]
    rows = np.flatnonzero(np.isin(table["status"], ("cuts off load", "unsurvivable")))
    rows = rows[np.argsort(table["status"][rows] != "unsurvivable", kind="stable")]
    columns = [("Loss of", table["outage"], None), ("Why", table["status"], None)]
    found.append(Part("Outages that are left out", of_columns(columns, rows[:most]), len(rows)))
    return [part for part in found if part.total]
