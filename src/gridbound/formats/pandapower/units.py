"""What is dispatchable in a net, with its limits and costs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridbound._arrays import Bools, Floats, Ints
from gridbound.errors import CaseError
from gridbound.formats.notes import Notes
from gridbound.formats.pandapower.library import Model, flags, integers, numbers
from gridbound.formats.sources import KeyedSource, Keys
from gridbound.network import Costs, DcLines, Generators
from gridbound.network.schedule import OwnStorage

_UNIT_TABLES = ("ext_grid", "gen", "sgen", "load", "storage", "xward")
_WHEN_CONTROLLABLE = ("sgen", "load", "storage")
CONSUMERS = ("load", "storage")  # their tables count power drawn
_NO_LIMIT = 1e9
_POLYNOMIAL = {
    "p": ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur"),
    "q": ("cq2_eur_per_mvar2", "cq1_eur_per_mvar", "cq0_eur"),
}


def unit_rows(net: Any) -> dict[str, Bools]:
    """Say which rows of each table are generators of the network."""
    return {
        name: flags(net[name], "controllable") | (name not in _WHEN_CONTROLLABLE)
        for name in _UNIT_TABLES
    }


def unit_column(net: Any, column: str) -> Any:
    return np.concatenate([net[name][column][rows] for name, rows in unit_rows(net).items()])


def unit_flags(net: Any, column: str) -> Bools:
    return np.concatenate([flags(net[name], column)[rows] for name, rows in unit_rows(net).items()])


def generators(
    net: Any, model: Model, bus: Ints, keys: Keys, label: str, notes: Notes
) -> Generators:
    limits = np.hstack([_limits(net, model, name)[:, on] for name, on in unit_rows(net).items()])
    pmin, pmax, qmin, qmax = np.where(np.abs(limits) >= _NO_LIMIT, np.sign(limits) * np.inf, limits)
    on = unit_flags(net, "in_service")
    notes.convention(
        on & np.isinf([pmin, pmax, qmin, qmax]).any(0),
        "A power limit that is missing, or 1e9 and more, is no limit ({} units).",
    )
    notes.convention(
        on & np.isin(keys.element, CONSUMERS),
        "Controllable loads and storage units ({}) are generators of negative power.",
    )
    cost_p, cost_q = (_costs(net, keys, power, label) for power in "pq")
    if not len(net.poly_cost) and not len(net.pwl_cost):
        notes.convention(True, "The net has no costs; as in runopp, each MW generated costs 1.")
        cost_p = Costs(
            quadratic=cost_p.quadratic, linear=np.ones(len(on)), constant=cost_p.constant
        )
    _note_costs(net, keys, notes)
    notes.convention(
        on & (keys.element == "gen") & ~unit_flags(net, "controllable"),
        "As in runopp, each fixed generator ({}) holds its p_mw, whatever its scaling.",
        "gen pmin pmax",
    )
    notes.convention(
        on & (keys.element == "xward"),
        "As in runopp, the source in an xward ({}) gives any Q and does not hold its vm_pu.",
    )
    notes.convention(
        on & unit_flags(net, "reactive_capability_curve"),
        "As in runopp, a capability curve ({}) gives fixed Q limits, read off at p_mw.",
        "gen qmin qmax",
    )
    return Generators(
        bus=bus,
        in_service=on,
        pmin=pmin,
        pmax=pmax,
        qmin=qmin,
        qmax=qmax,
        constant_power_factor=np.zeros(len(on), bool),
        capability=np.zeros((len(on), 6)),
        cost_p=cost_p,
        cost_q=cost_q,
    )


def stores(net: Any, bus: Ints, source: KeyedSource) -> tuple[OwnStorage, ...]:
    """The controllable storage units. Their energies matter only over periods, and are checked
    only then."""
    rows = np.flatnonzero(source.keys["gen"].element == "storage").tolist()
    table = net.storage[unit_rows(net)["storage"]]
    most, least = numbers(table, "max_e_mwh"), numbers(table, "min_e_mwh", 0)
    initial = numbers(table, "soc_percent") / 100 * most
    return tuple(
        OwnStorage(
            name=str(source.name("gen", row)),
            bus=int(bus[row]),
            charge_mw=0.0,
            discharge_mw=0.0,
            energy_mwh=float(most[k]),
            initial_mwh=float(initial[k]),
            final_mwh=float(initial[k]),
            min_mwh=float(least[k]),
            generator=row,
        )
        for k, row in enumerate(rows)
        if flags(table, "in_service")[k]
    )


def _range(table: Any, quantity: str) -> Floats:
    return np.array(
        [numbers(table, f"min_{quantity}", -np.inf), numbers(table, f"max_{quantity}", np.inf)]
    )


def _limits(net: Any, model: Model, name: str) -> Floats:
    """Return the rows pmin, pmax, qmin and qmax, of power injected."""
    table = net[name]
    p, q = _range(table, "p_mw"), _range(table, "q_mvar")
    if name in CONSUMERS:
        p, q = -p[::-1], -q[::-1]
    if name == "gen":
        p = np.where(flags(table, "controllable"), p, numbers(table, "p_mw"))
    if name == "xward":
        p[:] = 0
    if name in model.reactive_limits:  # these take capability curves into account
        rows, limits = model.reactive_limits[name]
        q[::-1, rows] = limits.T
    return np.vstack([p, q])


def dc_lines(net: Any, from_bus: Ints, to_bus: Ints, label: str, notes: Notes) -> DcLines:
    """In runopp, pf = (1 + loss_percent / 100) pt + loss_mw, and max_p_mw holds at both ends."""
    table = net.dcline
    on, forward = flags(table, "in_service"), numbers(table, "p_mw") > 0
    share, fixed = numbers(table, "loss_percent") / 100, numbers(table, "loss_mw")
    most = numbers(table, "max_p_mw", np.inf)
    low, high = np.where(forward, 0, -most), np.where(forward, most, 0)
    notes.convention(
        on,
        "As in runopp, a DC line ({}) runs forwards only if its p_mw is positive.",
        "dcline pmin pmax",
    )
    notes.warn(
        on & ~forward & (share > 0),
        "As in runopp, a DC line that runs backwards ({}) gains its loss_percent; swap its ends.",
    )
    notes.warn(
        on & (fixed != 0) & (net.sn_mva != 1),
        "The loss_mw of DC lines ({}) counts in MW; runopp takes it for per unit.",
        "dcline p",
    )
    (qmin_from, qmax_from), (qmin_to, qmax_to) = (
        _range(table, f"q_{end}_mvar") for end in ("from", "to")
    )
    return DcLines(
        from_bus=from_bus,
        to_bus=to_bus,
        in_service=on,
        pmin=np.maximum(low, (1 + share) * low + fixed),
        pmax=np.minimum(high, (1 + share) * high + fixed),
        qmin_from=qmin_from,
        qmax_from=qmax_from,
        qmin_to=qmin_to,
        qmax_to=qmax_to,
        loss0=fixed / (1 + share),
        loss1=share / (1 + share),
        cost=_costs(net, Keys.of(("dcline", table.index)), "p", label),
    )


def _rows_priced(table: Any, keys: Keys) -> Ints:
    """Return the row that each cost belongs to, or -1."""
    known = zip(keys.element.tolist(), keys.index.tolist(), strict=True)
    rows: Mapping[tuple[str, int], int] = {key: row for row, key in enumerate(known)}
    return integers([rows.get(key, -1) for key in zip(table.et, table.element, strict=True)])


def _costs(net: Any, keys: Keys, power: str, label: str) -> Costs:
    """A cost is a function of the element's own power, so that of a consumer is mirrored."""
    piecewise = net.pwl_cost[net.pwl_cost.power_type == power]
    polynomial_rows, piecewise_rows = (_rows_priced(t, keys) for t in (net.poly_cost, piecewise))
    rows = np.r_[polynomial_rows, piecewise_rows]
    for row in np.flatnonzero(np.bincount(rows[rows >= 0]) > 1):
        raise CaseError(f"{label} ({keys.element[row]} {keys.index[row]}): it has several costs")
    sign, found = np.where(np.isin(keys.element, CONSUMERS), -1.0, 1.0), polynomial_rows >= 0
    terms = np.zeros((3, len(sign)))
    terms[:, polynomial_rows[found]] = [
        numbers(net.poly_cost, c)[found] for c in _POLYNOMIAL[power]
    ]
    points = {
        int(row): _breakpoints(segments, sign[row], f"{label} (pwl_cost {index})")
        for row, index, segments in zip(
            piecewise_rows, piecewise.index, piecewise.points, strict=True
        )
        if row >= 0
    }
    return Costs(quadratic=terms[0], linear=terms[1] * sign, constant=terms[2], points=points)


