"""A net from the JSON that pandapower saves.

pandapower's own loader imports the modules and builds the classes that a file names. This one
rebuilds tables and plain values only, so no name in a file is ever looked up.
"""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridbound.formats.pandapower.library import flags, module, quietly

_SETTINGS = ("name", "version", "format_version", "sn_mva", "sn_kva", "f_hz")
_NOT_NEEDED = re.compile(r"_.*|res_.*|line_geodata|group|measurement|output_writer|protection")
_RESULTS = re.compile("res_(bus|ext_grid|gen|sgen|load|storage|xward|dcline)")
_PLAIN_TYPES = re.compile(r"bool|boolean|(u?int|U?Int|[fF]loat)(8|16|32|64)")


def rebuild_net(data: Mapping[str, Any], label: str) -> Any:
    with quietly(label):
        net = module("pandapower").create_empty_network()
        content = data["_object"]
        content = json.loads(content) if isinstance(content, str) else content
        for name, value in content.items():
            if name in _SETTINGS:
                net[name] = value["_object"] if isinstance(value, dict) else value
            elif _is_table(value) and not _NOT_NEEDED.fullmatch(name):
                net[name] = _table(value)
        controllers, net["controller"] = net.controller, net.controller.iloc[:0]
        aside = {name: net.pop(name) for name in ("characteristic", "bus_geodata") if name in net}
        module("pandapower.convert_format").convert_format(net, drop_invalid_geodata=True)
        net.update(aside, controller=controllers)
        _rebuild_capability_curves(net)
        for name in filter(_RESULTS.fullmatch, content):
            with suppress(Exception):  # results are no input; `check` says if it lacks them
                net[name] = _table(content[name])
    return net


@dataclass(frozen=True)
class _Curve:
    """A saved `Characteristic` or `SplineCharacteristic`, from its points alone."""

    is_spline: bool
    saved: str

    def __call__(self, at: float) -> Any:
        from scipy.interpolate import PchipInterpolator, interp1d

        data = json.loads(self.saved, object_hook=lambda found: found.get("_object", found))
        x, y = (np.array(data[name], np.float64) for name in ("x_vals", "y_vals"))
        if not self.is_spline:
            return np.interp(at, x, y)
        options = data.get("kwargs") or data  # early versions kept them as attributes
        if data.get("interpolator_kind") == "Pchip":
            return PchipInterpolator(x, y, extrapolate=options.get("extrapolate"))(at)
        kind, beyond = options.get("kind", "quadratic"), options.get("fill_value", "extrapolate")
        beyond = tuple(beyond) if isinstance(beyond, list) else beyond
        return interp1d(x, y, kind, bounds_error=False, fill_value=beyond)(at)


def _cell(value: Any) -> Any:
    """Saved objects other than curves are left out."""
    if not isinstance(value, dict):
        return value
    if value.get("_class") in ("Characteristic", "SplineCharacteristic"):
        return _Curve(value["_class"] != "Characteristic", value["_object"])
    return None


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and value.get("_class") == "DataFrame"


def _table(saved: Mapping[str, Any]) -> Any:
    pandas, content = module("pandas"), json.loads(saved["_object"])
    if saved.get("orient") == "split":
        rows = [[_cell(value) for value in row] for row in content["data"]]
        table = pandas.DataFrame(rows, content["index"], content["columns"], dtype=object)
    else:
        table = pandas.DataFrame(content, dtype=object)
    if not saved.get("is_multiindex") and all(str(key).isdecimal() for key in table.index):
        table.index = table.index.astype("int64")
    types = saved.get("dtype")
    for column, name in types.items() if isinstance(types, dict) else ():
        if column in table and _PLAIN_TYPES.fullmatch(str(name)):
            has_gaps = table[column].isna().any()  # which a plain bool would turn into False
            table[column] = table[column].astype(object if has_gaps and name == "bool" else name)
    return table


def _rebuild_capability_curves(net: Any) -> None:
    """The curves are saved as objects, but also as the table that they were made from."""
    used = {name: flags(net[name], "reactive_capability_curve") for name in ("gen", "sgen")}
    if "q_capability_characteristic" in net and any(rows.any() for rows in used.values()):
        module("pandapower.control.util.auxiliary").create_q_capability_characteristics_object(net)
        for name, rows in used.items():
            net[name]["reactive_capability_curve"] = rows
