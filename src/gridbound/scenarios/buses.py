"""The buses that a scenario may name, and the change to the network that their loads make."""

from typing import Any

import numpy as np

from gridbound._arrays import Floats, Ints, sum_by
from gridbound.network import Network
from gridbound.network.origin import OwnBuses
from gridbound.scenarios.changes import Loads


class LoadPoints:
    """The source's own buses. Several may be fused into one of the network's, each with a load."""

    def __init__(self, network: Network) -> None:
        buses, own = network.buses, network.origin.own_buses
        load = buses.pd + 1j * buses.qd
        if own is None or not network.origin.has_rows("bus", len(buses)):
            own = OwnBuses(buses.id, buses.id, load)
        self._network, self._rows = network, network.bus_rows(own.host)
        known = self._rows >= 0
        ids, self._rows, shares = own.id[known], self._rows[known], own.load[known]
        self._points = {bus: point for point, bus in enumerate(ids.tolist())}
        self._fused = np.bincount(self._rows)[self._rows] > 1
        self._load = np.where(self._fused, shares, load[self._rows])
        self._adds_up = np.isclose(sum_by(self._rows, self._load, len(buses)), load, 1e-9, 1e-9)

    def find(self, bus: Any, loaded: bool) -> int:
        """Return the point of a bus. Raises `ValueError` with the cause."""
        if (point := self._points.get(bus)) is None:
            raise ValueError(f"{self._network.name} has no bus {bus!r}")
        if loaded and not self._network.buses.in_service[self._rows[point]]:
            raise ValueError(f"bus {bus} is out of service, so its load would not be counted")
        if self._fused[point] and not self._adds_up[self._rows[point]]:
            raise ValueError(
                f"bus {bus} is fused with others, and their load was changed after the case was "
                "read, so its share is unknown; change the source instead"
            )
        return point

    def loads(self, points: Ints, mw: Floats, mvar: Floats | None = None) -> Loads:
        """A bus that is not listed keeps its load, even if it is fused with one that is."""
        given = Loads(self._rows[points], mw, mvar)
        if not self._fused[points].any():
            return given
        load, rows = self._load.copy(), np.unique(given.rows)
        load[points] = mw + 1j * given.reactive(load[points].real, load[points].imag)
        total = sum_by(self._rows, load, len(self._network.buses))[rows]
        return Loads(rows, total.real, total.imag)