def _breakpoints(segments: Any, sign: float, place: str) -> Floats:
    """Each segment is (from, to, price), and the line of the first passes through the origin."""
    table = np.array(segments, np.float64)
    if table.ndim != 2 or table.shape[1] != 3 or (table[1:, 0] != table[:-1, 1]).any():
        raise CaseError(f"{place}: points must be segments [from, to, price] that join end to end")
    start, end, price = table.T
    cost = np.cumsum(np.r_[start[0] * price[0], (end - start) * price])
    points: Floats = np.c_[sign * np.r_[start[0], end], cost][:: int(sign)]
    return points


def _note_costs(net: Any, keys: Keys, notes: Notes) -> None:
    poly, pwl = net.poly_cost, net.pwl_cost
    idle = [(_rows_priced(table, keys) < 0) & (table.et != "dcline") for table in (poly, pwl)]
    notes.warn(
        np.concatenate(idle), "Costs of elements that are not controllable ({}) are left out."
    )
    even = [numbers(poly, column, 0) for terms in _POLYNOMIAL.values() for column in terms[::2]]
    bent = np.array([len(segments) > 1 for segments in pwl.points], bool)
    drawing = [t.et.isin([*CONSUMERS, "dcline"]).to_numpy() for t in (poly, pwl)]
    notes.warn(
        np.r_[drawing[0] & np.any(even, axis=0), drawing[1] & bent],
        "Costs of loads, storage or DC lines ({}) count as written; runopp negates their quadratic "
        "and constant terms and does not mirror their segments, so its cost will differ.",
    )
    notes.warn(
        np.any([*even, numbers(poly, "cq1_eur_per_mvar", 0)], axis=0) & (len(pwl) > 0),
        "Polynomial costs ({}) count in full; beside piecewise ones, runopp keeps only cp1.",
    )
    notes.warn(
        np.r_[
            (poly.et == "dcline") & np.any([numbers(poly, c, 0) for c in _POLYNOMIAL["q"]], axis=0),
            (pwl.et == "dcline") & (pwl.power_type == "q"),
        ],
        "Reactive costs of DC lines ({}) are left out.",
    )
