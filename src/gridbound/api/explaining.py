"""Why a grid is infeasible, in the user's terms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle, islice

import numpy as np

from gridbound._arrays import Array, Floats, Ints, sum_by
from gridbound.network import Grid
from gridbound.network.constraints import KIND, Constraint
from gridbound.network.copies import outage_name
from gridbound.network.origin import TABLES, Assumption
from gridbound.network.states import owners
from gridbound.proof.verifier import Multipliers, linear_costs
from gridbound.records.answer import Infeasibility, Limit
from gridbound.records.table import Table

_MOST_LIMITS = 10
_NEGLIGIBLE = 1e-3  # a share of the largest
_TELLING = 0.05  # of the largest, for a constraint to be worth tracing to how the case was read
_TERMINALS = {"bus": ("id",), "gen": ("bus",)}

_CAUSES = {
    "vmin": ("voltage", "lower voltage limits"),
    "vmax": ("voltage", "upper voltage limits"),
    "rating": ("line", "branch ratings"),
    "angle_min": ("angle", "angle limits"),
    "angle_max": ("angle", "angle limits"),
    "pmin": ("generation", "lower limits on active power"),
    "pmax": ("generation", "upper limits on active power"),
    "qmin": ("reactive", "lower limits on reactive power"),
    "qmax": ("reactive", "upper limits on reactive power"),
    "capability": ("reactive", "capability curves"),
    "ramp": ("ramp", "ramp limits"),
    "redispatch": ("redispatch", "the limits on redispatch"),
    **dict.fromkeys(("charge", "discharge", "energy", "storage q"), ("storage", "storage limits")),
}
_UNITS = {"energy": "MWh", "storage q": "MVAr"}  # of what a problem adds, if not MW


@dataclass(frozen=True, eq=False)
class _Family:
    """Limits of one kind. Easing one by a unit removes `relief` MVA of mismatch. `size` is what a
    like easing amounts to for each of them, so that limits in different units can be ranked."""

    kind: str
    table: str
    unit: str
    rows: Ints
    value: Floats
    relief: Floats
    size: Floats
    names: Array | None = None  # if they are not elements of the case
    units: Sequence[str] = ()  # if each has its own

    @property
    def weight(self) -> Floats:
        return np.where(np.isfinite(self.value), np.maximum(self.relief, 0), 0) * np.nan_to_num(
            self.size, posinf=0
        )


def explain(grid: Grid, m: Multipliers, mismatch: Floats | None) -> Infeasibility:
    """`m` proves the grid infeasible. If the least mismatch is given, they are its multipliers."""
    families = list(_families(grid, m))
    ranked = [(f.weight[k], f, k) for f in families for k in np.argsort(-f.weight)[:_MOST_LIMITS]]
    ranked.sort(key=lambda item: -item[0])
    heaviest = [
        (f, k) for weight, f, k in ranked[:_MOST_LIMITS] if weight > _NEGLIGIBLE * ranked[0][0]
    ]
    shortage = _unsupplied_island(grid, m) or _short_of_capacity(grid, m)
    cause, summary = shortage or _weightiest(families)
    # A proof that did not come from the least mismatch leans a little on every limit.
    margin = ranked[0][0] / 2 if mismatch is None else float(np.abs(mismatch).sum())
    return Infeasibility(
        cause=cause,
        summary=" ".join([*_when(grid, m), summary, *_assumptions(grid, m, families)]),
        mismatch_mva=None if mismatch is None else float(np.abs(mismatch).sum()),
        buses=_buses(grid, np.zeros(2 * grid.buses) if mismatch is None else mismatch),
        limits=tuple(_limit(grid, f, int(k), mismatch is not None) for f, k in heaviest),
        advice=_way_out(grid, m, margin, is_short=shortage is not None),
    )


def _assumptions(grid: Grid, m: Multipliers, families: list[_Family]) -> list[str]:
    """Name the reader's defaults and conventions that shape constraints on which `m` leans."""
    network = grid.network
    prices = np.zeros((2, len(network.buses)))
    prices[:, grid.bus_rows] = np.abs(m.balance).reshape(2, -1)
    priced_load = np.abs(m.balance * np.r_[grid.load.real, grid.load.imag])
    heaviest = max(family.weight.max(initial=0) for family in families)
    least = max(_TELLING * heaviest, _NEGLIGIBLE * priced_load.max())
    telling = dict(zip("pq", prices > _TELLING * prices.max(), strict=True))

    def bears(rule: Assumption, kind: str) -> bool:
        if kind in telling:
            columns = _TERMINALS.get(rule.table, ("from_bus", "to_bus"))
            ends = np.array([getattr(rule.as_read, column)[rule.rows] for column in columns])
            return bool(np.isin(ends, network.buses.id[telling[kind]]).any())
        column = "rate_from" if kind == "rating" else kind
        now, read = (
            getattr(t, column) for t in (getattr(network, TABLES[rule.table]), rule.as_read)
        )
        rows = rule.rows[(now == read)[rule.rows]] if len(now) == len(read) else []
        limits = (f for f in families if (f.table, f.kind) == (rule.table, kind))
        return any(np.isin(f.rows[f.weight > least], rows).any() for f in limits)

    found = [r.sentence for r in network.origin.assumptions if any(bears(r, k) for k in r.kinds)]
    return ["How the case was read bears on this:", *found] if found else []


