"""AC optimal power flow with proof: a checked dispatch, a proved lower bound, and their gap.

Only the names in `__all__` are public. Each is imported on first use, so that `verify` loads no
solver.
"""

import importlib
from typing import TYPE_CHECKING, Any

from gridbound import _version
from gridbound.errors import CaseError, FileError, GridboundError, MissingExtraError, OptionError

if TYPE_CHECKING:
    from gridbound._budget import Progress
    from gridbound.api.checking import Judgement, check
    from gridbound.api.networks import Network, read
    from gridbound.api.results import Result, load
    from gridbound.api.solving import bound, solve
    from gridbound.api.verifying import Verdict, verify
    from gridbound.studies.running import batch

__version__ = _version.VERSION

__all__ = [
    "CaseError",
    "FileError",
    "GridboundError",
    "Judgement",
    "MissingExtraError",
    "Network",
    "OptionError",
    "Progress",
    "Result",
    "Verdict",
    "batch",
    "bound",
    "check",
    "load",
    "read",
    "solve",
    "verify",
]

_HOMES = {
    "_budget": ["Progress"],
    "api.checking": ["Judgement", "check"],
    "api.networks": ["Network", "read"],
    "api.results": ["Result", "load"],
    "api.solving": ["bound", "solve"],
    "api.verifying": ["Verdict", "verify"],
    "studies.running": ["batch"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"gridbound.{home}"), name)
        raise AttributeError(f"module 'gridbound' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
