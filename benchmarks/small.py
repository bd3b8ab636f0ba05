"""Small cases against an older release: the whole command, and a batch of scenarios.

    git worktree add ../old RELEASE && python3 -m venv ../old/.venv
    ../old/.venv/bin/pip install ../old
    python benchmarks/small.py ../old

The two releases take turns, and each time is that of the whole command, start-up included.
"""

import argparse
import statistics
import sys
import tempfile
from collections import Counter
from pathlib import Path

from common import command, heading, machine, pglib, read_rows, row, write_scenarios

STARTS = 15


def start_up(old: Path) -> None:
    times = [
        [command("solve", pglib("14_ieee"), python=python)[1] for python in (old, sys.executable)]
        for _ in range(STARTS)
    ]
    before, now = map(statistics.median, zip(*times, strict=True))
    row(f"`solve` 14_ieee, the median of {STARTS}", before, now, now / before)


def scenarios(old: Path, count: int, flags: list[str]) -> None:
    """The older release has one effort, which is about `quick`."""
    case, times, tables = pglib("118_ieee"), [], []
    with tempfile.TemporaryDirectory() as folder:
        write_scenarios(given := Path(folder, "scenarios.csv"), case, count)
        for k, (python, effort) in enumerate([(old, []), (sys.executable, ["--effort=quick"])]):
            table = Path(folder, f"{k}.csv")
            arguments = "batch", case, "--scenarios", given, "--save", table, *effort, *flags
            times.append(command(*arguments, python=python)[1])
            tables.append(read_rows(table))
    row(f"`batch` of {count:,} scenarios of 118_ieee", *times, times[1] / times[0])
    for name, rows in zip(("Older", "Now"), tables, strict=True):
        print(f"\n{name}: {dict(Counter(r['status'] for r in rows))}")
    pairs = [
        (float(a["gap"]), float(b["gap"] or "inf"))
        for a, b in zip(*tables, strict=True)
        if a["gap"]
    ]
    wider = sum(now > 1.05 * before + 1e-5 for before, now in pairs)
    print(f"\n{wider} gaps are over 1.05 times the older release's, plus 1e-5.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("old", type=Path, help="a checkout, installed in its own .venv")
    parser.add_argument("--scenarios", type=int, default=1000)
    given, flags = parser.parse_known_args()
    if not (python := given.old / ".venv" / "bin" / "python").exists():
        parser.error(f"{python} does not exist")
    machine()
    heading("Against an older release", "Command", "Older, s", "Now, s", "Ratio")
    start_up(python)
    scenarios(python, given.scenarios, flags)


if __name__ == "__main__":
    main()
