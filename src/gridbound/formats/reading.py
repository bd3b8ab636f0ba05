"""Choose the reader for whatever the user calls a case."""

import os
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from gridbound._files import StrPath
from gridbound.errors import CaseError
from gridbound.formats.jsonfile import from_mapping, read_json
from gridbound.formats.library import locate
from gridbound.formats.matpower.mfile import read_m
from gridbound.formats.matpower.objects import read_mat
from gridbound.formats.matpower.pyfile import read_py
from gridbound.formats.oddities import with_warning_of_gains, without_repeated_breakpoints
from gridbound.formats.pandapower import from_pandapower, is_net
from gridbound.formats.psse import read_raw
from gridbound.formats.text import CaseFile
from gridbound.network import Network, validate

CaseLike: TypeAlias = StrPath | Mapping[str, Any] | Network

_READERS: Mapping[str, Callable[[CaseFile], Network]] = {
    ".m": read_m,
    ".mat": read_mat,
    ".json": read_json,
    ".raw": read_raw,
    ".py": read_py,
    ".txt": read_m,  # as browsers and mail programs rename a .m file
    "": read_m,
}


def read(case: CaseLike) -> Network:
    """Return the validated network of a file, a case name, a dict or a pandapower net.

    The input is never modified. Bad input raises `CaseError`, which names the place and the cause.
    """
    with np.errstate(all="ignore"):  # NaN and Inf in the data are for `validate` to report
        return with_warning_of_gains(validate(without_repeated_breakpoints(_read(case))))


def _read(case: object) -> Network:
    if isinstance(case, Network):
        return case
    if is_net(case):
        return from_pandapower(case)
    if isinstance(case, Mapping):
        return from_mapping(case)
    if not isinstance(case, str | os.PathLike):
        raise CaseError(
            "a case is a path, a name, a Network, a PYPOWER or PowerModels dict or a pandapower "
            f"net, not {type(case).__name__}"
        )
    file = locate(case)
    if (reader := _READERS.get(file.path.suffix.lower())) is None:
        raise CaseError(
            f"{file.label}: unknown kind of file; a case ends in .m, .mat, .json, .raw or .py"
        )
    return reader(file)
