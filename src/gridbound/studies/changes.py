"""What an item of a batch changes in its case."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gridbound._arrays import Floats, Ints
from gridbound.network import Network

OUTAGES = ("branches", "generators")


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

    def apply(self, network: Network) -> Network:
        pd, qd = network.buses.pd.copy(), network.buses.qd.copy()
        before = pd[self.rows]
        ratio = np.divide(self.mw, before, out=np.ones(len(before)), where=before != 0)
        pd[self.rows] = self.mw
        qd[self.rows] = qd[self.rows] * ratio if self.mvar is None else self.mvar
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


def branch_outages(network: Network, rows: Ints) -> dict[str, Change]:
    start, end = network.branches.from_bus, network.branches.to_bus
    return {
        f"branch {k + 1} from bus {start[k]} to bus {end[k]}": Outage("branches", k)
        for k in rows.tolist()
    }


def generator_outages(network: Network, rows: Ints) -> dict[str, Change]:
    bus = network.generators.bus
    return {f"generator {k + 1} at bus {bus[k]}": Outage("generators", k) for k in rows.tolist()}
