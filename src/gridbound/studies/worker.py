"""The main loop of a worker process: pickled jobs in, their pickled answers out."""

import os
import pickle
import queue
import signal
import sys
import threading
from contextlib import suppress

from gridbound.studies.processes import receive, send


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # or an item would end early, with a weak bound
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must stay out of the answers
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            send(answers, pickle.dumps(pickle.loads(jobs.get()).run()))
    os._exit(0)


def _listen(jobs: "queue.SimpleQueue[bytes]") -> None:
    """The input closes when the owner ends, however it ends. Then so does this process."""
    with suppress(EOFError), os.fdopen(os.dup(sys.stdin.fileno()), "rb") as stream:
        while True:
            jobs.put(receive(stream))
    os._exit(0)


if __name__ == "__main__":
    main()
