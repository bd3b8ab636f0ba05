"""Choose the reader for whatever the user calls a case."""

import os
from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any, TypeAlias

import numpy as np

from gridbound._files import StrPath
from gridbound.errors import CaseError
from gridbound.formats.library import locate
from gridbound.formats.oddities import with_warning_of_gains, without_repeated_breakpoints
from gridbound.network import Network, validate

CaseLike: TypeAlias = StrPath | Mapping[str, Any] | Network

# Each is loaded when it is needed: together they take longer to load than a small case to solve.
_READERS = {
    ".m": "matpower.mfile:read_m",
    ".mat": "matpower.objects:read_mat",
    ".json": "jsonfile:read_json",
    ".raw": "psse:read_raw",
    ".py": "matpower.pyfile:read_py",
    ".txt": "matpower.mfile:read_m",  # as browsers and mail programs rename a .m file
    "": "matpower.mfile:read_m",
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
    if not isinstance(case, str | os.PathLike):
        from gridbound.formats.jsonfile import from_mapping
        from gridbound.formats.pandapower import from_pandapower, is_net

        if is_net(case):
            return from_pandapower(case)
        if isinstance(case, Mapping):
            return from_mapping(case)
        raise CaseError(
            "a case is a path, a name, a Network, a PYPOWER or PowerModels dict or a pandapower "
            f"net, not {type(case).__name__}"
        )
    file = locate(case)
    if (reader := _READERS.get(file.path.suffix.lower())) is None:
        raise CaseError(
            f"{file.label}: unknown kind of file; a case ends in .m, .mat, .json, .raw or .py"
        )
    network: Network = resolve_name(f"gridbound.formats.{reader}")(file)
    return network
