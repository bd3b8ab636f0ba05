"""A pool of workers behind a Dask scheduler."""

import math
import secrets
import time
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from gridbound import _version
from gridbound._extras import require
from gridbound.errors import GridboundError, OptionError
from gridbound.workers import remote
from gridbound.workers.pools import Future
from gridbound.workers.processes import WorkerDied

_RECOUNT_SECONDS = 2.0


class DaskPool:
    def __init__(self, address: str, note: Callable[[str], None]) -> None:
        self._dask = require("distributed", extra="dask", purpose="--scheduler")
        self._address, self._note = address, note
        self._size, self._counted = -1, -math.inf
        try:
            self._client = self._dask.Client(address, set_as_default=False)
        except Exception as error:  # each of Dask's transports has its own kinds
            raise OptionError(f"--scheduler {address}: cannot connect: {error}") from error

    def size(self) -> int:
        """Workers may come and go during a batch."""
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            with self._explaining():
                size = sum(self._client.nthreads().values())
            if size == 0 and self._size != 0:
                self._note(f"Waiting for workers; start one with: dask worker {self._address}")
            self._size, self._counted = size, time.monotonic()
        return self._size

    def submit(self, job: bytes) -> Future:
        key, packed = f"gridbound-{secrets.token_hex(16)}", zlib.compress(job, 1)
        with self._explaining():
            future: Future = self._client.submit(remote.run_job, _version.VERSION, packed, key=key)
        return future

    def collect(self, future: Any) -> bytes:
        with self._explaining():
            try:
                return bytes(future.result())
            except self._dask.KilledWorker as error:
                raise WorkerDied("was lost by the Dask scheduler") from error
            finally:
                future.release()

    def close(self) -> None:
        with suppress(Exception):  # the scheduler may be gone, which has been reported already
            if self._client.status == "running":
                self._client.run(remote.dismiss_idle, on_error="ignore")
        with suppress(Exception):
            self._client.close()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        """A job never raises, so any error here is the cluster's, and would meet every item."""
        try:
            yield
        except WorkerDied:
            raise
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                cause = "the connection was lost"
            else:
                cause = (
                    f"the cluster cannot run a job ({type(error).__name__}: {error}); install "
                    "the same gridbound, with its 'dask' extra, for the scheduler and each worker"
                )
            raise GridboundError(f"--scheduler {self._address}: {cause}") from error
