"""The limits that bind in a dispatch, or that rule out every dispatch."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridbound._arrays import Array, Bools, Floats
from gridbound.records.answer import Answer, Evidence, Infeasibility
from gridbound.report import words
from gridbound.report.html import maps
from gridbound.report.html.markup import Markup, counted, join, section, table, tag

_MOST_SHOWN, _MOST_FOLDED = 10, 200
_LEAST_SAVING = 1e-3  # of the median price; an interior-point solver leaves less on slack limits

Columns = Mapping[str, Array]


@dataclass(frozen=True)
class _Kind:
    """`multiplier` is a column of a result's table, and `limit` one of the network's."""

    multiplier: str
    limit: str
    name: str
    unit: str


_VOLTAGES = (
    _Kind("mu_vmax", "vmax", words.LIMITS["vmax"], "pu"),
    _Kind("mu_vmin", "vmin", words.LIMITS["vmin"], "pu"),
)
_BRANCHES = (
    _Kind("mu_sf", "rate_from", "rating at the from end", "MVA"),
    _Kind("mu_st", "rate_to", "rating at the to end", "MVA"),
    _Kind("mu_angmax", "angle_max", words.LIMITS["angle_max"], "degrees"),
    _Kind("mu_angmin", "angle_min", words.LIMITS["angle_min"], "degrees"),
)
_ACTIVE = (
    _Kind("mu_pmax", "pmax", words.LIMITS["pmax"], "MW"),
    _Kind("mu_pmin", "pmin", words.LIMITS["pmin"], "MW"),
)
_REACTIVE = (
    _Kind("mu_qmax", "qmax", words.LIMITS["qmax"], "MVAr"),
    _Kind("mu_qmin", "qmin", words.LIMITS["qmin"], "MVAr"),
)
_CONVERTERS = (
    _Kind("mu_qmaxf", "qmax_from", "most reactive power at the from end", "MVAr"),
    _Kind("mu_qminf", "qmin_from", "least reactive power at the from end", "MVAr"),
    _Kind("mu_qmaxt", "qmax_to", "most reactive power at the to end", "MVAr"),
    _Kind("mu_qmint", "qmin_to", "least reactive power at the to end", "MVAr"),
)
# The title, the result's table, the network's table, and the limits in them.
_GROUPS = (
    ("Branches", "branch", "branches", _BRANCHES),
    ("Voltages", "bus", "buses", _VOLTAGES),
    ("Generators", "gen", "generators", _ACTIVE + _REACTIVE),
    ("DC lines", "dcline", "dc_lines", _ACTIVE + _CONVERTERS),
)
_STEPS = {"pu": (0.01, "0.01 pu"), "degrees": (1, "degree")}


def binding(result: Answer) -> str:
    evidence = result._evidence
    tables = evidence.tables if evidence else {g[1]: getattr(result, g[1]) for g in _GROUPS}
    if not tables or not tables["bus"] or np.isnan(tables["bus"]["price_p"]).all():
        return ""
    least = _LEAST_SAVING * max(float(np.nanmedian(np.abs(tables["bus"]["price_p"]))), 1e-3)
    parts = []
    for title, name, attribute, kinds in _GROUPS:
        limits = getattr(evidence.grid.network, attribute) if evidence else None
        found = sorted(_priced(tables[name] or {}, kinds, least), key=lambda x: -x[0])
        found = [x for x in found if not _is_fixed(limits, *x[1:])]
        rows = [
            (
                _element(name, tables[name], row),
                kind.name,
                f"{getattr(limits, kind.limit)[row]:,.6g} {kind.unit}" if limits else "-",
                f"{words.amount(saving, 3)} {words.unit(result)}",
                _STEPS.get(kind.unit, (1, kind.unit))[1],
            )
            for saving, kind, row in found[:_MOST_FOLDED]
        ]
        if rows:
            titles = "Element", "Limit", "Value", "Easing it saves", "For each"
            parts += [
                tag("h3", f"{title} ({len(found):,})"),
                _folded(titles, rows, len(found), [2, 3]),
            ]
    text = (
        "The limits that hold the dispatch back, the dearest first. A saving is the slope at this "
        "dispatch, so it is true of small changes only."
    )
    return section("Binding limits", tag("p", text if parts else "No limit has a price."), *parts)


def _priced(
    columns: Columns, kinds: tuple[_Kind, ...], least: float
) -> Iterator[tuple[float, _Kind, int]]:
    for kind in kinds:
        if kind.multiplier in columns:
            saving: Floats = columns[kind.multiplier] * _STEPS.get(kind.unit, (1,))[0]
            binds: Bools = saving > least
            yield from ((float(saving[k]), kind, int(k)) for k in np.flatnonzero(binds))


def _is_fixed(limits: Any, kind: _Kind, row: int) -> bool:
    """An output with equal limits, such as a condenser's 0 MW, was never the optimiser's choice."""
    if limits is None or kind not in _ACTIVE + _REACTIVE:
        return False
    low, high = (getattr(limits, kind.limit[0] + end)[row] for end in ("min", "max"))
    return bool(low == high)


def _element(name: str, columns: Columns, row: int) -> str:
    if name == "bus":
        return f"bus {columns['id'][row]}"
    if name == "gen":
        return f"generator {row + 1} at bus {columns['bus'][row]}"
    ends = f"from bus {columns['from_bus'][row]} to bus {columns['to_bus'][row]}"
    return f"{'branch' if name == 'branch' else 'DC line'} {row + 1} {ends}"


def _folded(
    titles: tuple[str, ...], rows: Sequence[Sequence[str]], total: int, numeric: list[int]
) -> Markup:
    """Show the first rows, and the next on request."""
    first = table(titles, rows[:_MOST_SHOWN], numeric)
    if len(rows) <= _MOST_SHOWN:
        return first
    rest = f"{counted(total - len(rows), 'more is', 'more are')} in the result saved as .json."
    return join(
        first,
        tag(
            "details",
            tag("summary", f"The next {len(rows) - _MOST_SHOWN}"),
            table(titles, rows[_MOST_SHOWN:], numeric),
            tag("p", rest, class_="aside") if total > len(rows) else "",
        ),
    )


def explanation(why: Infeasibility, evidence: Evidence | None) -> Markup:
    parts: list[str] = [tag("p", why.summary)]
    if evidence:
        parts.append(maps.trouble(evidence.grid, why))
    if why.limits:
        titles = "Element", "Limit", "Value", "Mismatch, if it is eased"
        parts += [
            tag("h3", "The limits that weigh most"),
            table(titles, map(words.limit_row, why.limits), numeric=[2]),
        ]
    if count := len(why.buses["id"]):
        columns = (why.buses[name][:_MOST_FOLDED] for name in ("id", "p_mw", "q_mvar"))
        rows = [
            (f"bus {bus}", words.missing(p, "MW"), words.missing(q, "MVAr"))
            for bus, p, q in zip(*columns, strict=True)
        ]
        parts += [
            tag("h3", f"Where the mismatch falls ({counted(count, 'bus', 'buses')})"),
            _folded(("Bus", "Active power", "Reactive power"), rows, count, [1, 2]),
        ]
    return section("Why there is no dispatch", *parts)
