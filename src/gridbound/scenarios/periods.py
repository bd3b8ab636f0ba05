"""Scenarios that follow one another, as the plain changes that a problem records."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridbound.errors import OptionError
from gridbound.network import Network
from gridbound.network.copies import differences
from gridbound.network.schedule import Period
from gridbound.scenarios import changes
from gridbound.scenarios.reading import read_scenarios
from gridbound.scenarios.sheets import columns_sheet

_LISTS = (list, tuple, np.ndarray)


def read_periods(given: Any, network: Network, notes: list[str]) -> tuple[Period, ...]:
    """Take all that `batch` takes as scenarios, or a list of factors or settings, or columns."""
    if isinstance(given, _LISTS):
        given = dict(enumerate(given, 1))
    elif isinstance(given, Mapping) and any(isinstance(x, _LISTS) for x in given.values()):
        given = columns_sheet(given, "periods")
    found = read_scenarios(given, network, notes)
    return tuple(_period(name, change, network) for name, change in found.items())


def _period(name: str, change: changes.Change, network: Network) -> Period:
    parts, factor = change.parts if isinstance(change, changes.Together) else (change,), 1.0
    with np.errstate(all="ignore"):
        if parts and isinstance(parts[0], changes.Scaling):
            factor, network, parts = parts[0].factor, parts[0].apply(network), parts[1:]
        found = tuple(differences(network, changes.Together(parts).apply(network)))
    if not all(np.isfinite(x.values).all() for x in found):
        raise OptionError(f"period {name!r}: a value that it sets is not finite")
    return Period(name, factor, found)