def _buses(grid: Grid, mismatch: Floats) -> Table:
    p, q = mismatch.reshape(2, -1)
    total = np.abs(p) + np.abs(q)
    order = np.argsort(-total, kind="stable")[: np.sum(total > _NEGLIGIBLE * total.max())]
    copy, own = np.divmod(grid.bus_rows[order], len(grid.case.buses))
    columns = {"id": grid.case.buses.id[own], "p_mw": p[order], "q_mvar": q[order]}
    if grid.problem.joined:
        lost = ["", *(outage_name(grid.case, name) for name in grid.problem.joined)]
        return Table({"outage": np.array(lost)[copy], **columns})
    return Table({"period": copy + 1, **columns} if grid.copies else columns)


def _when(grid: Grid, m: Multipliers) -> list[str]:
    """Name the periods or the outages on which the proof leans."""
    if not grid.copies or len(grid.copies.parts) == 1:
        return []
    weight = np.zeros(len(grid.copies.parts))
    np.maximum.at(weight, np.tile(owners(grid)[0], 2), np.abs(m.balance))
    telling = np.flatnonzero(weight > _TELLING * weight.max()).tolist()
    if grid.problem.joined:
        names = [outage_name(grid.case, grid.problem.joined[k - 1]) for k in telling if k]
        if len(names) > 1:
            return [f"No one dispatch survives the loss of each of {_some(names)}."]
        return [f"No dispatch survives the loss of {name}." for name in names]
    names = [str(k + 1) for k in telling]
    return [f"The trouble is in period{'s' * (len(names) > 1)} {_some(names)}."] if names else []


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def own_row(grid: Grid, table: str, row: int) -> int:
    """Return the case's row, for one of a grid with copies."""
    if table == "constraints":
        return row % len(grid.constraints)
    return grid.copies.place(table, row)[1] if grid.copies and table in TABLES else row


def _island_buses(grid: Grid, islands: Ints) -> tuple[list[str], str]:
    """Return the numbers of their buses in the first copy that has any, and that copy's label."""
    copy, own = np.divmod(grid.bus_rows[np.isin(grid.island, islands)], len(grid.case.buses))
    ids = grid.case.buses.id[own[copy == copy[0]]].tolist()
    return list(map(str, ids)), grid.copies.labels[copy[0]] if grid.copies else ""


def _families(grid: Grid, m: Multipliers) -> Iterator[_Family]:
    for kind, limit, sign in (("vmin", grid.vmin, 1), ("vmax", grid.vmax, -1)):
        slope = 2 * sign * m.voltage * np.nan_to_num(limit, posinf=0)
        # Voltages move by a few percent where powers double, so count a tenth of the limit.
        yield _Family(kind, "bus", "pu", grid.bus_rows, limit, slope, limit / 10)

    ends, count = grid.ends, len(grid.branch_rows)
    rate = ends.rate[ends.limited]
    slope = np.abs(m.flow) * (
        2 * rate / grid.base_mva**2 if grid.problem.flow_limit == "current" else 1
    )
    rating = ends.rate.reshape(2, -1).min(axis=0)
    relief = sum_by(ends.limited % max(count, 1), slope, count)
    yield _Family("rating", "branch", "MVA", grid.branch_rows, rating, relief, rating)

    branch = grid.sectors.branch.reshape(2, -1)[0]
    low, high = np.degrees(grid.angle_min[branch]), np.degrees(grid.angle_max[branch])
    for kind, limit, alpha in zip(
        ("angle_max", "angle_min"), (high, low), m.sector.reshape(2, -1), strict=True
    ):
        size = np.maximum(np.abs(low), np.abs(high))
        yield _Family(
            kind, "branch", "degrees", grid.branch_rows[branch], limit, np.radians(alpha), size
        )
    yield from _injection_families(grid.without_costs(), m)


