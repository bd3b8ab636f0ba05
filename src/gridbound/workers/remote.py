"""What runs inside a Dask worker.

Each of its threads hands jobs to a worker process, as a local batch does. So threads do not share
Python's lock or Ipopt's state, and an item that crashes leaves the Dask worker standing.
"""

import zlib

from gridbound import _version
from gridbound._extras import require
from gridbound.workers.processes import Crew

_CREW = Crew()


def run_job(version: str, job: bytes) -> bytes:
    if version != _version.VERSION:
        raise RuntimeError(f"it has gridbound {_version.VERSION}, and this is {version}")
    worker = require("distributed", extra="dask", purpose="--scheduler").get_worker()
    return _CREW.run(zlib.decompress(job), among=worker.state.nthreads)


def dismiss_idle() -> None:
    _CREW.dismiss_idle()
