"""What the benchmark scripts share: running the command, keeping rows, and printing tables."""

import argparse
import csv
import fcntl
import io
import json
import math
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

import gridbound
from gridbound._files import write_text

DOCS = Path(__file__).parent.parent / "docs"
RESULTS = Path(__file__).parent / "results"

Row = dict[str, Any]


def pglib(name: str) -> str:
    return f"pglib_opf_case{name}"


def command(
    *arguments: object, python: str | Path = sys.executable
) -> tuple[dict[str, Any], float, float]:
    """Run the command with --json. Return its result, wall seconds and peak memory in MB."""
    with tempfile.TemporaryFile() as out:
        start = time.perf_counter()
        run = subprocess.Popen(
            [python, "-m", "gridbound", *map(str, arguments), "--json"], stdout=out
        )
        _, status, usage = os.wait4(run.pid, 0)
        run.returncode = os.waitstatus_to_exitcode(status)
        seconds = time.perf_counter() - start
        out.seek(0)
        text = out.read()
    if not text:
        raise RuntimeError(
            f"gridbound {' '.join(map(str, arguments))} exited with {run.returncode}"
        )
    return (
        json.loads(text),
        seconds,
        usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024),
    )


def read_rows(path: Path) -> list[Row]:
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def add_row(path: Path, new: Row) -> None:
    """Keep the table in order of size. Several processes may add to it at once."""
    folder = os.open(path.parent, os.O_RDONLY)
    fcntl.flock(folder, fcntl.LOCK_EX)
    text = io.StringIO()
    writer = csv.DictWriter(text, list(new), lineterminator="\n")
    writer.writeheader()
    writer.writerows(sorted([*read_rows(path), new], key=lambda r: (int(r["buses"]), r["case"])))
    write_text(path, text.getvalue())
    os.close(folder)


def write_scenarios(path: Path, case: str, count: int) -> None:
    """A level from 60% to 115% of the case's load, and 5% of noise at each bus."""
    buses, random = gridbound.read(case).buses, np.random.default_rng(0)
    loaded = buses.pd != 0
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["scenario", *(f"bus {bus}" for bus in buses.id[loaded])])
        for hour in range(1, count + 1):
            factors = random.uniform(0.6, 1.15) * random.normal(1, 0.05, loaded.sum())
            writer.writerow([f"hour {hour}", *np.round(buses.pd[loaded] * factors, 2)])


def geometric_mean(values: Iterable[float]) -> float:
    logs = [math.log(value) for value in values]
    return math.exp(sum(logs) / len(logs))


def heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    print("|" + "---|" * len(columns))


def row(*cells: object) -> None:
    print(
        "| "
        + " | ".join(
            f"{c:.3g}"
            if isinstance(c, float) and abs(c) < 999
            else f"{c:,.0f}"
            if isinstance(c, float | int)
            else str(c)
            for c in cells
        )
        + " |",
        flush=True,
    )


def run_parts(parts: Mapping[str, Callable[[], None]], description: str | None) -> None:
    """Run a script's parts: all of them, or those named with --only."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", choices=parts, action="append")
    chosen = parser.parse_args().only or parts
    machine()
    for part in chosen:
        parts[part]()


def processor() -> str:
    """The maker and the widest kernels, such as "AMD avx2"."""
    from gridbound import native

    details = Path("/proc/cpuinfo")
    maker = re.search(
        "AMD|Intel", details.read_text() if details.exists() else platform.processor()
    )
    return f"{maker[0] if maker else platform.machine()} {native.variants()[-1]}"


def machine() -> None:
    import casadi
    import scipy

    from gridbound import native

    print(
        f"{platform.system()} {processor()}, {native.available_threads()} cores, "
        f"Python {platform.python_version()}, "
        f"SciPy {scipy.__version__}, CasADi {casadi.__version__}"
    )
