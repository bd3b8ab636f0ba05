"""PowerModels' multinetwork data, as one case with periods."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gridbound.errors import CaseError
from gridbound.network import Network, validate
from gridbound.network.copies import differences
from gridbound.network.schedule import Period


def in_sequence(parts: Mapping[int, Network], label: str) -> Network:
    """The first is the case, and each period holds what differs from it."""
    if not parts:
        raise CaseError(f"{label}: the multinetwork has no networks in nw")
    plain = {
        key: replace(
            validate(part),
            generators=replace(part.generators, ramp_30=None),
            branches=replace(part.branches, rate_c=None),
        )
        for key, part in parts.items()
    }
    first = next(iter(plain.values()))
    wanted = _fixed(first)
    for part in plain.values():
        for what, value in _fixed(part).items():
            if value != wanted[what]:
                raise CaseError(
                    f"{part.origin.label}: the networks are read as periods of one grid, but this "
                    f"one differs from the first in its {what}; solve them apart"
                )
    note = (
        f"The networks ({len(parts)}) are periods, in the order of their keys. Unlike in "
        "PowerModels, their costs count times the hours; as there, ramp_30 is not applied."
    )
    return replace(
        first,
        periods=tuple(Period(str(k), 1.0, tuple(differences(first, x))) for k, x in plain.items()),
        conventions=(*first.conventions, note),
        warnings=tuple(dict.fromkeys(text for part in parts.values() for text in part.warnings)),
        origin=replace(first.origin, label=label),
    )


def _fixed(network: Network) -> dict[str, Any]:
    """What no period can change. Only the first one's stored energy counts."""
    branches, lines = network.branches, network.dc_lines
    return {
        "baseMVA": network.base_mva,
        "time_elapsed": network.hours,
        "storage": [replace(unit, initial_mwh=0.0) for unit in network.storage or ()],
        "buses": network.buses.id.tolist(),
        "generators": (network.generators.bus.tolist(), network.generators.cost_p is None),
        "branches": (branches.from_bus.tolist(), branches.to_bus.tolist()),
        "DC lines": (lines.from_bus.tolist(), lines.to_bus.tolist()),
    }
