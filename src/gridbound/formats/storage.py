"""PowerModels' storage units, from its JSON or from `mpc.storage`.

Its model has an impedance and a rating between the store and its bus. So each unit gets a bus of
its own, behind a branch.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gridbound.errors import CaseError
from gridbound.formats.notes import Notes
from gridbound.network import Network, editing
from gridbound.network.schedule import OwnStorage

# In the order of the columns of `mpc.storage`.
FIELDS = (
    "storage_bus", "ps", "qs", "energy", "energy_rating", "charge_rating", "discharge_rating",
    "charge_efficiency", "discharge_efficiency", "thermal_rating", "qmin", "qmax", "r", "x",
    "p_loss", "q_loss", "status",
)  # fmt: skip
_ROOM = 0.01  # per unit, so that the voltage limits of a unit's own bus never bind

Unit = tuple[int, str, Mapping[str, float]]  # its key, its place, and its fields in MW and MWh


def with_storage(
    network: Network, units: Sequence[Unit], hours: float | None, notes: Notes
) -> Network:
    live = [unit for unit in units if _is_on(network, *unit[1:])]
    notes.convention(len(live) < len(units), "Storage units that are off are left out.")
    if hours is not None and not 0 < hours < math.inf:
        raise CaseError(f"{network.origin.label}: time_elapsed must be positive, not {hours:g}")
    if live and hours is None:
        raise CaseError(f"{network.origin.label}: storage needs time_elapsed, in hours; add it")
    for key, place, given in live:
        network = _added(network, f"storage {key}", place, given)
    notes.convention(
        np.ones(len(live)),
        "As in PowerModels, storage units ({}) may end empty. Each has a bus of its own, behind "
        "its impedance and rating; those are the last rows of the buses and of the branches.",
    )
    return replace(network, hours=hours) if live else network


def _is_on(network: Network, place: str, given: Mapping[str, float]) -> bool:
    if given["storage_bus"] not in network.buses.id:
        raise CaseError(
            f"{place}: unknown bus {given['storage_bus']:g}: it is not in the bus table"
        )
    if math.isnan(given["status"]):
        raise CaseError(f"{place}: the status is NaN")
    at = network.buses.id == given["storage_bus"]
    return given["status"] != 0 and bool(network.buses.in_service[at].all())


def _added(network: Network, name: str, place: str, given: Mapping[str, float]) -> Network:
    buses, host, rating = network.buses, int(given["storage_bus"]), given["thermal_rating"]
    unit = OwnStorage(
        name=name,
        bus=int(buses.id.max()) + 1,
        charge_mw=given["charge_rating"],
        discharge_mw=given["discharge_rating"],
        energy_mwh=given["energy_rating"],
        initial_mwh=given["energy"],
        final_mwh=0.0,
        charge_efficiency=given["charge_efficiency"],
        discharge_efficiency=given["discharge_efficiency"],
        qmin_mvar=-given["qmax"],  # PowerModels counts what is drawn
        qmax_mvar=-given["qmin"],
        branch=len(network.branches),
        standby_mw=given["p_loss"],
        standby_mvar=given["q_loss"],
    )
    z = math.hypot(given["r"], given["x"])
    if not (rating > 0 and math.isfinite(z)):
        raise CaseError(f"{place}: thermal_rating must be positive, and r and x finite")
    if cause := unit.fault():
        raise CaseError(f"{place}: {cause}")
    row = int(np.argmax(buses.id == host))
    vmin, vmax = float(buses.vmin[row]), float(buses.vmax[row])
    # The current is at most the rating, which an overload may double, over vmin; and also the
    # store's most power over its own voltage.
    most = unit.charge_mw + unit.discharge_mw + max(-unit.qmin_mvar, unit.qmax_mvar)
    most += abs(unit.standby_mw) + abs(unit.standby_mvar)
    drop = z and (z * 2 * rating / network.base_mva / vmin if vmin > 0 else math.inf)
    rise = min(drop, math.sqrt(z * most / network.base_mva))
    bus = {"vmin": max(vmin - drop - _ROOM, 0), "vmax": vmax + rise + _ROOM}
    network = editing.extended(
        network, "buses", {"id": unit.bus, "base_kv": buses.base_kv[row], **bus}
    )
    ends = {"from_bus": host, "to_bus": unit.bus, "rate_from": rating}
    network = editing.extended(network, "branches", {"r": given["r"], "x": given["x"], **ends})
    return replace(network, storage=(*(network.storage or ()), unit))
