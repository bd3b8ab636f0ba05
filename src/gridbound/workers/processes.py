"""Worker processes, each on its own pipes, so that the death of one tells which job it held.

They are plain subprocesses. `multiprocessing` would import the user's script again in each of
them, may not start from a Dask worker, and gives up a whole pool when one process dies.
"""

import math
import os
import struct
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO

from gridbound._memory import free_memory

_LENGTH = struct.Struct("<Q")
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "RAYON_NUM_THREADS",
)


class WorkerDied(Exception):
    """The message says how, in words that can follow "The worker"."""


def send(stream: IO[bytes], message: bytes) -> None:
    stream.write(_LENGTH.pack(len(message)) + message)
    stream.flush()


def receive(stream: IO[bytes]) -> bytes:
    def exactly(count: int) -> bytes:
        if len(data := stream.read(count)) < count:
            raise EOFError
        return data

    return exactly(_LENGTH.unpack(exactly(_LENGTH.size))[0])


class _Worker:
    def __init__(self, threads: int, memory: float) -> None:
        paths = os.pathsep.join(path or os.curdir for path in sys.path)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "gridbound.workers.worker", str(os.getpid()), str(memory)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(_THREAD_LIMITS, str(threads)) | {"PYTHONPATH": paths},
            start_new_session=True,  # Ctrl-C is for the batch, which then ends its workers
        )

    def ask(self, job: bytes) -> bytes:
        assert self.process.stdin and self.process.stdout
        try:
            send(self.process.stdin, job)
            return receive(self.process.stdout)
        except (OSError, EOFError):
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(5)
            code = self.end()
            how = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
            raise WorkerDied(how) from None
        except BaseException:
            self.end()  # its answer would be taken for that of the next job
            raise

    def end(self) -> int:
        self.process.kill()
        for pipe in filter(None, (self.process.stdin, self.process.stdout)):
            with suppress(OSError):
                pipe.close()
        return self.process.wait()


class Crew:
    """As many workers as there are threads calling `run` at once. Each is kept for later jobs."""

    def __init__(self, threads: int = 1) -> None:
        self._threads, self._lock, self._closed = threads, threading.Lock(), False
        self._memory = math.inf  # what was free before the first of the present workers started
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()

    def run(self, job: bytes, among: int = 1) -> bytes:
        """The memory is shared equally `among` the most workers that will be busy at once."""
        with self._lock:
            if self._closed:
                raise WorkerDied("was stopped")
            if not self._idle and not self._busy:
                self._memory = free_memory()
            worker = (
                self._idle.pop() if self._idle else _Worker(self._threads, self._memory / among)
            )
            self._busy.add(worker)
        try:
            return worker.ask(job)
        finally:
            with self._lock:
                self._busy.remove(worker)
                if worker.process.returncode is None:
                    self._idle.append(worker)

    def dismiss_idle(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().end()

    def interrupt(self) -> None:
        """Make every call of `run`, now or later, raise `WorkerDied`."""
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.process.kill()
