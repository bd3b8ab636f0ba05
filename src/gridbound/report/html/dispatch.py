"""The sections on a dispatch: totals, units, loading, voltages and prices.

A small case is drawn in the order of its file. A large one is sorted, since thousands of points in
that order would be a cloud.
"""

import numpy as np

from gridbound._arrays import Array, Bools, Floats, Ints
from gridbound.records.answer import Answer
from gridbound.records.operation import AT_LIMIT, Operation
from gridbound.report import listings, words
from gridbound.report.html import maps
from gridbound.report.html.charts import MOST_NAMED, Axis, Chart
from gridbound.report.html.markup import FEW_ROWS, MOST_ROWS, Markup, folded, section, table, tag
from gridbound.report.terminal import Listing

_QUANTITIES = {"apparent": "Apparent power", "current": "Current", "active": "Active power"}


def sections(result: Answer, operation: Operation, atlas: maps.Atlas | None) -> list[str]:
    return [
        section("The dispatch", table(Listing((), listings.totals(result, operation)))),
        *(
            section(title, folded(listing, count))
            for title, listing, count in listings.additions(result, operation, MOST_ROWS)
        ),
        _generators(result, operation),
        _loading(result, operation, atlas),
        _dc_lines(result, operation),
        _voltages(result, operation),
        _prices(result, operation, atlas),
    ]


def _generators(result: Answer, operation: Operation) -> str:
    gen, on = operation.tables["gen"], listings.running(operation, "gen")
    if not len(on):
        return ""
    by_output = listings.running(operation, "gen", "pg")
    if len(on) <= MOST_NAMED // 4:
        order, x = on, Axis.naming("Generator, by its row", [str(row) for row in gen["row"][on]])
    else:
        order, x = by_output, Axis.counting("Generators, the largest output first", 1, len(on))
    pg, low, high = (gen[name][order] for name in ("pg", "pmin", "pmax"))
    reach = 3 * max(np.abs(pg).max(), 1e-3)  # a limit far beyond every output would flatten them
    ends = np.r_[low, high]
    chart = Chart(x, Axis.around("Output (MW)", pg, ends[np.isfinite(ends)].clip(-reach, reach), 0))
    names = [f"{operation.element('gen', k)}: {words.brief(gen['pg'][k])} MW" for k in order]
    chart.bars(low, high, "faint", "Range")
    chart.dots(pg, "first", "Output", names.__getitem__)
    shown = on if len(on) <= FEW_ROWS else by_output
    text = f"{words.counted(len(on), 'unit is', 'units are')} in service"
    text += ". " if shown is on else ", listed by their output. "
    return section(
        "Generators",
        tag("p", f"{text}The table ends with the {listings.generator_key(result)}."),
        chart.figure("The output of each generator"),
        folded(listings.generators(result, operation, shown[:MOST_ROWS]), len(on)),
    )


def _loading(result: Answer, operation: Operation, atlas: maps.Atlas | None) -> str:
    branch, on = operation.tables["branch"], listings.running(operation, "branch")
    if not len(on):
        return ""
    rated = np.isfinite(branch["loading"])
    if rated.any():
        values, unit, rating = 100 * branch["loading"], "%", 100.0
        title = f"{_QUANTITIES[result.problem.flow_limit]} (% of rating)"
        text = (
            f"Of {words.counted(rated.sum(), 'rated branch', 'rated branches')}, "
            f"{np.sum(branch['loading'] >= 1 - AT_LIMIT):,} at the rating and "
            f"{np.sum(values > 90):,} above 90% of it."
        )
    else:
        ends = np.hypot(branch["pf"], branch["qf"]), np.hypot(branch["pt"], branch["qt"])
        values, unit, rating, title = np.maximum(*ends), " MVA", np.nan, "Apparent power (MVA)"
        text = "No branch has a rating" if atlas else "The ratings are in the case"
        text += ", so these are the flows themselves."
    order = on[np.argsort(-values[on].round(4), kind="stable")]
    drawn = order[np.isfinite(values[order])]

    def name(k: int) -> str:
        return f"{operation.element('branch', drawn[k])}: {values[drawn[k]]:,.1f}{unit}"

    x = Axis.counting("Branches, the most loaded first", 1, len(drawn))
    chart = Chart(x, Axis.around(title, values[drawn], rating, 0))
    chart.steps(np.full(len(drawn), rating), "limit", "Rating")
    tight = branch["loading"][drawn] >= 1 - AT_LIMIT
    chart.dots(np.where(tight, np.nan, values[drawn]), "first", "Branch, at its heavier end", name)
    chart.dots(np.where(tight, values[drawn], np.nan), "hot", "At a limit", name)
    return section(
        "Line loading",
        tag("p", f"{text} The most loaded is {name(0)}. The table has the flow at the from end."),
        maps.loading(atlas, operation) if atlas and rated.any() else "",
        chart.figure("The loading of each branch"),
        folded(listings.branches(result, operation, order[:MOST_ROWS]), len(on)),
    )


