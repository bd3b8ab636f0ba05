"""Readers and writers of cases."""

import io
import re

import numpy as np

from gridbound._files import StrPath
from gridbound.errors import CaseError
from gridbound.formats.library import locate
from gridbound.formats.matlab.values import Struct, matrix
from gridbound.formats.matpower.case import Case
from gridbound.formats.matpower.rules import to_network
from gridbound.formats.notes import Notes
from gridbound.network import Network, validate

__all__ = ["read"]

_TABLE = re.compile(r"mpc\.(\w+) = (?:\[([^\]]*)\]|([\d.]+));")


def read(case: StrPath | Network) -> Network:
    """Read a MATPOWER file that holds only tables."""
    if isinstance(case, Network):
        return validate(case)
    file = locate(case)
    text = file.read_text()[0]
    code = re.sub(r"%.*|function mpc.*|mpc.version = '2';", "", text)
    if _TABLE.sub("", code).strip():
        raise CaseError(f"{file.label}: the file holds more than tables")
    fields: Struct = {
        name: matrix(np.loadtxt(io.StringIO(rows.replace(";", "") or number)))
        for name, rows, number in _TABLE.findall(code)
    }
    source = Case(file.label, fields={**fields, "version": "2"}, is_pglib="Power Grid Lib" in text)
    with np.errstate(all="ignore"):
        return validate(to_network(source, file.path.stem, Notes()))
