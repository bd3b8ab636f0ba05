"""What an item of a batch changes in its case."""

from dataclasses import dataclass, replace

import numpy as np

from gridbound._arrays import Array, Floats, Ints
from gridbound.formats.matpower.rules import with_curves_reached
from gridbound.network import Network, editing
from gridbound.network.columns import COSTS, flatten
from gridbound.scenarios.elements import Switched


@dataclass(frozen=True)
class Scaling:
    factor: float

    def apply(self, network: Network) -> Network:
        return editing.scaled(network, self.factor)


@dataclass(frozen=True, eq=False)
class Loads:
    """New loads at some rows of the bus table. Without `mvar`, each keeps its ratio of MVAr to MW,
    or its MVAr if it had no MW."""

    rows: Ints
    mw: Floats
    mvar: Floats | None = None

    def reactive(self, old_mw: Floats, old_mvar: Floats) -> Floats:
        ratio = np.divide(self.mw, old_mw, out=np.ones(len(old_mw)), where=old_mw != 0)
        return old_mvar * ratio if self.mvar is None else self.mvar

    def apply(self, network: Network) -> Network:
        pd, qd = network.buses.pd.copy(), network.buses.qd.copy()
        qd[self.rows] = self.reactive(pd[self.rows], qd[self.rows])
        pd[self.rows] = self.mw
        return replace(network, buses=replace(network.buses, pd=pd, qd=qd))


@dataclass(frozen=True)
class Outage:
    table: Switched
    row: int

    def apply(self, network: Network) -> Network:
        return editing.changed(network, self.table, self.row, {"in_service": False})


@dataclass(frozen=True, eq=False)
class Edit:
    """New values for a column of `Network.change`, or `relative` to those of the case."""

    table: Switched
    column: str
    rows: Ints
    values: Floats
    relative: bool

    def apply(self, network: Network) -> Network:
        columns = self._multiplied(network) if self.relative else {self.column: self.values}
        edited = editing.changed(network, self.table, self.rows, columns)
        return with_curves_reached(network, edited)

    def _multiplied(self, network: Network) -> dict[str, Array | list[Array | None]]:
        flat = flatten(getattr(network, self.table))
        names = {"cost": COSTS, "rating": ("rate_from", "rate_to")}.get(self.column, [self.column])
        columns: dict[str, Array | list[Array | None]] = {}
        for name in names:
            old = flat[name][self.rows]
            if name == "cost_points":
                curves = zip(old, self.values, strict=True)
                columns[name] = [x and np.multiply(x, [1, factor]) for x, factor in curves]
            else:
                columns[name] = old * self.values
        return columns


@dataclass(frozen=True, eq=False)
class Together:
    parts: tuple["Change", ...]

    def apply(self, network: Network) -> Network:
        for part in self.parts:
            network = part.apply(network)
        return network


Change = Scaling | Loads | Outage | Edit | Together


def combined(*changes: Change | None) -> Change:
    """Join changes, in their order. One alone stays as it is, and so does its key in a journal."""
    parts = tuple(change for change in changes if change is not None)
    return parts[0] if len(parts) == 1 else Together(parts)


def switched_on(change: Change) -> list[Edit]:
    """Return the part of a change that puts elements into service."""
    if isinstance(change, Together):
        return [edit for part in change.parts for edit in switched_on(part)]
    if not isinstance(change, Edit) or change.column != "in_service":
        return []
    on = change.values == 1
    return [replace(change, rows=change.rows[on], values=change.values[on])]
