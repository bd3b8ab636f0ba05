"""What a net may not hold, found before pandapower stumbles over it or passes it by."""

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
_FIXED_POWERS = ("load", "sgen", "storage")


def check_net(net: Any, label: str, notes: Notes) -> None:
    def refuse(name: str, bad: Bools, cause: str) -> None:
        if bad.any():
            raise CaseError(f"{label} ({name} {net[name].index[np.argmax(bad)]}): {cause}")

    if not len(net.bus):
        raise CaseError(f"{label}: the net has no buses")
    for what, names in _NOT_MODELLED.items():
        cause = f"gridbound does not model {what}; take it out of service to solve without it"
        for name in filter(net.__contains__, names):
            refuse(name, flags(net[name], "in_service", True), cause)
    for name in ("bus", *_TERMINALS):
        refuse(name, net[name].index.duplicated(), "the index occurs twice")
        for column in _TERMINALS.get(name, ()):
            known = net[name][column].isin(net.bus.index).to_numpy()
            refuse(name, ~known, f"its {column} is not in the bus table")
    for name in _FIXED_POWERS:
        powers = [numbers(net[name], column) for column in ("p_mw", "q_mvar", "scaling")]
        fixed = ~flags(net[name], "controllable") & flags(net[name], "in_service")
        refuse(name, fixed & ~np.isfinite(powers).all(0), "p_mw, q_mvar or scaling is not a number")
    _note_what_is_left_out(net, notes)


def _note_what_is_left_out(net: Any, notes: Notes) -> None:
    notes.warn(
        flags(net.controller, "in_service"),
        "As in runopp, controllers ({}) are not run; taps and set points stay as they are.",
    )
    shares = [numbers(net.load, name, 0) for name in net.load if str(name).startswith("const_")]
    notes.warn(
        np.any(shares, axis=0) & flags(net.load, "in_service"),
        "As in runopp, voltage-dependent loads ({}) draw constant power.",
    )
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
    notes.convention(
        np.r_[
            flags(net.gen, "reactive_capability_curve"), flags(sgen, "reactive_capability_curve")
        ],
        "As in runopp, a capability curve ({}) gives fixed Q limits, read off at p_mw.",
    )
