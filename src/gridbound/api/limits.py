"""The budget of a run: the user's limits, or else the machine's."""

import math
import time
from collections.abc import Callable

from gridbound._budget import Budget, Progress
from gridbound._memory import spare_memory
from gridbound.api.options import Options
from gridbound.native import available_threads


def budget_for(options: Options, progress: Callable[[Progress], None] | None = None) -> Budget:
    return Budget(
        threads=options.threads or available_threads(),
        deadline=time.perf_counter() + (options.time_limit or math.inf),
        memory=spare_memory(None if options.memory_limit is None else options.memory_limit * 1e9),
        report=progress or (lambda _: None),
    )
