"""Periods and storage units, as plain data that a case or a problem holds."""

import math
from dataclasses import dataclass, fields


@dataclass(frozen=True)
class Change:
    """New values for some rows of a column, named as in `Network.change`. Rows count from 0.
    A column of breakpoints takes one row, and MW and $/h in turn."""

    table: str
    column: str
    rows: tuple[int, ...]
    values: tuple[float, ...]


@dataclass(frozen=True)
class Period:
    """The case with every load multiplied by `factor`, and then with the changes."""

    name: str
    factor: float = 1.0
    changes: tuple[Change, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Storage:
    """Powers are at the bus. `final_mwh` is a floor on the energy after the last period."""

    name: str
    bus: int
    charge_mw: float
    discharge_mw: float
    energy_mwh: float
    initial_mwh: float
    final_mwh: float
    min_mwh: float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    qmin_mvar: float = 0.0
    qmax_mvar: float = 0.0

    def fault(self) -> str | None:
        """Say what is wrong with the numbers, if anything."""
        given = {f.name: getattr(self, f.name) for f in fields(self) if f.type is float}
        for name, value in given.items():
            if not math.isfinite(value):
                return f"{name} is {value}; it must be finite"
            if value < 0 and not name.endswith(("mvar", "standby_mw")):
                return f"{name} ({value:g}) is negative"
            if name.endswith("efficiency") and not 1e-6 <= value <= 1:
                return f"{name} ({value:g}) must be above 0 and at most 1, such as 0.9 or 90%"
        for low, high in (
            *((name, "energy_mwh") for name in ("initial_mwh", "final_mwh", "min_mwh")),
            ("qmin_mvar", "qmax_mvar"),
        ):
            if given[low] > given[high]:
                return f"{low} ({given[low]:g}) is above {high} ({given[high]:g})"
        return None


@dataclass(frozen=True, kw_only=True)
class OwnStorage(Storage):
    """A unit of the case, which may stand on other rows of it.

    With `generator`, that row is the unit in a single instant, and over periods its output comes
    out of the store, without loss. With `branch`, the unit's bus lies behind that branch, and the
    reactive power into its from end is held between `qmin_mvar` and `qmax_mvar`, negated. The
    standby powers are drawn at all times.
    """

    generator: int | None = None
    branch: int | None = None
    standby_mw: float = 0.0
    standby_mvar: float = 0.0
