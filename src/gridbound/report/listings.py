"""The tables of a result in words, for the terminal, the report and the notebook alike."""

import math
from collections.abc import Iterable, Sequence
from itertools import repeat

import numpy as np

from gridbound._arrays import Array, Ints, sum_by
from gridbound.records.answer import Answer, Infeasibility, Limit
from gridbound.records.instants import from_storage
from gridbound.records.operation import AT_LIMIT, NOUNS, Operation
from gridbound.records.table import Table
from gridbound.report import words
from gridbound.report.terminal import Listing

Column = tuple[str, Array, int | None]  # a title, values, and decimals unless they are shown as is


def totals(result: Answer, operation: Operation) -> list[tuple[str, str]]:
    """Generation, load and losses, and the range of voltages, prices and loadings."""
    bus, gen, branch = (operation.tables[name] for name in ("bus", "gen", "branch"))
    is_load, on = (gen["pmin"] < 0) & (gen["pmax"] <= 0), bus["in_service"]
    made, made_q = gen["pg"][~is_load].sum(), gen["qg"][~is_load].sum()
    places = _power_places(operation)

    def power(p: float, q: float) -> str:
        return f"{words.fixed(p, places)} MW, {words.fixed(q, places)} MVAr"

    rows = [("Generation", power(made, made_q))]
    if operation.network:
        taken = -gen["pg"][is_load].sum()
        load, load_q = bus["pd"][on].sum() + taken, bus["qd"][on].sum() - gen["qg"][is_load].sum()
        drawn = operation.given("bus", "gs_load") * bus["vm"] ** 2  # by constant admittances
        load += np.nansum(drawn[operation.distinct("bus")])
        if "shed" in bus:
            shed = np.nan_to_num(bus["shed"])
            shed_q = sum_by(operation.rows["bus"], shed, len(pd := operation.network.buses.pd))
            shed_q *= operation.network.buses.qd / np.where(pd > 0, pd, 1)
            load, load_q = load - shed.sum(), load_q - shed_q.sum()
        flexible = f" ({words.fixed(taken, places)} MW dispatchable)" if taken > 0 else ""
        rows.append(("Load served" if "shed" in bus else "Load", power(load, load_q) + flexible))
        if stored := from_storage(result):
            rows.append(("From storage", f"{words.fixed(stored, places)} MW"))
            load -= stored
        if result.problem.objective != "loss":
            share = f" ({(made - load) / made:.1%} of generation)" if made > 0 else ""
            rows.append(("Losses", f"{words.fixed(made - load, places)} MW{share}"))
    for title, table, column, unit, nouns in (
        ("Load shed", bus, "shed", "MW at", ("bus", "buses")),
        ("Overloads", branch, "overload", "MVA on", ("branch", "branches")),
    ):
        if column in table:
            total, count = np.nansum(table[column]), int(np.sum(table[column] > 0))
            text = f"{words.fixed(total, places)} {unit} {words.counted(count, *nouns)}"
            rows.append((title, text if count else "none"))
    rows.append(("Voltages", _span(bus["vm"], bus["id"], 3, "pu")))
    if np.isfinite(prices := bus["price_p"]).any():
        unit = words.price_unit(result)
        rows.append(("Prices", _span(prices, bus["id"], _price_places(operation), unit)))
    if np.isfinite(loading := branch["loading"]).any():
        full, near = int(np.sum(loading >= 1 - AT_LIMIT)), int(np.sum(loading > 0.9))
        text = f"up to {np.nanmax(loading):.1%}, on {branch['name'][np.nanargmax(loading)]}"
        if full:
            text = words.counted(full, "branch at its rating", "branches at their rating")
            text += " or above" if np.any(branch.get("overload", 0)) else ""
            text += f", and {near - full:,} more above 90%" if near > full else ""
        rows.append(("Loading", text))
    return rows


