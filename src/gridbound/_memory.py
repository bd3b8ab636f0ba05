"""How much memory this process may take."""

import math
from contextvars import ContextVar

import psutil

from gridbound import _cgroups

# The memory limit, in bytes, where the user gives none. A batch sets it in each of its workers.
memory_share: ContextVar[float] = ContextVar("memory_share", default=math.inf)


def free_memory() -> float:
    """What the machine has free, or less in a container or a job with a limit of its own."""
    return min(float(psutil.virtual_memory().available), _cgroups.memory_headroom())


def spare_memory(limit: float | None) -> float:
    """A limit is on the whole process, so what that holds already is taken off."""
    allowed = memory_share.get() if limit is None else limit
    return min(free_memory(), allowed - int(psutil.Process().memory_info().rss))
