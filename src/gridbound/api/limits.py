"""The budget of a run: the user's limits, or else the machine's."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil

from gridbound._budget import Budget, Progress
from gridbound.api.options import Options
from gridbound.native import available_threads


def budget_for(options: Options, progress: Callable[[Progress], None] | None = None) -> Budget:
    """A memory limit is on the whole process, so what it holds already is taken off."""
    memory = _free_memory()
    if options.memory_limit is not None:
        memory = min(memory, options.memory_limit * 1e9 - psutil.Process().memory_info().rss)
    return Budget(
        threads=options.threads or available_threads(),
        deadline=time.perf_counter() + (options.time_limit or math.inf),
        memory=memory,
        report=progress or (lambda _: None),
    )


def _free_memory() -> float:
    """What the machine has free, or less in a container with a limit of its own."""
    free = float(psutil.virtual_memory().available)
    for name in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            free = min(free, int(Path(name).read_text()) - psutil.Process().memory_info().rss)
    return free
