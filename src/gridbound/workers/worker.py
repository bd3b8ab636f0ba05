"""The main loop of a worker process: pickled jobs in, their pickled answers out.

Its arguments are its owner's process id, and its share of the memory in bytes.
"""

import gc
import os
import pickle
import signal
import sys
import time
from contextlib import suppress

import psutil

from gridbound._memory import memory_share
from gridbound._threads import started
from gridbound.workers.processes import receive, send

_WATCH_SECONDS = 0.25


def main(owner: int, memory: float) -> None:
    """The input is read only between jobs. On Windows a library with Fortran in it inspects
    standard input as it loads, and so would wait for as long as another thread is reading."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # or an item would end early, with a weak bound
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must stay out of the answers
    memory_share.set(memory)
    gc.set_threshold(20_000)  # a job makes many small objects, and few cycles
    # If this thread cannot start, the closed pipes end the process once its job is done.
    started(lambda: _end_with(owner), daemon=True)
    with suppress(EOFError, BrokenPipeError):
        while True:
            send(answers, pickle.dumps(pickle.loads(receive(sys.stdin.buffer)).run()))
    os._exit(0)


def _end_with(owner: int) -> None:
    """End this process when its owner ends, however that ends, even in the middle of a job."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(owner)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    os._exit(0)


if __name__ == "__main__":
    main(int(sys.argv[1]), float(sys.argv[2]))