def _injection_families(grid: Grid, m: Multipliers) -> Iterator[_Family]:
    units = grid.injections
    pull = units.priced(m.balance) - linear_costs(grid, m)[0].mid
    reach = np.abs(np.nan_to_num([units.lower, units.upper], posinf=0, neginf=0)).max(axis=0)
    size = np.maximum(reach, grid.base_mva / 100)
    (p, q), (sent, _, qf, qt) = units.split(np.arange(len(units)))
    for table, rows, k, name, unit, sign in (
        ("gen", units.generator_rows, p, "p", "MW", 1),
        ("gen", units.generator_rows, q, "q", "MVAr", 1),
        ("dcline", units.dc_line_rows, sent, "p", "MW", -1),
        ("dcline", units.dc_line_rows, qf, "q", "MVAr", 1),
        ("dcline", units.dc_line_rows, qt, "q", "MVAr", 1),
    ):
        low, high = np.sort([sign * units.lower[k], sign * units.upper[k]], axis=0)
        yield _Family(f"{name}max", table, unit, rows, high, sign * pull[k], size[k])
        yield _Family(f"{name}min", table, unit, rows, low, -sign * pull[k], size[k])
    terms = grid.rows.u
    on_q = (grid.rows.kind == "capability")[terms.row] & (terms.at >= len(p))
    k, at = terms.row[on_q], terms.at[on_q]
    rows, at_zero = (
        units.generator_rows[at - len(p)],
        terms.value.mid[on_q] * grid.rows.upper.mid[k],
    )
    yield _Family("capability", "gen", "MVAr", rows, at_zero, m.row[k], size[at])
    yield from _named_families(grid, m, pull, size)


def _named_families(grid: Grid, m: Multipliers, pull: Floats, size: Floats) -> Iterator[_Family]:
    """The rows and the added variables that have names, kind by kind."""
    rows, units = grid.rows, grid.injections
    limit = np.where(m.row < 0, rows.lower.mid, rows.upper.mid)
    reach = np.maximum(np.abs(limit), rows.sizes(grid.base_mva) / 10)
    reach[np.setdiff1d(rows.w.row, np.r_[rows.u.row, rows.flow.row])] /= 5  # as for voltages
    for kind in dict.fromkeys(rows.kind[rows.name != ""]):
        k = np.flatnonzero((rows.kind == kind) & (rows.name != ""))
        relief, places = np.abs(m.row[k]), np.arange(len(k))
        table, unit = ("constraints", "") if kind == KIND else (kind, _UNITS.get(kind, "MW"))
        value = np.abs(limit[k]) if unit == "MW" else limit[k]
        family = _Family(kind, table, unit, places, value, relief, reach[k], rows.name[k])
        yield _as_written(family, grid.constraints) if kind == KIND else family
    limit = np.where(pull < 0, units.lower, units.upper)
    for kind in dict.fromkeys(units.kind[units.name != ""]):
        k = np.flatnonzero((units.kind == kind) & (units.name != ""))
        relief, places = np.abs(pull[k]), np.arange(len(k))
        unit = _UNITS.get(kind, "MW")
        value = np.abs(limit[k]) if unit == "MW" else limit[k]
        yield _Family(kind, kind, unit, places, value, relief, size[k], units.name[k])


def _as_written(family: _Family, constraints: Sequence[Constraint]) -> _Family:
    """Give users' constraints their units. The row of a limit on |v| holds |v|^2."""
    given = list(islice(cycle(constraints), len(family.rows)))
    is_magnitude = np.array([x.is_magnitude for x in given]) & np.isfinite(family.value)
    root = np.where(is_magnitude, np.sqrt(np.abs(family.value)), 1).clip(1e-9)
    slope = np.where(is_magnitude, 2 * root, 1)
    value, units = family.value / root, [x.unit for x in given]
    return replace(
        family, value=value, relief=family.relief * slope, size=family.size / slope, units=units
    )


