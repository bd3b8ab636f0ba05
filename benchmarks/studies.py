"""Check that batches agree locally and on Dask, that two workers pay, and that memory stays flat.

    python benchmarks/studies.py                     every outage of 118_ieee, and 1,000 scenarios
    python benchmarks/studies.py --case pglib_opf_case14_ieee --scenarios 100

Needs the `dask` extra, and two idle cores. Each batch is a whole run of the command, start-up
included. The cluster is a `dask scheduler` and two `dask worker` processes on loopback.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from common import write_scenarios
from distributed import Client

LEAST_SPEED_UP = 1.7
MOST_GROWTH = 1.1


@dataclass(frozen=True)
class Run:
    rows: list[dict[str, str]]
    seconds: float
    megabytes: float  # the peak of the command and its workers together


def memory(process: psutil.Process) -> int:
    with suppress(psutil.NoSuchProcess):
        return sum(p.memory_info().rss for p in [process, *process.children(recursive=True)])
    return 0


def run(folder: Path, *arguments: str) -> Run:
    table, peak, start = folder / "rows.csv", 0, time.perf_counter()
    table.unlink(missing_ok=True)
    Path(f"{table}.journal").unlink(missing_ok=True)
    command = [sys.executable, "-m", "gridbound", "batch", *arguments, "--save", str(table)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as batch:
        while batch.returncode is None:
            peak = max(peak, memory(psutil.Process(batch.pid)))
            with suppress(subprocess.TimeoutExpired):
                batch.wait(0.25)
    seconds = time.perf_counter() - start
    with table.open(newline="", encoding="utf-8") as file:
        return Run([row | {"seconds": ""} for row in csv.DictReader(file)], seconds, peak / 1e6)


@contextmanager
def cluster(folder: Path) -> Iterator[str]:
    record = folder / "scheduler.json"
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as cleanup:

        def start(*arguments: str) -> None:
            command = [sys.executable, "-m", "dask", *arguments, *shared]
            process = cleanup.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            cleanup.callback(process.terminate)

        start("scheduler", "--port", "0", "--scheduler-file", str(record))
        for _ in range(2):
            start("worker", "--scheduler-file", str(record), "--nthreads", "1", "--no-nanny")
        with Client(scheduler_file=str(record), timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        yield json.loads(record.read_text())["address"]


def show(name: str, result: Run) -> Run:
    counts = Counter(row["status"] for row in result.rows).most_common()
    statuses = ", ".join(f"{count} {status}" for status, count in counts)
    cells = name, len(result.rows), f"{result.seconds:.1f}", f"{result.megabytes:.0f}", statuses
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    return result


def measure(folder: Path, case: str, count: int) -> list[tuple[str, str, bool]]:
    studies = {"outages": (case, "--outages", "branches")}
    for name, size in (("few", max(count // 10, 1)), ("many", count)):
        write_scenarios(folder / f"{name}.csv", case, size)
        studies[name] = case, "--scenarios", str(folder / f"{name}.csv")
    print("| Batch | Items | Seconds | Peak local MB | Rows |\n|---|--:|--:|--:|---|")
    one = show("Outages, 1 worker", run(folder, *studies["outages"], "--workers", "1"))
    two = show("Outages, 2 workers", run(folder, *studies["outages"], "--workers", "2"))
    few = show("Scenarios, 2 workers", run(folder, *studies["few"], "--workers", "2"))
    many = show("Scenarios, 2 workers", run(folder, *studies["many"], "--workers", "2"))
    with cluster(folder) as address:
        far_two = show("Outages, Dask", run(folder, *studies["outages"], "--scheduler", address))
        far_many = show("Scenarios, Dask", run(folder, *studies["many"], "--scheduler", address))
    checks = []
    for name, here, there in (("outages", two, far_two), ("scenarios", many, far_many)):
        same = sum(
            a == b and a["status"] != "error" for a, b in zip(here.rows, there.rows, strict=True)
        )
        total = len(here.rows)
        checks.append((f"Rows equal here and on Dask, {name}", f"{same} of {total}", same == total))
    for name, pair in (("local", two), ("Dask", far_two)):
        ratio = one.seconds / pair.seconds
        title = f"Two {name} workers over one local (at least {LEAST_SPEED_UP})"
        checks.append((title, f"{ratio:.2f}", ratio >= LEAST_SPEED_UP))
    growth = many.megabytes / few.megabytes
    title = f"Memory at {len(many.rows)} items over {len(few.rows)} (at most {MOST_GROWTH})"
    return [*checks, (title, f"{growth:.3f}", growth <= MOST_GROWTH)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--case", default="pglib_opf_case118_ieee")
    parser.add_argument("--scenarios", type=int, default=1000)
    arguments = parser.parse_args()
    print(f"{arguments.case}, on {os.cpu_count()} cores\n")
    with tempfile.TemporaryDirectory() as folder:
        checks = measure(Path(folder), arguments.case, arguments.scenarios)
    print("\n| Check | Measured | Met |\n|---|--:|---|")
    for title, value, met in checks:
        print(f"| {title} | {value} | {'yes' if met else 'no'} |")
    sys.exit(0 if all(met for *_, met in checks) else 1)


if __name__ == "__main__":
    main()
