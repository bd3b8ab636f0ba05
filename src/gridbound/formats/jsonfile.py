"""A .json case: PowerModels data, a pandapower net, or the tables of a MATPOWER struct."""

import json
from collections.abc import Mapping
from typing import Any

from gridbound.errors import CaseError
from gridbound.formats.matpower.objects import from_tables
from gridbound.formats.pandapower import from_pandapower, rebuild_net
from gridbound.formats.powermodels import from_powermodels
from gridbound.formats.text import CaseFile
from gridbound.network import Network


def read_json(file: CaseFile) -> Network:
    data = _parse(file)
    if not isinstance(data, dict):
        raise CaseError(f"{file.label}: a JSON case is an object, not a list or a single value")
    if data.get("_class") == "pandapowerNet":
        return from_pandapower(rebuild_net(data, file.label), file.label, file.path.stem)
    if "lower_bound" in data or "format_version" in data or "termination_status" in data:
        raise CaseError(f"{file.label}: this is a result or a certificate, not a case")
    if "trafo" in data and "ext_grid" in data:
        raise CaseError(
            f"{file.label}: this JSON is from pandapower 1; load it there and save it again"
        )
    return from_mapping(data, file.label, file.path.stem)


def from_mapping(data: Mapping[Any, Any], label: str | None = None, name: str = "case") -> Network:
    """PowerModels keys its buses, where PYPOWER lists them. Lists in a file are MATPOWER's."""
    if isinstance(data.get("bus"), Mapping) or "nw" in data:
        return from_powermodels(data, label or "PowerModels dict", name)
    return from_tables(data, label or "PYPOWER dict", name, is_pypower=label is None)


def _parse(file: CaseFile) -> Any:
    text, _ = file.read_text()
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise CaseError(f"{file.label}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise CaseError(f"{file.label}: the JSON is nested too deeply to be a case") from None
    except ValueError as error:
        raise CaseError(f"{file.label}: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A repeated key would silently replace an element."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {key[:40]!r} occurs twice in one object")
        found[key] = value
    return found
