"""A net from the JSON that pandapower saves.

pandapower's own loader imports the modules and builds the classes that a file names. This one
rebuilds tables and plain values only, so no name in a file is ever looked up.
"""

import json
import re
from collections.abc import Mapping
from typing import Any

from gridbound.formats.pandapower.library import flags, module, quietly

_SETTINGS = ("name", "version", "format_version", "sn_mva", "sn_kva", "f_hz")
_NOT_NEEDED = re.compile(r"_.*|res_.*|.*geodata|group|measurement|output_writer|protection")
_PLAIN_TYPES = re.compile(r"bool|boolean|(u?int|U?Int|[fF]loat)(8|16|32|64)")


def rebuild_net(data: Mapping[str, Any], label: str) -> Any:
    with quietly(label):
        net = module("pandapower").create_empty_network()
        content = data["_object"]
        for name, value in (json.loads(content) if isinstance(content, str) else content).items():
            if name in _SETTINGS:
                net[name] = value["_object"] if isinstance(value, dict) else value
            elif _is_table(value) and not _NOT_NEEDED.fullmatch(name):
                net[name] = _table(value)
        controllers, net["controller"] = net.controller, net.controller.iloc[:0]
        module("pandapower.convert_format").convert_format(net)
        net["controller"] = controllers
        _rebuild_capability_curves(net)
    return net


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and value.get("_class") == "DataFrame"


def _table(saved: Mapping[str, Any]) -> Any:
    """Cells that hold saved objects are left empty."""
    pandas, content = module("pandas"), json.loads(saved["_object"])
    if saved.get("orient") == "split":
        rows = [[None if isinstance(v, dict) else v for v in row] for row in content["data"]]
        table = pandas.DataFrame(rows, content["index"], content["columns"], dtype=object)
    else:
        table = pandas.DataFrame(content, dtype=object)
    if not saved.get("is_multiindex") and all(str(key).isdecimal() for key in table.index):
        table.index = table.index.astype("int64")
    types = saved.get("dtype")
    for column, name in types.items() if isinstance(types, dict) else ():
        if column in table and _PLAIN_TYPES.fullmatch(str(name)):
            table[column] = table[column].astype(name)
    return table


def _rebuild_capability_curves(net: Any) -> None:
    """The curves are saved as objects, but also as the table that they were made from."""
    used = {name: flags(net[name], "reactive_capability_curve") for name in ("gen", "sgen")}
    if "q_capability_characteristic" in net and any(rows.any() for rows in used.values()):
        module("pandapower.control.util.auxiliary").create_q_capability_characteristics_object(net)
        for name, rows in used.items():
            net[name]["reactive_capability_curve"] = rows
