"""Values that depend on a tap or a step, and windings without impedance, made fit for pandapower.

Each function changes the net that it is given, which is a copy.
"""

from typing import Any

import numpy as np

from gridbound._arrays import Bools, Floats
from gridbound.formats.notes import Notes
from gridbound.formats.pandapower.checks import refuse
from gridbound.formats.pandapower.library import flags, module, numbers
from gridbound.formats.stars import NO_IMPEDANCE, star_legs

_SIDES = ("hv", "mv", "lv")
_IMPEDANCES = {
    "trafo": ["vk_percent", "vkr_percent"],
    "trafo3w": [f"{part}_{side}_percent" for side in _SIDES for part in ("vk", "vkr")],
}
_TAP = ["voltage_ratio", "angle_deg"]
_STAND_IN = 1e-10  # percent of reactance, where pandapower cannot take none


def settle(net: Any, label: str, notes: Notes) -> dict[str, Bools]:
    """Return, for `trafo` and `trafo3w`, the branches whose impedance is only a stand-in for 0."""
    _settle_shunts(net, label)
    taps = {}
    for name in _IMPEDANCES:
        _apply_splines(net, name, label, notes)
        taps[name] = _apply_table(net, name, label, notes)
    ties = {"trafo": _stand_in(net.trafo), "trafo3w": _stand_in_for_legs(net.trafo3w)}
    notes.convention(ties["trafo3w"], NO_IMPEDANCE)
    _one_table_each(net, taps)
    units = net.trafo3w
    notes.warn(
        flags(units, "tap_at_star_point")
        & ~flags(units, "tap_dependency_table")
        & np.isnan(numbers(units, "tap_step_degree"))
        & (np.abs(numbers(units, "tap_pos") - numbers(units, "tap_neutral")) > 0),
        "As in runopp, a tap at a star point ({}) has no effect while tap_step_degree is empty.",
    )
    return ties


def _looked_up(
    net: Any, name: str, used: Bools, step: str, columns: list[str], label: str
) -> Floats:
    """Return the row of the characteristic table for each element that uses one, at its step."""
    table, source = net[name], f"{name.removesuffix('3w')}_characteristic_table"
    found = np.full((len(table), len(columns)), np.nan)
    if used.any() and source in net:
        keys = zip(*(numbers(net[source], c) for c in ("id_characteristic", "step")), strict=True)
        rows = dict(zip(keys, np.array([numbers(net[source], c) for c in columns]).T, strict=True))
        wanted = zip(numbers(table, "id_characteristic_table"), numbers(table, step), strict=True)
        found[:] = [rows.get(key, found[0] * np.nan) for key in wanted]
    lacking = used & np.isnan(found).any(axis=1)
    cause = f"{source} lacks {', '.join(columns)} for its id_characteristic_table and {step}"
    refuse(table, name, label, lacking, cause)
    return found


def _settle_shunts(net: Any, label: str) -> None:
    table, columns = net.shunt, ["p_mw", "q_mvar"]
    used = flags(table, "step_dependency_table") & flags(table, "in_service")
    if used.any():
        table.loc[used, columns] = _looked_up(net, "shunt", used, "step", columns, label)[used]
        table.loc[used, "step"] = 1
    net.shunt = table.drop(columns="step_dependency_table", errors="ignore")
    net.shunt["vn_kv"] = numbers(table, "vn_kv")


def _apply_splines(net: Any, name: str, label: str, notes: Notes) -> None:
    """pandapower 2 kept an impedance as a curve over the tap. Version 3 has tables instead."""
    table = net[name]
    used = flags(table, "tap_dependent_impedance") & flags(table, "in_service")
    table["tap_dependent_impedance"] = False
    if "tap_dependency_table" in table:
        notes.warn(
            used & ~flags(table, "tap_dependency_table"),
            "As in runopp, tap_dependent_impedance ({} transformers) has no effect in a table "
            "with the column tap_dependency_table.",
        )
        return
    curves = net["characteristic"]["object"] if "characteristic" in net else {}
    for column in _IMPEDANCES[name]:
        keys, values = numbers(table, f"{column}_characteristic"), numbers(table, column)
        for row in np.flatnonzero(used & ~np.isnan(keys)):
            curve = curves.get(int(keys[row]))
            values[row] = np.ravel(curve(table.tap_pos.iloc[row]))[0] if curve else np.nan
        cause = f"its {column}_characteristic gives no value at its tap_pos"
        refuse(table, name, label, np.isnan(values), cause)
        table[column] = values


def _apply_table(net: Any, name: str, label: str, notes: Notes) -> Floats:
    """Write the impedances into the transformers' own rows, and return the ratios and angles."""
    table = net[name]
    used = flags(table, "tap_dependency_table") & flags(table, "in_service")
    table["tap_dependency_table"] = used
    found = _looked_up(net, name, used, "tap_pos", _TAP + _IMPEDANCES[name], label)
    if used.any():
        table.loc[used, _IMPEDANCES[name]] = found[used, len(_TAP) :]
        notes.warn(
            table[used].groupby("id_characteristic_table").tap_pos.transform("nunique") > 1,
            "Transformers that share a characteristic ({}) each take the row of their own "
            "tap_pos; runopp takes one row for all.",
        )
    return found[:, : len(_TAP)]


def _one_table_each(net: Any, taps: dict[str, Floats]) -> None:
    """pandapower finds a row by its characteristic alone, whatever the step."""
    pandas, parts, first = module("pandas"), [], 0
    for name, columns in _IMPEDANCES.items():
        table = net[name]
        table["id_characteristic_table"] = ids = first + np.arange(len(table))
        part: dict[str, Any] = {column: numbers(table, column) for column in columns}
        part |= dict(zip(_TAP, taps[name].T, strict=True))
        part |= {"id_characteristic": ids, "step": numbers(table, "tap_pos")}
        parts.append(pandas.DataFrame(part))
        first += len(table)
    net["trafo_characteristic_table"] = pandas.concat(parts, ignore_index=True)


def _stand_in(table: Any) -> Bools:
    none = (numbers(table, "vk_percent") == 0) & (numbers(table, "vkr_percent") == 0)
    table.loc[none, "vk_percent"] = _STAND_IN
    return np.asarray(none)


def _stand_in_for_legs(table: Any) -> Bools:
    """The pairs hv-mv, mv-lv and lv-hv are each in percent of the smaller rating of the two."""
    size, r, mva = (
        np.array([numbers(table, pattern.format(side)) for side in _SIDES])
        for pattern in ("vk_{}_percent", "vkr_{}_percent", "sn_{}_mva")
    )
    x, to_hv = np.sqrt(size**2 - r**2), mva[0] / np.minimum(mva, np.roll(mva, -1, axis=0))
    legs = star_legs((r + 1j * x) * to_hv)
    added = np.where(legs.imag == 0, _STAND_IN * np.maximum((size * to_hv).max(axis=0), 1), 0)
    added = (added + np.roll(added, -1, axis=0)) / to_hv
    for side, values in zip(_SIDES, np.where(added > 0, np.hypot(r, x + added), size), strict=True):
        table[f"vk_{side}_percent"] = values
    return np.asarray(legs == 0).ravel()
