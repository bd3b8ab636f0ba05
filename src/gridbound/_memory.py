"""How much memory this process may take."""

import math
import time
from contextvars import ContextVar
from functools import lru_cache

import psutil

from gridbound import _cgroups

# The memory limit, in bytes, where the user gives none. A batch sets it in each of its workers.
memory_share: ContextVar[float] = ContextVar("memory_share", default=math.inf)


def free_memory() -> float:
    """What the machine has free, or less in a container or a job with a limit of its own."""
    return min(float(psutil.virtual_memory().available), _cgroups.memory_headroom())


def spare_memory(limit: float | None) -> float:
    """A limit is on the whole process, so what that holds already is taken off."""
    share = memory_share.get()
    free = free_memory() if math.isinf(share) else _free_in(int(time.monotonic()))
    return min(free, (share if limit is None else limit) - int(psutil.Process().memory_info().rss))


@lru_cache(1)
def _free_in(second: int) -> float:
    """A worker may start dozens of items in a second, and keeps to its share anyway."""
    return free_memory()
