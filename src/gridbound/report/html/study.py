"""The report of a batch: cost and gap over the items, what is infeasible, and what binds."""

from collections.abc import Callable, Sequence

import numpy as np

from gridbound.records.study import Study
from gridbound.report import batches, listings, words
from gridbound.report.html.charts import Axis, Chart
from gridbound.report.html.markup import (
    MOST_ROWS,
    Markup,
    document,
    folded,
    headline,
    section,
    table,
    tag,
)
from gridbound.report.terminal import Listing

_LONGEST_TICK = 7  # characters of a name that fit under an axis


def page(study: Study) -> str:
    rows = study.rows
    cases, statuses = list(dict.fromkeys(rows["case"])), rows["status"]
    title = cases[0] if len(cases) == 1 else f"{len(cases):,} cases"
    header = tag(
        "header",
        tag("p", tag("b", "batch"), title, class_="case"),
        tag("h1", batches.tally(rows)),
        headline(_means(study)),
    )
    failed = np.flatnonzero((statuses == "error") | (statuses == "unknown")).tolist()
    with np.errstate(all="ignore"):  # what is not finite is left out of the plots
        parts = [_costs(study), _gaps(study), _infeasible(study)]
    parts += [_items(study, "Items without an answer", failed), _binding(study, len(cases) > 1)]
    return document(
        f"{title}: batch", header, *parts, _items(study, "The items", range(len(statuses)))
    )


def _measure(study: Study) -> tuple[str, str]:
    return ("Losses", "MW") if study.objective == "loss" else ("Cost", "$/h")


def _means(study: Study) -> list[tuple[str, str]]:
    (name, unit), upper, gap = _measure(study), study.rows["upper_bound"], study.rows["gap"]
    if not np.isfinite(gap).any():
        return []
    return [
        (
            f"Mean {name.lower()} of the dispatches",
            f"{words.amount(float(np.nanmean(upper)))} {unit}",
        ),
        ("Median gap", words.percent(np.nanmedian(gap))),
        ("Largest gap", words.percent(np.nanmax(gap))),
    ]


def _across(study: Study) -> tuple[Axis, Callable[[int], str]]:
    names = [batches.name(study.rows, k) for k in range(len(study.rows["case"]))]
    if max(map(len, names)) <= _LONGEST_TICK:
        return Axis.naming("Item", names), names.__getitem__
    return Axis.counting("Items, in their order", 1, len(names)), names.__getitem__


def _costs(study: Study) -> str:
    rows, (name, unit) = study.rows, _measure(study)
    upper, lower = rows["upper_bound"], rows["lower_bound"]
    if not np.isfinite(lower).any():
        return ""
    (x, item), y = _across(study), Axis.around(f"{name} ({unit})", upper, lower)
    chart = Chart(x, y)
    chart.dots(
        lower, "faint", "Lower bound", lambda k: f"{item(k)}: {words.amount(lower[k], down=True)}"
    )
    chart.dots(upper, "first", "Dispatch", lambda k: f"{item(k)}: {words.amount(upper[k])}")
    chart.dots(np.where(rows["status"] == "infeasible", y.high, np.nan), "hot", "Infeasible", item)
    ends = Listing((), batches.extremes(rows))
    return section(name, chart.figure(f"{name} of each item"), table(ends) if ends.rows else "")


def _gaps(study: Study) -> str:
    gap = 100 * np.maximum(study.rows["gap"], 0)
    if not np.isfinite(gap).any():
        return ""
    x, item = _across(study)
    chart = Chart(x, Axis.around("Gap (%)", gap, 0, least_span=0.01))
    chart.dots(gap, "first", "", lambda k: f"{item(k)}: {words.percent(gap[k] / 100)}")
    text = "It is proved that no dispatch beats the one found by more than its gap."
    return section("Gap", tag("p", text), chart.figure("The gap of each item"))


def _infeasible(study: Study) -> str:
    found = np.flatnonzero(study.rows["status"] == "infeasible").tolist()
    if not found:
        return ""

    def cells(k: int) -> tuple[str, str, str]:
        limits = listings.limits(study.obstacles.get(k, ()), "MVA").rows
        named = "; ".join(f"{kind} of {element} ({value})" for element, kind, value, _ in limits)
        return batches.name(study.rows, k), study.rows["message"][k], named

    listing = Listing(("Item", "Why", "Limits in the way"), [cells(k) for k in found[:MOST_ROWS]])
    return section(f"Infeasible items ({len(found):,})", folded(listing, len(found)))


def _binding(study: Study, names_case: bool) -> str:
    binding, solved = study.binding, int(np.isfinite(study.rows["upper_bound"]).sum())

    def cells(k: int) -> tuple[str, ...]:
        element, kind, count = (binding[name][k] for name in ("element", "kind", "items"))
        return (
            f"{binding['case'][k]}: {element}" if names_case else element,
            words.LIMITS[kind],
            f"{count:,}",
            f"{count / solved:.0%}",
            words.relief(binding["relief"][k], binding["unit"][k], _measure(study)[1]),
        )

    parts: list[Markup] = []
    for name, title in words.TABLES.items():
        if found := np.flatnonzero(binding["table"] == name).tolist():
            titles = "Element", "Limit", "Items", "Share", "Easing it saves, on average"
            listing = Listing(titles, [cells(k) for k in found[:MOST_ROWS]], [2, 3, 4])
            parts += [tag("h3", f"{title} ({len(found):,})"), folded(listing, len(found))]
    text = (
        f"Of the {words.counted(solved, 'item', 'items')} with a dispatch. A saving is the mean "
        "over those in which the limit binds."
    )
    return section("The limits that bind most often", tag("p", text), *parts) if parts else ""


def _items(study: Study, title: str, shown: Sequence[int]) -> str:
    listing = batches.listing(study.rows, shown[:MOST_ROWS], _measure(study)[0])
    return section(title, folded(listing, len(shown))) if shown else ""