def _span(values: Array, ids: Array, places: int, unit: str) -> str:
    ends = np.nanargmin(values), np.nanargmax(values)
    low, high = (words.fixed(values[k], places) for k in ends)
    if low == high:
        return f"{low} {unit} at every bus"
    return f"{low} {unit} at bus {ids[ends[0]]} to {high} at bus {ids[ends[1]]}"


def decimals(size: float, least: int) -> int:
    """Return the decimals that give a number of this size four digits."""
    return min(max(3 - math.floor(math.log10(size)), least), 6) if size > 1e-5 else least


def _power_places(operation: Operation) -> int:
    return decimals(np.abs(operation.tables["gen"]["pg"]).max(initial=0), 1)


def _price_places(operation: Operation) -> int:
    prices = np.abs(operation.tables["bus"]["price_p"])
    return decimals(3 * float(np.nanmedian(prices)), 2) if np.isfinite(prices).any() else 2


def of_columns(columns: Iterable[Column], rows: Ints) -> Listing:
    """A column without any value is left out."""
    kept = [c for c in columns if c[2] is None or np.isfinite(c[1]).any()]
    cells = [
        [str(x) if places is None else words.fixed(x, places) for x in values[rows].tolist()]
        for _, values, places in kept
    ]
    numeric = [k for k, (_, values, _) in enumerate(kept) if values.dtype.kind != "U"]
    return Listing([title for title, *_ in kept], list(zip(*cells, strict=True)), numeric)


def _named(operation: Operation, table: str, title: str) -> Column:
    """The title says what they are, so "bus 7" is 7, and "bus 7 'North'" is 7 'North'."""
    names = [name.removeprefix(f"{NOUNS[table]} ") for name in operation.tables[table]["name"]]
    return title, np.array(names, np.int64 if all(map(str.isdecimal, names)) else str), None


def generators(result: Answer, operation: Operation, rows: Ints, briefly: bool = False) -> Listing:
    gen, power, price = operation.tables["gen"], _power_places(operation), _price_places(operation)
    titles = {"pg": "MW", "pmin": "Min", "pmax": "Max", "qg": "MVAr", "qmin": "Min", "qmax": "Max"}
    columns = [_named(operation, "gen", "Unit"), ("Bus", gen["bus"], None)]
    columns += [(title, gen[name], power) for name, title in titles.items()][: 4 if briefly else 6]
    if result.problem.objective == "cost":
        columns.append(("Cost", gen["marginal_cost"], price))
    return of_columns([*columns, ("Price", gen["price_p"], price)], rows)


def generator_key(result: Answer) -> str:
    if result.problem.objective == "loss":
        return "price at the bus in MW per MW"
    return "marginal cost, and price at the bus, in $/MWh"


def buses(result: Answer, operation: Operation, rows: Ints) -> Listing:
    bus, power = operation.tables["bus"], _power_places(operation)
    columns = [
        _named(operation, "bus", "Bus"),
        ("Voltage", bus["vm"], 3),
        ("Min", bus["vmin"], 3),
        ("Max", bus["vmax"], 3),
        ("Angle", bus["va"], 2),
        ("Load MW", bus["pd"], power),
        ("MVAr", bus["qd"], power),
        (words.price_unit(result), bus["price_p"], _price_places(operation)),
    ]
    return of_columns(columns, rows)


def branches(_: Answer, operation: Operation, rows: Ints) -> Listing:
    branch, power = operation.tables["branch"], _power_places(operation)
    columns = [
        _named(operation, "branch", "Branch"),
        ("From", branch["from_bus"], None),
        ("To", branch["to_bus"], None),
        ("MW", branch["pf"], power),
        ("MVAr", branch["qf"], power),
        ("Loss MW", branch["pf"] + branch["pt"], power + 1),
        ("Rating", branch["rating"], power),
        ("Loading %", 100 * branch["loading"], 1),
    ]
    return of_columns(columns, rows)