def _limit(grid: Grid, family: _Family, k: int, with_relief: bool) -> Limit:
    network, row = grid.network, int(family.rows[k])
    return Limit(
        kind=family.kind,
        element=network._element(family.table, row) if family.names is None else family.names[k],
        table=family.table,
        row=own_row(grid, family.table, row) + 1,
        value=float(family.value[k]),
        unit=family.units[k] if family.units else family.unit,
        relief=float(family.relief[k]) if with_relief else None,
    )


def _by_island(grid: Grid, m: Multipliers) -> tuple[Floats, Floats, Floats]:
    """Return each island's load, its capacity, and its share in the proof."""
    units, count = grid.injections, int(grid.island.max()) + 1
    active = units.balance < grid.buses
    island = grid.island[units.balance[active]]
    prices = np.abs(m.balance[: grid.buses])
    share = np.zeros(count)
    np.maximum.at(share, grid.island, prices / max(prices.max(), 1e-300))
    return (
        sum_by(grid.island, grid.load.real, count),
        sum_by(island, units.upper[active], count),
        share,
    )


def _unsupplied_island(grid: Grid, m: Multipliers) -> tuple[str, str] | None:
    load, most, share = _by_island(grid, m)
    dark = np.flatnonzero((load > 0) & (most <= 0) & (share > _NEGLIGIBLE))
    if not len(dark):
        return None
    copy = _island_copies(grid)
    dark = dark[copy[dark] == copy[dark[0]]]
    ids, when = _island_buses(grid, dark)
    where = f"{'bus' if len(ids) == 1 else 'buses'} {_some(ids)}"
    unserved = f"{load[dark].sum():,.6g} MW of load and no supply"
    return "island", f"An island has {unserved}{when}: {where}."


def _island_copies(grid: Grid) -> Ints:
    copy = np.zeros(int(grid.island.max()) + 1, np.int64)
    copy[grid.island] = owners(grid)[0]
    return copy


def _short_of_capacity(grid: Grid, m: Multipliers) -> tuple[str, str] | None:
    load, most, share = _by_island(grid, m)
    short = np.flatnonzero((load > most) & (share > _NEGLIGIBLE))
    if not len(short):
        return None
    k = short[np.argmax((load - most)[short])]
    (ids, when), copy = _island_buses(grid, k), _island_copies(grid)
    where = (f" in the island of bus {ids[0]}" if np.sum(copy == copy[k]) > 1 else "") + when
    return "generation", (
        f"The load{where} ({load[k]:,.6g} MW) is above the generation capacity ({most[k]:,.6g} MW)."
    )


def _naming(family: _Family) -> str:
    assert family.names is not None
    order = np.argsort(-family.weight, kind="stable")
    names = list(map(repr, family.names[order[family.weight[order] >= 0.1 * family.weight.max()]]))
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return f"the constraint{'s' * (len(names) > 1)} {', '.join(names[:3])}{more}"


def _way_out(grid: Grid, m: Multipliers, margin: float, is_short: bool) -> str | None:
    """Name the soft limits that could take `margin` off the sum that `m` proves positive."""
    priced = (m.balance * grid.demand).reshape(2, -1).sum(axis=0)
    gains = {}
    if grid.problem.shed_load is None:
        gains["--shed-load PRICE"] = np.maximum(priced, 0)[grid.load.real > 0].sum()
    if grid.problem.overload is None and not is_short:
        rate = grid.ends.rate[grid.ends.limited]
        room = 3 * (rate / grid.base_mva) ** 2 if grid.problem.flow_limit == "current" else rate
        gains["--overload PRICE"] = np.abs(m.flow) @ room
    flags = " or ".join(flag for flag, gain in gains.items() if gain > margin)
    flags = flags or (" with ".join(gains) if sum(gains.values()) > margin else "")
    return f"To see what it would cost to get by, try {flags}." if flags else None


def _weightiest(families: list[_Family]) -> tuple[str, str]:
    totals: dict[tuple[str, str], float] = {}
    for family in families:
        cause = _CAUSES.get(family.kind, (family.kind, f"{family.kind} limits"))
        cause = (KIND, _naming(family)) if family.kind == KIND else cause
        totals[cause] = totals.get(cause, 0) + family.weight.sum()
    order = sorted(totals, key=lambda cause: -totals[cause])
    if totals[order[0]] == 0:
        return "balance", "The power balance cannot be met, whatever the limits."
    words = [name for cause, name in order[:3] if totals[cause, name] > 0.1 * totals[order[0]]]
    return order[0][0], f"What weighs most: {'; then '.join(words)}."
