"""What a net may not hold, found before pandapower stumbles over it or passes it by."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridbound._arrays import Bools
from gridbound.errors import CaseError
from gridbound.formats.notes import Notes
from gridbound.formats.pandapower.library import flags, numbers

_NOT_MODELLED = {
    "FACTS devices": ("svc", "ssc", "tcsc"),
    "DC grids": ("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc", "load_dc", "source_dc"),
    "unbalanced elements": ("asymmetric_load", "asymmetric_sgen"),
}
_ONE_BUS = ("load", "sgen", "gen", "ext_grid", "storage", "shunt", "motor", "ward", "xward")
_TERMINALS = {
    **dict.fromkeys((*_ONE_BUS, "switch"), ("bus",)),
    **dict.fromkeys(("line", "impedance", "dcline"), ("from_bus", "to_bus")),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}
ELEMENTS = ("bus", *_TERMINALS)
_PRICED = ("ext_grid", "gen", "sgen", "load", "storage", "dcline")
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}


def refuse(table: Any, name: str, label: str, bad: Bools, cause: str) -> None:
    if bad.any():
        raise CaseError(f"{label} ({name} {table.index[np.argmax(bad)]}): {cause}")


def check_net(net: Any, label: str) -> None:
    if not len(net.bus):
        raise CaseError(f"{label}: the net has no buses")
    for what, names in _NOT_MODELLED.items():
        cause = f"gridbound does not model {what}; take it out of service to solve without it"
        for name in filter(net.__contains__, names):
            refuse(net[name], name, label, flags(net[name], "in_service", True), cause)
    for name in ELEMENTS:
        refuse(net[name], name, label, net[name].index.duplicated(), "the index occurs twice")
        for column in _TERMINALS.get(name, ()):
            known = net[name][column].isin(net.bus.index).to_numpy()
            refuse(net[name], name, label, ~known, f"its {column} is not in the bus table")
    priced = {name: name for name in _PRICED}
    for name, kinds in (("poly_cost", priced), ("pwl_cost", priced), ("switch", _SWITCHED)):
        _check_references(net, name, kinds, label)


def _check_references(net: Any, name: str, kinds: Mapping[str, str], label: str) -> None:
    """A cost or a switch belongs to the `element` of the table that its `et` stands for."""
    table = net[name]
    for index, kind, element in zip(table.index, table.et, table.element, strict=True):
        if kind not in kinds:
            cause = f"its et is {kind!r}; it must be one of {', '.join(kinds)}"
            raise CaseError(f"{label} ({name} {index}): {cause}")
        if element not in net[kinds[kind]].index:
            cause = f"it is for {kinds[kind]} {element}, which is not in the net"
            raise CaseError(f"{label} ({name} {index}): {cause}")


def note_clipping(net: Any, notes: Notes) -> None:
    sgen = net.sgen
    outside = [
        (numbers(sgen, power) < numbers(sgen, f"min_{power}"))
        | (numbers(sgen, power) > numbers(sgen, f"max_{power}"))
        for power in ("p_mw", "q_mvar")
    ]
    notes.warn(
        np.any(outside, axis=0) & flags(sgen, "in_service") & ~flags(sgen, "controllable"),
        "Fixed static generators ({}) are set outside their own limits; runopp clips them.",
    )
