"""Each item's tables, which wait on disk beside the journal until the batch ends."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gridbound._arrays import Array
from gridbound.api.results import Result
from gridbound.report.sheets import DISPATCH_TABLES, tables

# What can be kept of an item: the ending of its file, and the tables in it.
LIMITS, DISPATCH = ".limits.npz", ".dispatch.npz"
_TABLES = {LIMITS: ("limits",), DISPATCH: DISPATCH_TABLES}
_NOT_IN_EVERY_FORMAT = ("element", "index")  # `name` says the same


def packed(result: Result, endings: tuple[str, ...]) -> dict[str, bytes]:
    """An infeasible item has no dispatch; its limits are those in the way."""
    found, files = tables(result) if endings else {}, {}
    for ending in endings:
        names = () if ending == DISPATCH and result.upper_bound is None else _TABLES[ending]
        arrays: dict[str, Any] = {
            name: _records(name, found[name]) for name in names if name in found
        }
        np.savez_compressed(file := io.BytesIO(), **arrays)
        files[ending] = file.getvalue()
    return files


def _records(name: str, table: Mapping[str, Array]) -> Array:
    titles = [x for x in table if name == "limits" or x not in _NOT_IN_EVERY_FORMAT]
    kinds = [(title, table[title].dtype) for title in titles]
    return np.rec.fromarrays([table[title] for title in titles], dtype=kinds)


def unpacked(path: Path, name: str) -> dict[str, Array] | None:
    with np.load(path, allow_pickle=False) as file:
        records = file.get(name)
    return None if records is None else {title: records[title] for title in records.dtype.names}
