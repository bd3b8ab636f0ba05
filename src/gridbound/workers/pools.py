"""Keeping a pool of workers fed, wherever they are, and trying again when one dies."""

import pickle
import queue
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from gridbound._memory import free_memory
from gridbound._threads import Threads
from gridbound.workers.processes import Crew, WorkerDied

Key = TypeVar("Key")

_ATTEMPTS = 3
_LEAST_SHARE = 300e6  # bytes, for a worker with its libraries loaded and a small case


class Job(Protocol):
    def run(self) -> Any: ...


@dataclass(frozen=True)
class Done:
    """In place of a job, an answer that needs no worker."""

    answer: Any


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
    pool: Pool,
    jobs: Iterator[tuple[Key, Job | Done] | None],
    queued: int = 1,
    gives_up: Callable[[], bool] = lambda: False,
) -> Iterator[tuple[Key, Any]]:
    """Yield answers as they come, or `WorkerDied` for a job that no worker survives.

    `jobs` may yield None while it waits for an answer. Only so many are drawn that each worker has
    one, and `queued` more, so memory does not grow with their number.
    """
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
    running: dict[Future, tuple[Key, bytes, int]] = {}

    def start(key: Key, job: bytes, attempt: int) -> None:
        future = pool.submit(job)
        running[future] = key, job, attempt
        future.add_done_callback(finished.put)

    while not gives_up():
        room = (1 + queued) * max(pool.size(), 1)
        while finished.empty() and len(running) < room and (entry := next(jobs, None)):
            key, job = entry
            if isinstance(job, Done):
                yield key, job.answer
            else:
                start(key, pickle.dumps(job), 1)
        if not running:
            return
        try:
            future = finished.get(timeout=0.2)
        except queue.Empty:
            continue
        key, sent, attempt = running.pop(future)
        try:
            answer = pickle.loads(pool.collect(future))
        except WorkerDied as how:
            if attempt < _ATTEMPTS:
                start(key, sent, attempt + 1)
                continue
            answer = WorkerDied(f"{how}, in the last of {_ATTEMPTS} tries; memory may have run out")
        yield key, answer
