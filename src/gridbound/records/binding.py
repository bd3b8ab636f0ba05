"""The limits that hold a dispatch back."""

from collections.abc import Iterator, Sequence

import numpy as np

from gridbound.network.constraints import KIND
from gridbound.records.answer import Limit
from gridbound.records.operation import Operation
from gridbound.records.table import Table

_LEAST_SAVING = 1e-3  # of the median price; an interior-point solver leaves less on slack limits
_ENDS = (("from", "f"), ("to", "t"))
# The table, the kind of limit, its multipliers, the case's column, and its unit.
_KINDS = (
    ("branch", "rating", ("mu_sf", "mu_st"), "rating", "MVA"),
    ("branch", "angle_max", ("mu_angmax",), "angle_max", "degrees"),
    ("branch", "angle_min", ("mu_angmin",), "angle_min", "degrees"),
    *(("bus", kind, (f"mu_{kind}",), kind, "pu") for kind in ("vmax", "vmin")),
    *(("gen", kind, (f"mu_{kind}",), kind, "MW") for kind in ("pmax", "pmin")),
    ("gen", "ramp", ("mu_ramp",), "ramp", "MW"),
    *(("gen", kind, (f"mu_{kind}",), kind, "MVAr") for kind in ("qmax", "qmin")),
    *(("dcline", kind, (f"mu_{kind}",), kind, "MW") for kind in ("pmax", "pmin")),
    *(
        ("dcline", kind, (f"mu_{kind}{letter}",), f"{kind}_{end}", "MVAr")
        for end, letter in _ENDS
        for kind in ("qmax", "qmin")
    ),
)


def step(unit: str) -> float:
    """The easing by which limits in different units are compared."""
    return 0.01 if unit.startswith("pu") else 1


def binding_limits(operation: Operation) -> list[Limit]:
    """Return them with the dearest first. `relief` is the saving for one unit of easing."""
    prices = operation.tables["bus"]["price_p"]
    if np.isnan(prices).all():
        return []
    least = _LEAST_SAVING * max(float(np.nanmedian(np.abs(prices))), 1e-3)
    found = [*_priced(operation, least), *_constraints(operation.constraints, least)]
    return sorted(found, key=lambda x: -(x.relief or 0) * step(x.unit))


def _priced(operation: Operation, least: float) -> Iterator[Limit]:
    for name, kind, multipliers, column, unit in _KINDS:
        table = operation.tables[name]
        if multipliers[0] not in table:
            continue
        relief = np.sum([table[multiplier] for multiplier in multipliers], axis=0)
        values = table[column] if column in table else operation.given(name, column)
        binds = (relief * step(unit) > least) & operation.distinct(name)
        if kind.endswith(("min", "max")) and unit in ("MW", "MVAr"):
            # With equal limits, an output was never the optimiser's choice.
            other = column.replace("min", "max") if "min" in kind else column.replace("max", "min")
            binds &= values != operation.given(name, other)
        for k in np.flatnonzero(binds).tolist():
            yield Limit(
                kind=kind,
                element=operation.element(name, k),
                table=name,
                row=int(operation.rows[name][k]) + 1,
                value=float(values[k]),
                unit=unit,
                relief=float(relief[k]),
            )


def _constraints(table: Table | None, least: float) -> Iterator[Limit]:
    for k, price in enumerate(table["price"].tolist() if table else ()):
        assert table is not None
        value, unit = float(table["upper" if price > 0 else "lower"][k]), str(table["unit"][k])
        if abs(price) * step(unit) > least and np.isfinite(value):
            yield Limit(
                kind=KIND,
                element=str(table["name"][k]),
                table="constraints",
                row=k + 1,
                value=value,
                unit=unit,
                relief=abs(price),
            )


def limit_table(limits: Sequence[Limit]) -> Table:
    kinds = {"element": str, "kind": str, "value": float, "unit": str, "relief": float}
    kinds |= {"table": str, "row": np.int64}
    return Table({k: np.array([getattr(x, k) for x in limits], kind) for k, kind in kinds.items()})
