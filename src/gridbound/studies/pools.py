"""Keeping a pool of workers fed, wherever they are, and trying again when one dies."""

import pickle
import queue
from collections.abc import Callable, Iterator
from typing import Any, Protocol, TypeVar

from gridbound._memory import free_memory
from gridbound._threads import Threads
from gridbound.studies.jobs import Job
from gridbound.studies.processes import Crew, WorkerDied
from gridbound.studies.rows import Outcome

Key = TypeVar("Key")

_ATTEMPTS = 3
_LEAST_SHARE = 300e6  # bytes, for a worker with its libraries loaded and a small case
_JOBS_PER_WORKER = 2  # one at work and one waiting, so that memory does not grow with the batch


class Future(Protocol):
    def add_done_callback(self, callback: Callable[[Any], None], /) -> None: ...


class Pool(Protocol):
    def size(self) -> int:
        """Return how many jobs can run at once, just now."""

    def submit(self, job: bytes) -> Future: ...

    def collect(self, future: Any) -> bytes:
        """Return the answer of a finished job, or raise `WorkerDied`."""

    def close(self) -> None: ...


class LocalPool:
    """Workers on this machine: as many of those asked for as its memory holds."""

    def __init__(self, workers: int, threads: int) -> None:
        self._workers = max(min(workers, int(free_memory() / _LEAST_SHARE)), 1)
        self._crew, self._callers = Crew(threads), Threads(self._workers)

    def size(self) -> int:
        return self._workers

    def submit(self, job: bytes) -> Future:
        return self._callers.submit(self._crew.run, job, self._workers)

    def collect(self, future: Any) -> bytes:
        try:
            return bytes(future.result())
        except OSError as error:
            raise WorkerDied(f"could not start: {error}") from error

    def close(self) -> None:
        self._crew.interrupt()
        self._callers.shutdown(cancel_futures=True)
        self._crew.dismiss_idle()


def work_through(
    pool: Pool, jobs: Iterator[tuple[Key, Job | Outcome]]
) -> Iterator[tuple[Key, Outcome, dict[str, bytes]]]:
    """Yield answers as they come. An outcome in place of a job is passed straight through."""
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
    running: dict[Future, tuple[Key, bytes, int]] = {}

    def start(key: Key, job: bytes, attempt: int) -> None:
        future = pool.submit(job)
        running[future] = key, job, attempt
        future.add_done_callback(finished.put)

    while True:
        room = _JOBS_PER_WORKER * max(pool.size(), 1)
        while finished.empty() and len(running) < room and (entry := next(jobs, None)):
            key, job = entry
            if isinstance(job, Outcome):
                yield key, job, {}
            else:
                start(key, pickle.dumps(job), 1)
        if not running:
            return
        try:
            future = finished.get(timeout=1)
        except queue.Empty:
            continue
        key, sent, attempt = running.pop(future)
        try:
            outcome, files = pickle.loads(pool.collect(future))
        except WorkerDied as how:
            if attempt < _ATTEMPTS:
                start(key, sent, attempt + 1)
                continue
            cause = f"The worker {how}, in the last of {_ATTEMPTS} tries; memory may have run out."
            outcome, files = Outcome.error(cause), {}
        yield key, outcome, files
