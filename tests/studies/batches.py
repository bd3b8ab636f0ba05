"""What the tests of batches share."""

import csv
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import gridbound

CASE = "pglib_opf_case14_ieee"
SMALL = "pglib_opf_case5_pjm"
CASES = Path(gridbound.__file__).parent / "cases"
# Subprocesses may run in other folders, and must find the same gridbound.
ENVIRONMENT = os.environ | {"PYTHONPATH": os.pathsep.join(str(Path(p).resolve()) for p in sys.path)}


def _heed_interrupts():
    """A shell starts background jobs with SIGINT ignored, and their children inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def start(*arguments):
    return subprocess.Popen(
        [sys.executable, "-m", "gridbound", "batch", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=ENVIRONMENT,
        preexec_fn=None if sys.platform == "win32" else _heed_interrupts,
    )


def command(*arguments):
    """Return the exit code, the output and the errors."""
    process = start(*arguments)
    output, errors = process.communicate(timeout=300)
    return process.returncode, output, errors


def read_csv(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def timeless(table):
    return {name: column for name, column in table.to_dict().items() if name != "seconds"}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def stop_at(count):
    """Return a receiver of progress that ends the batch as Ctrl-C would."""

    def progress(done, total):
        if done >= count:
            raise KeyboardInterrupt

    return progress
