"""What runs inside a Dask worker.

Each of its threads hands jobs to a worker process, as a local batch does. So threads do not share
Python's lock or Ipopt's state, and an item that crashes leaves the Dask worker standing.
"""

import zlib

import gridbound
from gridbound.studies.processes import Crew

_CREW = Crew()


def run_job(version: str, job: bytes) -> bytes:
    if version != gridbound.__version__:
        raise RuntimeError(f"it has gridbound {gridbound.__version__}, and this is {version}")
    return _CREW.run(zlib.decompress(job))


def dismiss_idle() -> None:
    _CREW.dismiss_idle()
