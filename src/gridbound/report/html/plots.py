"""The sections on convergence, voltages, loading and prices.

A small case is drawn in the order of its file. A large one is sorted, since thousands of points in
that order would be a cloud.
"""

import numpy as np

from gridbound._arrays import Array, Bools, Floats, Ints
from gridbound.network.check import limited_quantity
from gridbound.records.answer import Answer, Evidence
from gridbound.report import words
from gridbound.report.html.charts import MOST_NAMED, Axis, Chart
from gridbound.report.html.markup import Markup, counted, section, tag

AT_LIMIT = 1e-4  # per unit, or a share of a rating
_QUANTITIES = {"apparent": "Apparent power", "current": "Current", "active": "Active power"}


def convergence(result: Answer) -> str:
    history = result._evidence.history if result._evidence else ()
    names = "objective", "dual_objective", "primal_residual", "dual_residual"
    upper, lower, primal, dual = (
        np.array([getattr(at, name) for at in history], float) for name in names
    )
    gap = np.abs(upper - lower) / np.maximum(np.abs(upper), np.abs(lower))
    errors = np.log10(np.maximum([gap, primal, dual], 1e-16))
    if not np.isfinite(errors).any():
        return ""
    report, steps = result.relaxation, np.arange(len(history))
    chart = Chart(Axis.counting("Iteration", 0, len(history) - 1), Axis.decades("Error", errors))
    labels = "Relative gap of the relaxation", "Primal residual", "Dual residual"
    for error, style, label in zip(errors, ("first", "second", "third"), labels, strict=True):
        chart.line(steps, error, style, label)
    count = counted(report.iterations, "iteration", "iterations")
    text = (
        f"The {report.name} relaxation ran for {count}. "
        f"Why it stopped: {report.stop_reason.replace('_', ' ')}."
    )
    if result.status == "infeasible":
        text += " With no feasible point, the errors cannot all go to zero."
    return section("Convergence", tag("p", text), chart.figure("Errors at each iteration"))


def voltages(result: Answer) -> str:
    ids, vm = _bus_column(result, "vm")
    if not len(ids):
        return ""
    grid = result._evidence.grid if result._evidence else None
    none = np.full(len(vm), np.nan)
    low, high = (grid.vmin, grid.vmax) if grid else (none, none)
    text = f"From {vm.min():.4f} per unit at bus {ids[vm.argmin()]} "
    text += f"to {vm.max():.4f} at bus {ids[vm.argmax()]}."
    at_low, at_high = vm <= low + AT_LIMIT, vm >= high - AT_LIMIT
    if grid:
        text += f" {counted(at_high.sum(), 'bus is', 'buses are')} at the upper limit, "
        text += f"and {at_low.sum():,} at the lower."
    order, x = _arranged(
        ids, (vm, low, high), "by their limits and then by voltage" if grid else "by voltage"
    )
    ids, tight = ids[order], (at_low | at_high)[order]
    vm, low, high = vm[order], low[order], high[order]
    # A limit far from every voltage, such as 0, would flatten the plot.
    low, high = (np.where(np.abs(limit - vm) < 0.5, limit, np.nan) for limit in (low, high))
    chart = Chart(x, Axis.around("Voltage (per unit)", vm, low, high, least_span=0.01))
    chart.steps(low, "limit")
    chart.steps(high, "limit", "Limits")
    _points(chart, vm, tight, "Bus", [f"bus {b}: {v:.4f}" for b, v in zip(ids, vm, strict=True)])
    return section("Voltages", tag("p", text), chart.figure("The voltage of each bus"))


