"""The sections on periods and on outages."""

from collections.abc import Sequence

import numpy as np

from gridbound._arrays import Floats
from gridbound.records.answer import Answer
from gridbound.records.table import Table
from gridbound.report import coupled, words
from gridbound.report.html.charts import Axis, Chart
from gridbound.report.html.markup import MOST_ROWS, Markup, folded, section, table, tag
from gridbound.report.terminal import Listing

_STYLES = ("first", "second", "third", "warm", "hot")


def sections(result: Answer) -> list[str]:
    if not (totals := coupled.totals(result)):
        return []
    parts = [table(Listing((), totals))]
    if result.periods and len(result.periods["period"]) > 1:
        parts += _charts(result, result.periods)
    for title, listing, total in coupled.parts(result, MOST_ROWS):
        parts += [tag("h3", title), folded(listing, total)]
    return [section("Outages" if result.contingencies else "Over the periods", *parts)]


def _charts(result: Answer, periods: Table) -> list[Markup]:
    names = periods["name"].tolist()
    x = Axis.counting("Period", 1, len(names))
    x = Axis.naming("Period", names) if max(map(len, names)) <= 6 else x

    def levels(title: str, axis: str, labels: Sequence[str], values: Floats) -> list[Markup]:
        chart = Chart(x, Axis.around(axis, values.ravel()))
        for style, label, column in zip(_STYLES, labels, values.T, strict=False):
            chart.steps(column, style, label)
        return [tag("h3", title), chart.figure(title)] if np.isfinite(values).any() else []

    powers = np.column_stack([periods["load_mw"], periods["generation_mw"]])
    parts = levels("Load and generation", "MW", ("Load", "Generation"), powers)
    units, pg, which = coupled.movers(result, len(_STYLES))
    parts += levels(f"Output of {which}", "MW", units, pg) if units else []
    prices = np.column_stack([periods[f"{x}_price"] for x in ("median", "min", "max")])
    labels = "Median of the buses", "Lowest", "Highest"
    parts += levels("Prices", words.price_unit(result), labels, prices)
    if result.storage:
        energy = coupled.by_period(result, "storage", "energy_mwh")
        units = coupled.by_period(result, "storage", "name")[0].tolist()
        if len(units) > len(_STYLES):
            energy, units = energy.sum(axis=1, keepdims=True), ["All units"]
        parts += levels("Stored energy at the end of each period", "MWh", units, energy)
    return parts