def _dc_lines(result: Answer, operation: Operation) -> str:
    on = listings.running(operation, "dcline")
    listing = listings.dc_lines(result, operation, on[:MOST_ROWS])
    return section("DC lines", folded(listing, len(on))) if len(on) else ""


def _voltages(result: Answer, operation: Operation) -> Markup:
    on = listings.running(operation, "bus")
    ids, vm, low, high = (operation.tables["bus"][k][on] for k in ("id", "vm", "vmin", "vmax"))
    text = f"From {vm.min():.3f} per unit at bus {ids[vm.argmin()]} "
    text += f"to {vm.max():.3f} at bus {ids[vm.argmax()]}."
    at_low, at_high = vm <= low + AT_LIMIT, vm >= high - AT_LIMIT
    if operation.network:
        text += f" {words.counted(at_high.sum(), 'bus is', 'buses are')} at the upper limit, "
        text += f"and {at_low.sum():,} at the lower."
    listed = on
    if len(on) > FEW_ROWS:
        listed = on[np.argsort(np.fmin(vm - low, high - vm).round(4), kind="stable")]
        text += " The table starts with those nearest a limit." if operation.network else ""
    how = "by their limits and then by voltage" if operation.network else "by voltage"
    order, x = _arranged(ids, (vm, low, high), how)
    ids, vm, low, high = ids[order], vm[order], low[order], high[order]
    tight: Bools = (at_low | at_high)[order]
    # A limit far from every voltage, such as 0, would flatten the plot.
    low, high = (np.where(np.abs(limit - vm) < 0.5, limit, np.nan) for limit in (low, high))
    chart = Chart(x, Axis.around("Voltage (per unit)", vm, low, high, least_span=0.01))
    chart.steps(low, "limit")
    chart.steps(high, "limit", "Limits")
    for shown, style, label in ((~tight, "first", "Bus"), (tight, "hot", "At a limit")):
        chart.dots(
            np.where(shown, vm, np.nan), style, label, lambda k: f"bus {ids[k]}: {vm[k]:.4f}"
        )
    return section(
        "Voltages",
        tag("p", text),
        chart.figure("The voltage of each bus"),
        folded(listings.buses(result, operation, listed[:MOST_ROWS]), len(on)),
    )


def _prices(result: Answer, operation: Operation, atlas: maps.Atlas | None) -> str:
    bus, unit = operation.tables["bus"], words.price_unit(result)
    ids, price = (bus[name][np.isfinite(bus["price_p"])] for name in ("id", "price_p"))
    if not len(ids):
        return ""
    least, middle, most = (words.amount(f(price), 4) for f in (np.min, np.median, np.max))
    text = (
        f"What one more MW of load would add: from {least} {unit} at bus {ids[price.argmin()]} "
        f"to {most} at bus {ids[price.argmax()]}, with a median of {middle}."
    )
    order, x = _arranged(ids, (price,), "by price")
    ids, price = ids[order], price[order]
    chart = Chart(x, Axis.around(f"Price ({unit})", price))
    chart.dots(price, "first", "", lambda k: f"bus {ids[k]}: {words.amount(price[k], 4)} {unit}")
    return section(
        "Prices",
        tag("p", text),
        maps.prices(atlas, operation, unit) if atlas else "",
        chart.figure("The price at each bus"),
    )


def _arranged(ids: Array, keys: tuple[Floats, ...], how: str) -> tuple[Ints, Axis]:
    if len(ids) <= MOST_NAMED:
        return np.arange(len(ids)), Axis.naming("Bus", [str(bus) for bus in ids])
    return np.lexsort(keys), Axis.counting(f"Buses, sorted {how}", 1, len(ids))