def dc_lines(_: Answer, operation: Operation, rows: Ints) -> Listing:
    lines, power = operation.tables["dcline"], _power_places(operation)
    titles = {"pf": "MW taken", "pmin": "Min", "pmax": "Max", "pt": "MW delivered"}
    columns = [_named(operation, "dcline", "DC line")]
    columns += [("From", lines["from_bus"], None), ("To", lines["to_bus"], None)]
    return of_columns([*columns, *((t, lines[name], power) for name, t in titles.items())], rows)


def additions(result: Answer, operation: Operation, most: int) -> list[tuple[str, Listing, int]]:
    """List the constraints, what was shed and what is overloaded, the weightiest first if there
    are more than `most`. Each comes with its title and its number of rows."""
    bus, branch = operation.tables["bus"], operation.tables["branch"]
    power, found = _power_places(operation), []
    if table := operation.constraints:
        rows = np.arange(count := len(table["name"]))
        rows = np.argsort(-np.abs(table["price"]), kind="stable")[:most] if count > most else rows
        found.append(
            (
                f"Constraints (price in {words.unit(result)} saved by raising the limit by 1)",
                _constraints(table, rows),
                count,
            )
        )
    if (shed := bus.get("shed")) is not None:
        columns = [_named(operation, "bus", "Bus"), ("Shed MW", shed, power)]
        columns += [("Load MW", bus["pd"], power)]
        found.append(_largest("Load shed", columns, shed, most))
    if (over := branch.get("overload")) is not None:
        columns = [_named(operation, "branch", "Branch")]
        columns += [("From", branch["from_bus"], None), ("To", branch["to_bus"], None)]
        columns += [("Overload", over, power), ("Rating", branch["rating"], power)]
        found.append(_largest("Overloads (MVA)", columns, over, most))
    return [part for part in found if part[2]]


def _largest(
    title: str, columns: list[Column], sizes: Array, most: int
) -> tuple[str, Listing, int]:
    count = int(np.sum(sizes > 0))
    return title, of_columns(columns, np.argsort(-sizes, kind="stable")[: min(count, most)]), count


def _constraints(table: Table, rows: Ints) -> Listing:
    def cells(k: int) -> list[str]:
        numbers = [float(table[name][k]) for name in ("value", "lower", "upper", "price")]
        shown = [words.brief(round(x, 5)) if math.isfinite(x) else "-" for x in numbers]
        return [str(table["name"][k]), *shown[:3], str(table["unit"][k]), shown[3]]

    titles = "Name", "Value", "Min", "Max", "Unit", "Price"
    return Listing(titles, [cells(k) for k in rows.tolist()], [1, 2, 3, 5])


def running(operation: Operation, table: str, largest_first: str | None = None) -> Ints:
    """Return the rows in service, in the case's order or by the size of a column."""
    columns = operation.tables[table]
    rows = np.flatnonzero(columns["in_service"])
    if largest_first is None:
        return rows
    return rows[np.argsort(-np.abs(columns[largest_first][rows]).round(6), kind="stable")]


def limits(found: Sequence[Limit], saved: str) -> Listing:
    """`saved` is the unit of what easing a limit saves: the objective's, or MVA of mismatch."""
    rows = [
        (
            limit.element,
            words.LIMITS.get(limit.kind, limit.kind),
            f"{words.brief(limit.value)} {limit.unit}".strip()
            if math.isfinite(limit.value)
            else "-",
            words.relief(limit.relief, limit.unit, saved),
        )
        for limit in found
    ]
    return Listing(("Element", "Limit", "Value", "Easing it saves"), rows)


def mismatches(why: Infeasibility, most: int) -> Listing:
    columns = (why.buses[name][:most] for name in ("id", "p_mw", "q_mvar"))
    when = [f" in period {k}" for k in why.buses.get("period", ())[:most]]
    when += [name and f" without {name}" for name in why.buses.get("outage", ())[:most]]
    rows = [
        (f"bus {bus}{label}", words.missing(p, "MW"), words.missing(q, "MVAr"))
        for bus, p, q, label in zip(*columns, when or repeat(""), strict=False)
    ]
    return Listing(("Bus", "Active power", "Reactive power"), rows)
