"""What an item of a batch changes in its case."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gridbound._arrays import Floats, Ints
from gridbound.network import Network

OUTAGES = {"branches": "branch", "generators": "gen"}


@dataclass(frozen=True)
class Scaling:
    factor: float

    def apply(self, network: Network) -> Network:
        buses = network.buses
        scaled = replace(buses, pd=buses.pd * self.factor, qd=buses.qd * self.factor)
        return replace(network, buses=scaled)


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
    table: Literal["branches", "generators"]
    row: int

    def apply(self, network: Network) -> Network:
        on = getattr(network, self.table).in_service.copy()
        on[self.row] = False
        if self.table == "branches":
            return replace(network, branches=replace(network.branches, in_service=on))
        return replace(network, generators=replace(network.generators, in_service=on))


Change = Scaling | Loads | Outage


def outages_of(
    network: Network, table: Literal["branches", "generators"], rows: Ints
) -> dict[str, Change]:
    """Each is named as its source does, and by its row too where the source repeats a name."""
    names = {row: network._element(OUTAGES[table], row) for row in rows.tolist()}
    uses = Counter(names.values())
    return {
        name if uses[name] == 1 else f"{name} (row {row + 1})": Outage(table, row)
        for row, name in names.items()
    }
