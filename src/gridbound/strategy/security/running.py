"""Where outages are screened: here, on every core, or on a cluster."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from gridbound._budget import Progress
from gridbound.errors import GridboundError
from gridbound.strategy.log import Log
from gridbound.strategy.security.screening import Screen, State
from gridbound.workers.pools import LocalPool, Pool, work_through
from gridbound.workers.processes import WorkerDied

_WORTH_WORKERS = 5e4  # buses in all, which take about two seconds
_JOB, _OVERHEAD = 1e4, 300  # buses in a job, and those that an outage counts for beyond its own
_WORKER_BYTES, _BYTES_PER_BUS = 1e8, 2e5


class Screener:
    """The workers start when there is enough for them to do, and stay for the later rounds."""

    def __init__(self, log: Log) -> None:
        self._budget = log.budget
        self._pool: Pool | None = None

    @property
    def is_local(self) -> bool:
        return self._pool is None

    def states(self, job: Screen, outages: Sequence[str]) -> dict[str, State]:
        """Return them in the order given. Some are missing if the budget ends."""
        found: dict[str, State] = {}
        for answer in self._answers(job, outages):
            found |= answer
            self._budget.report(Progress("outages", len(found)))
        return {outage: found[outage] for outage in outages if outage in found}

    def _answers(self, job: Screen, outages: Sequence[str]) -> Iterator[dict[str, State]]:
        budget, size = self._budget, len(job.case.buses) + _OVERHEAD
        count = int(min(budget.threads, budget.memory / (_WORKER_BYTES + _BYTES_PER_BUS * size)))
        if self._pool is None and budget.scheduler:
            from gridbound.workers.cluster import DaskPool

            self._pool = DaskPool(budget.scheduler, lambda note: budget.report(Progress(note)))
        elif self._pool is None and count > 1 and size * len(outages) > _WORTH_WORKERS:
            self._pool = LocalPool(count, 1)
        if self._pool is None:
            quiet = replace(budget, report=lambda _: None)
            for outage in outages:
                if not budget.exhausted:
                    yield replace(job, outages=(outage,)).run(quiet)
            return
        step = max(min(int(_JOB / size), len(outages) // (4 * max(self._pool.size(), 1))), 1)
        job = replace(job, memory=budget.memory / max(count, 1))
        jobs = (
            (k, replace(job, outages=tuple(outages[k : k + step]), seconds=budget.seconds_left))
            for k in range(0, len(outages), step)
        )
        for _, answer in work_through(self._pool, jobs, 1, lambda: bool(budget.exhausted)):
            if isinstance(answer, WorkerDied):
                raise GridboundError(f"a worker {answer}")
            yield answer

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()
