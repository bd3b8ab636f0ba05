"""MATPOWER structs that are already data: .mat files and PYPOWER dicts."""

import io
import struct
import warnings
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridbound.errors import CaseError
from gridbound.formats import limits
from gridbound.formats.matlab.values import (
    MatlabError,
    Matrix,
    Opaque,
    Struct,
    Value,
    check_size,
    matrix,
)
from gridbound.formats.matpower.case import CONSTRAINT_FIELDS, RUN_FIELDS, Case, only_case
from gridbound.formats.matpower.rules import to_network, with_pypower_angles
from gridbound.formats.notes import Notes
from gridbound.formats.text import CaseFile
from gridbound.network import Network

_MAT_HEADER, _COMPRESSED = 128, 15


def from_tables(data: Mapping[Any, Any], label: str, name: str, *, is_pypower: bool) -> Network:
    case, notes = Case(label, fields=as_fields(data, label)), Notes()
    return to_network(with_pypower_angles(case, notes) if is_pypower else case, name, notes)


def read_mat(file: CaseFile) -> Network:
    variables = as_fields(_load(file), file.label)
    name = only_case(variables, file.label)
    found = variables[name] if name else None
    fields = found if isinstance(found, dict) else variables
    return to_network(Case(file.label, fields=fields), file.path.stem, Notes())


def _load(file: CaseFile) -> dict[str, Any]:
    from scipy.io import loadmat

    data = file.read_bytes()
    if data.startswith((b"MATLAB 7.3", b"# Created by Octave", b"\x89HDF")):
        raise CaseError(f"{file.label}: this kind of .mat file is not supported; save it with -v7")
    try:
        _check_expanded_size(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = loadmat(io.BytesIO(data))
    except Exception as error:  # SciPy raises a dozen types for damaged files
        raise CaseError(f"{file.label}: cannot read it as a .mat file: {error}") from error
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _check_expanded_size(data: bytes) -> None:
    """Walk the variables of a version 5 or 7 file, inflating no more than the limit."""
    order = {b"IM": "<", b"MI": ">"}.get(data[_MAT_HEADER - 2 : _MAT_HEADER])
    at, room = _MAT_HEADER, limits.FILE_BYTES
    while order and at + 8 <= len(data):
        tag, size = struct.unpack_from(f"{order}II", data, at)
        at += 8 + size
        if tag == _COMPRESSED:
            room -= len(zlib.decompressobj().decompress(data[at - size : at], room + 1))
        if room < 0:
            raise ValueError(f"it expands to more than {limits.FILE_BYTES // 2**20} MiB")


def as_fields(data: Mapping[Any, Any], label: str, depth: int = 0) -> Struct:
    fields: Struct = {}
    for name, value in data.items():
        if name in RUN_FIELDS and depth <= 1 and "bus" in data:
            continue
        try:
            if name in CONSTRAINT_FIELDS and hasattr(value, "nnz"):
                check_size(value.shape[0], value.shape[-1])
                value = value.toarray()
            fields[str(name)] = _value(value, label, depth)
        except MatlabError as error:
            raise CaseError(f"{label} ({name}): {error}") from None
    return fields


def _value(value: Any, label: str, depth: int) -> Value:
    """Copy a Python or SciPy object. What has no counterpart in a case file becomes `Opaque`."""
    if depth > limits.NESTING:
        raise MatlabError(f"nested more than {limits.NESTING} deep")
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Mapping):
        return as_fields(value, label, depth + 1)
    if hasattr(value, "nnz"):
        return Opaque("a sparse matrix") if value.shape[0] else matrix(np.zeros((0, 0)))
    try:
        array = np.asarray([] if value is None else value)
    except (ValueError, TypeError):
        return Opaque("a list with rows of different lengths")
    check_size(array.size, 1)
    if array.dtype.names and array.size == 1:
        record = array.ravel()[0]
        return as_fields({name: record[name] for name in array.dtype.names}, label, depth + 1)
    return _array(array, label, depth)


def _array(array: Any, label: str, depth: int) -> Value:
    kind = array.dtype.kind
    if array.ndim > 2:
        return Opaque(f"an array of {array.ndim} dimensions")
    if kind == "c" and array.imag.any():
        return Opaque("a matrix of complex numbers")
    if kind in "biufc":
        return matrix(np.array(array.real, np.float64))
    if kind == "U" and array.size <= 1:
        return str(array.item()) if array.size else ""
    if kind not in "UO" or not array.ndim:
        return Opaque("an object")
    if all(isinstance(entry, int | float) for entry in array.flat):
        return matrix(array.astype(np.float64))
    cells = np.empty(array.shape if array.ndim == 2 else (len(array), 1), object)
    for at, entry in enumerate(array.flat):
        cells.flat[at] = _value(entry, label, depth + 1)
    return Matrix(cells)
