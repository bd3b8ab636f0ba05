"""A case in the user's units, ids and row order, free of any file format's special values.

Readers resolve a format's conventions: here a tap is never 0 for 1, and no limit is `inf`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Literal, Self

import numpy as np

from gridbound._arrays import Bools, Floats, Ints
from gridbound.network.constraints import Constraint
from gridbound.network.origin import Origin
from gridbound.network.schedule import OwnStorage, Period

FlowLimit = Literal["apparent", "current", "active"]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Table:
    """Columns of equal length. Each array is a read-only copy of what was passed in."""

    def __post_init__(self) -> None:
        for column in fields(self):
            value = getattr(self, column.name)
            if isinstance(value, np.ndarray):
                frozen = value.copy()
                frozen.flags.writeable = False
                object.__setattr__(self, column.name, frozen)

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))


@dataclass(frozen=True, eq=False, kw_only=True)
class Costs(_Table):
    """Cost in $/h of x MW or MVAr: quadratic x^2 + linear x + constant + a piecewise-linear part.

    `points` maps a row to its (x, cost) breakpoints. The piecewise-linear part is the maximum of
    the lines through neighbouring breakpoints, extended past the ends.
    """

    quadratic: Floats
    linear: Floats
    constant: Floats
    points: Mapping[int, Floats] = field(default_factory=dict)

    @classmethod
    def zero(cls, rows: int) -> Self:
        return cls(quadratic=np.zeros(rows), linear=np.zeros(rows), constant=np.zeros(rows))


@dataclass(frozen=True, eq=False, kw_only=True)
class Buses(_Table):
    """Loads in MW and MVAr; shunts in MW drawn and MVAr injected at 1 per unit; `va` in degrees.

    Only the angle of a reference bus is used: it is held at `va`. `gs_load` is the part of `gs`
    that is load of constant admittance, not a shunt's loss.
    """

    id: Ints
    in_service: Bools
    is_reference: Bools
    pd: Floats
    qd: Floats
    gs: Floats
    bs: Floats
    vmin: Floats
    vmax: Floats
    va: Floats
    base_kv: Floats
    gs_load: Floats | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Generators(_Table):
    """Generators and dispatchable loads, in MW and MVAr injected.

    Where `constant_power_factor` is set, q pmin = p (qmin + qmax): one reactive limit is zero,
    and the other is reached at pmin. A row of `capability` is (pc1, pc2, qc1min, qc1max, qc2min,
    qc2max); it applies where pc1 < pc2. `cost_p` is None where the case has no costs.
    `ramp_30` is how far P may move in half an hour, where it is not zero.
    """

    bus: Ints
    in_service: Bools
    pmin: Floats
    pmax: Floats
    qmin: Floats
    qmax: Floats
    constant_power_factor: Bools
    capability: Floats
    cost_p: Costs | None
    cost_q: Costs
    ramp_30: Floats | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Branches(_Table):
    """Pi models in per unit, with an ideal transformer at the from end, outside both shunts.

    Ratings are in MVA, one for each end. `shift` and the limits on Va(from) - Va(to) are degrees.
    `rate_c` is the rating of both ends after an outage, where it is not zero.
    """

    from_bus: Ints
    to_bus: Ints
    in_service: Bools
    r: Floats
    x: Floats
    g_from: Floats
    b_from: Floats
    g_to: Floats
    b_to: Floats
    tap: Floats
    shift: Floats
    rate_from: Floats
    rate_to: Floats
    angle_min: Floats
    angle_max: Floats
    rate_c: Floats | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class DcLines(_Table):
    """Lines that take pf MW at the from bus and deliver pt = pf - (loss0 + loss1 pf).

    `pmin`, `pmax` and `cost` concern pf. The reactive limits are on MVAr injected at each end.
    """

    from_bus: Ints
    to_bus: Ints
    in_service: Bools
    pmin: Floats
    pmax: Floats
    qmin_from: Floats
    qmax_from: Floats
    qmin_to: Floats
    qmax_to: Floats
    loss0: Floats
    loss1: Floats
    cost: Costs

    @classmethod
    def none(cls) -> Self:
        ids, numbers = np.zeros(0, np.int64), np.zeros(0)
        return cls(
            from_bus=ids,
            to_bus=ids,
            in_service=np.zeros(0, bool),
            pmin=numbers,
            pmax=numbers,
            qmin_from=numbers,
            qmax_from=numbers,
            qmin_to=numbers,
            qmax_to=numbers,
            loss0=numbers,
            loss1=numbers,
            cost=Costs.zero(0),
        )


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Network:
    """An immutable case, as returned by `gridbound.read`. Switched-off rows are kept."""

    name: str
    base_mva: float
    buses: Buses
    generators: Generators
    branches: Branches
    dc_lines: DcLines = field(default_factory=DcLines.none)
    flow_limit: FlowLimit = "apparent"
    constraints: tuple[Constraint, ...] = ()  # the case's own
    storage: tuple[OwnStorage, ...] | None = None
    periods: tuple[Period, ...] | None = None
    hours: float | None = None  # of each period
    conventions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    origin: Origin = field(default_factory=lambda: Origin("case"))

    def bus_rows(self, ids: Ints) -> Ints:
        """Return the row of each bus id, or -1 where there is no such bus."""
        order = np.argsort(self.buses.id, kind="stable")
        at = np.minimum(np.searchsorted(self.buses.id[order], ids), len(order) - 1)
        return np.where(self.buses.id[order[at]] == ids, order[at], -1)

    def _element(self, table: str, row: int) -> str:
        """Name a row of `bus`, `gen`, `branch` or `dcline` as its source does, with its buses."""
        kind, rows, columns = {
            "bus": ("bus", self.buses, ()),
            "gen": ("generator", self.generators, ("bus",)),
            "branch": ("branch", self.branches, ("from_bus", "to_bus")),
            "dcline": ("DC line", self.dc_lines, ("from_bus", "to_bus")),
        }[table]
        origin = self.origin if self.origin.has_rows(table, len(rows)) else Origin("")
        if table == "bus":
            return origin.name(table, row) or f"bus {self.buses.id[row]}"
        name = origin.name(table, row) or f"{kind} {row + 1}"
        start, *end = origin.buses_of(table, row) or (getattr(rows, c)[row] for c in columns)
        return f"{name} from bus {start} to bus {end[0]}" if end else f"{name} at bus {start}"

    def __repr__(self) -> str:
        return (
            f"<Network {self.name!r}: {len(self.buses)} buses, "
            f"{len(self.generators)} generators, {len(self.branches)} branches>"
        )