def loading(result: Answer) -> str:
    evidence = result._evidence
    if evidence and evidence.tables and len(evidence.grid.ends.limited):
        rows, share = _loadings(evidence)
        wires = evidence.grid.network.branches
        start, end, values, unit = wires.from_bus[rows], wires.to_bus[rows], 100 * share, "%"
        title, tight = (
            f"{_QUANTITIES[result.problem.flow_limit]} (% of rating)",
            share >= 1 - AT_LIMIT,
        )
        unrated = len(evidence.grid.branch_rows) - len(rows)
        text = (
            f"Of {counted(len(rows), 'rated branch', 'rated branches')}, {tight.sum():,} at the "
            f"rating and {np.sum(share > 0.9):,} above 90% of it."
        ) + (f" Branches without a rating ({unrated:,}) are not drawn." if unrated else "")
    elif (flows := result.branch) and len(flows["pf"]):
        start, end, rows = flows["from_bus"], flows["to_bus"], np.arange(len(flows["pf"]))
        values = np.maximum(np.hypot(flows["pf"], flows["qf"]), np.hypot(flows["pt"], flows["qt"]))
        title, unit, tight = "Apparent power (MVA)", " MVA", np.zeros(len(rows), bool)
        text = "No branch has a rating" if evidence else "The ratings are not in a saved result"
        text += ", so these are the flows themselves."
    else:
        return ""
    order = np.argsort(-values, kind="stable")
    names = [
        f"branch {rows[k] + 1} from bus {start[k]} to bus {end[k]}: {values[k]:,.1f}{unit}"
        for k in order
    ]
    rating = np.full(len(rows), 100 if unit == "%" else np.nan)
    x = Axis.counting("Branches, the most loaded first", 1, len(rows))
    chart = Chart(x, Axis.around(title, values, rating, 0))
    chart.steps(rating, "limit", "Rating")
    _points(chart, values[order], tight[order], "Branch, at its heavier end", names)
    text += f" The most loaded is {names[0]}."
    return section("Line loading", tag("p", text), chart.figure("The loading of each branch"))


def _loadings(evidence: Evidence) -> tuple[Ints, Floats]:
    """Return the rows of the rated branches, and the share of its rating that each carries."""
    assert evidence.tables is not None
    grid, bus = evidence.grid, evidence.tables["bus"]
    v = (bus["vm"] * np.exp(1j * np.radians(bus["va"])))[grid.bus_rows]
    share = np.nan_to_num(limited_quantity(grid, v) * grid.base_mva / grid.ends.rate, nan=1)
    rated = np.isfinite(grid.ends.rate).reshape(2, -1).any(axis=0)
    return grid.branch_rows[rated], share.reshape(2, -1).max(axis=0)[rated]


def prices(result: Answer) -> str:
    ids, price = _bus_column(result, "price_p")
    if not len(ids):
        return ""
    unit = "MW per MW" if result.problem.objective == "loss" else "$/MWh"
    least, middle, most = (words.amount(f(price), 4) for f in (np.min, np.median, np.max))
    text = (
        f"What one more MW of load would add: from {least} {unit} at bus {ids[price.argmin()]} "
        f"to {most} at bus {ids[price.argmax()]}, with a median of {middle}."
    )
    order, x = _arranged(ids, (price,), "by price")
    chart = Chart(x, Axis.around(f"Price ({unit})", price))
    names = [f"bus {ids[k]}: {price[k]:,.6g} {unit}" for k in order]
    chart.dots(price[order], "first", "", names.__getitem__)
    return section("Prices", tag("p", text), chart.figure("The price at each bus"))


def _bus_column(result: Answer, name: str) -> tuple[Array, Floats]:
    """Return the ids and values of the buses that have one; in the grid's order, if it is known."""
    evidence = result._evidence
    if evidence and evidence.tables:
        ids, values = (evidence.tables["bus"][k][evidence.grid.bus_rows] for k in ("id", name))
    elif result.bus:
        ids, values = result.bus["id"], result.bus[name]
    else:
        ids = values = np.zeros(0)
    return ids[np.isfinite(values)], values[np.isfinite(values)]


def _arranged(ids: Array, keys: tuple[Floats, ...], how: str) -> tuple[Ints, Axis]:
    if len(ids) <= MOST_NAMED:
        return np.arange(len(ids)), Axis.naming("Bus", [str(bus) for bus in ids])
    return np.lexsort(keys), Axis.counting(f"Buses, sorted {how}", 1, len(ids))


def _points(chart: Chart, y: Floats, tight: Bools, label: str, names: list[str]) -> None:
    chart.dots(np.where(tight, np.nan, y), "first", label, names.__getitem__)
    chart.dots(np.where(tight, y, np.nan), "hot", "At a limit", names.__getitem__)


def absent(result: Answer) -> Markup | str:
    """Say which plots are missing, and why."""
    if result._evidence is None:
        return tag(
            "p",
            "This report was made from a saved result, which holds neither the case nor the "
            "iterations. Solve the case again to see convergence, limits and the map of the grid.",
            class_="aside",
        )
    if result.upper_bound is None and result.status != "infeasible":
        text = "There is no dispatch, so there are no voltages, flows or prices to show."
        return tag("p", text, class_="aside")
    return ""
