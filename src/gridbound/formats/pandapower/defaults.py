"""Empty cells and absent columns, filled as pandapower's `create_` functions would fill them."""

import copy
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridbound.formats.pandapower.checks import ELEMENTS, refuse
from gridbound.formats.pandapower.library import flags, module, numbers

_POWERS = {"q_mvar": 0, "scaling": 1}
_TAPS = {"tap_pos": "tap_neutral", "tap2_pos": "tap2_neutral"}
_END_SHUNTS: Mapping[str, float | str] = {
    "gf_pu": 0,
    "bf_pu": 0,
    "gt_pu": "gf_pu",
    "bt_pu": "bf_pu",
}
# Table -> column -> its default, or the column that gives it.
_DEFAULTS: Mapping[str, Mapping[str, float | str]] = {
    **dict.fromkeys(("load", "sgen", "storage"), _POWERS),
    "gen": {"vm_pu": 1, "scaling": 1, "slack": False},
    "ext_grid": {"vm_pu": 1, "va_degree": 0},
    "motor": {"efficiency_percent": 100, "loading_percent": 100, "scaling": 1},
    "shunt": {"p_mw": 0, "step": 1},
    "switch": {"closed": True, "z_ohm": 0},
    "line": {"g_us_per_km": 0, "df": 1, "parallel": 1},
    "trafo": {"shift_degree": 0, "df": 1, "parallel": 1, **_TAPS},
    "trafo3w": {"shift_mv_degree": 0, "shift_lv_degree": 0, "tap_at_star_point": False, **_TAPS},
    "impedance": {"rtf_pu": "rft_pu", "xtf_pu": "xft_pu", **_END_SHUNTS},
    "poly_cost": dict.fromkeys(("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"), 0)
    | dict.fromkeys(("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"), 0),
}
# Columns that most rows of most nets leave empty, so that their defaults need no mention.
_USUALLY_EMPTY: Mapping[str, float] = {
    **dict.fromkeys(("tap_dependency_table", "tap_dependent_impedance"), False),
    **dict.fromkeys(("step_dependency_table", "reactive_capability_curve"), False),
    **dict.fromkeys(("leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv"), 0.5),
}
_REQUIRED = {
    "bus": "vn_kv",
    **dict.fromkeys(("load", "sgen", "storage"), "p_mw"),
    "motor": "pn_mech_mw cos_phi",
    "shunt": "q_mvar",
    "ward": "ps_mw qs_mvar pz_mw qz_mvar",
    "xward": "ps_mw qs_mvar pz_mw qz_mvar r_ohm x_ohm",
    "line": "length_km r_ohm_per_km x_ohm_per_km c_nf_per_km",
    "trafo": "sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent",
    "trafo3w": "pfe_kw i0_percent "
    + " ".join(f"sn_{s}_mva vn_{s}_kv vk_{s}_percent vkr_{s}_percent" for s in ("hv", "mv", "lv")),
    "impedance": "rft_pu xft_pu sn_mva",
    "dcline": "p_mw loss_percent loss_mw",
}
_OPTIONAL_NUMBER = re.compile(
    r"(min|max)_(p_mw|q(_from|_to)?_mvar|vm_pu|loading_percent|i_ka)|p_mw|sn_mva|slack_weight"
    r"|tap2?_(neutral|min|max|step_percent|step_degree)"
)


def completed(original: Any, label: str) -> tuple[Any, list[str]]:
    """Return a copy with NaN for every limit that is None, and the defaults that were put in."""
    net, filled = copy.deepcopy(original), []
    for name in (*ELEMENTS, "poly_cost"):
        table = net[name]
        defaults = {"in_service": True} if name not in ("switch", "poly_cost") else {}
        for column, default in {**defaults, **_DEFAULTS.get(name, {})}.items():
            if count := _fill(table, column, default, name, label):
                filled.append(f"{name}.{column} = {default} ({count})")
        for column in list(table):
            if column in _USUALLY_EMPTY:
                _fill(table, column, _USUALLY_EMPTY[column], name, label)
            elif _OPTIONAL_NUMBER.fullmatch(str(column)):
                table[column] = _numbers(table, column, name, label)
        _require(table, name, label)
    for name in ("ext_grid", "gen", "sgen", "load", "storage"):
        net[name]["controllable"] = flags(net[name], "controllable", name == "gen")
    if "power_type" not in net.pwl_cost:
        net.pwl_cost["power_type"] = None
    net.pwl_cost["power_type"] = net.pwl_cost.power_type.fillna("p")
    return net, filled


def _numbers(table: Any, column: str, name: str, label: str) -> Any:
    if column in table and table[column].dtype == object:
        given, table[column] = table[column], module("pandas").to_numeric(table[column], "coerce")
        unreadable = (given.notna() & table[column].isna()).to_numpy()
        refuse(table, name, label, unreadable, f"{column} is not a number")
    return numbers(table, column)


def _fill(table: Any, column: str, default: float | str, name: str, label: str) -> int:
    """Return the number of cells that were filled."""
    if isinstance(default, bool):
        empty = table[column].isna().sum() if column in table else len(table)
        table[column] = flags(table, column, default)
        return int(empty)
    if isinstance(default, str) and default not in table:
        return 0
    values = _numbers(table, column, name, label)
    fallback = _numbers(table, default, name, label) if isinstance(default, str) else default
    table[column] = np.where(np.isnan(values), fallback, values)
    return int(np.sum(np.isnan(values) & ~np.isnan(fallback)))


def _require(table: Any, name: str, label: str) -> None:
    """pandapower multiplies a row that it does not use by 0, so a gap there must be a number."""
    used = flags(table, "in_service") | (name == "bus")
    if name in ("load", "sgen", "storage"):
        used &= ~flags(table, "controllable") | flags(table, "reactive_capability_curve")
    elif name == "shunt":
        used &= ~flags(table, "step_dependency_table")
    for column in _REQUIRED.get(name, "").split():
        values = _numbers(table, column, name, label)
        empty = ~np.isfinite(values)
        refuse(table, name, label, used & empty, f"{column} must be a finite number")
        table[column] = np.where(empty, 1.0, values)
