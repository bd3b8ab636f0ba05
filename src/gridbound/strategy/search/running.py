"""Where the jobs of a search run: here at first, then on every core or on a cluster."""

import itertools
import math
import time
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from gridbound._budget import Budget, Progress
from gridbound.errors import GridboundError
from gridbound.strategy.forecast import Forecast
from gridbound.strategy.log import Log
from gridbound.strategy.search.jobs import Job, Setting
from gridbound.strategy.search.ladder import Chosen, Ladder
from gridbound.workers.pools import LocalPool, Pool, work_through
from gridbound.workers.processes import WorkerDied

_ALONE_SECONDS = 1.5  # a search that ends by then would not have repaid starting a worker
_WORKER_BYTES = 1e8  # with its libraries loaded


@dataclass(frozen=True, eq=False)
class _Errand:
    setting: Setting
    job: Job
    seconds: float

    def run(self) -> Any:
        return self.job.run(self.setting, Budget(deadline=time.perf_counter() + self.seconds))


def answers(
    setting: Setting, ladder: Ladder, each: Forecast, log: Log
) -> Generator[tuple[Chosen, Any], None, None]:
    """Yield each job with its answer. If the workers fail, the proof so far stands."""
    budget = replace(log.budget, report=lambda _: None)
    count = int(min(budget.threads, budget.memory / (each.bytes + _WORKER_BYTES)))
    alone = 0 if budget.scheduler else _ALONE_SECONDS if count > 1 else math.inf
    until = time.perf_counter() + alone
    while time.perf_counter() < until:
        if (chosen := ladder.next_job()) is None:
            return
        yield chosen, chosen[2].run(setting, budget)

    def errand() -> tuple[Chosen, _Errand] | None:
        chosen = ladder.next_job()
        return chosen and (chosen, _Errand(setting, chosen[2], budget.seconds_left))

    try:
        with closing(_pool(budget, count, log)) as pool:
            errands = (errand() for _ in itertools.count())
            for chosen, answer in work_through(pool, errands, 0, lambda: bool(budget.exhausted)):
                if isinstance(answer, WorkerDied):
                    raise GridboundError(f"a worker {answer}")
                yield chosen, answer
    except GridboundError as error:
        log.warnings.append(f"The search stopped early: {error}.")


def _pool(budget: Budget, count: int, log: Log) -> Pool:
    if budget.scheduler is None:
        return LocalPool(count, 1)
    from gridbound.workers.cluster import DaskPool

    return DaskPool(budget.scheduler, lambda note: log.budget.report(Progress(note)))
