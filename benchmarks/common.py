"""What the benchmark scripts share: running the command, and printing Markdown tables."""

import argparse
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

DOCS = Path(__file__).parent.parent / "docs"


def pglib(name: str) -> str:
    return f"pglib_opf_case{name}"


def command(*arguments: object) -> tuple[dict[str, Any], float, float]:
    """Run the command with --json. Return its result, wall seconds and peak memory in MB."""
    with tempfile.TemporaryFile() as out:
        start = time.perf_counter()
        run = subprocess.Popen(
            [sys.executable, "-m", "gridbound", *map(str, arguments), "--json"], stdout=out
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
