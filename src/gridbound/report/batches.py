"""A batch for people: its bar of progress, and its table in words."""

import math
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gridbound.records.table import Table
from gridbound.report import words
from gridbound.report.text import columns

TITLES = ("Case", "Scenario", "Status", "Lower bound", "Upper bound", "Gap", "Message")
_MOST_ROWS = 20


def tally(rows: Table) -> str:
    counts = Counter(rows["status"].tolist())
    parts = ", ".join(f"{count:,} {status}" for status, count in counts.most_common())
    return f"{counts.total():,} item{'s' * (counts.total() != 1)}: {parts}."


def cells(rows: Table, k: int) -> tuple[str, ...]:
    """Return a row under `TITLES`."""
    lower, upper, gap = (float(rows[name][k]) for name in ("lower_bound", "upper_bound", "gap"))
    return (
        *(rows[name][k] for name in ("case", "scenario", "status")),
        "-" if math.isnan(lower) else words.amount(lower, down=True),
        "-" if math.isnan(upper) else words.amount(upper),
        "-" if math.isnan(gap) else words.percent(gap),
        rows["message"][k],
    )


def summary(rows: Table, is_saved: bool) -> str:
    """A table that is not saved is shown whole. Of a long saved one, only what needs a look."""
    shown, lines = list(range(len(rows["case"]))), []
    if is_saved and len(shown) > _MOST_ROWS:
        shown = [k for k in shown if rows["status"][k] in ("error", "unknown")]
        shown += [k for k, status in enumerate(rows["status"]) if status == "infeasible"]
        if len(shown) > _MOST_ROWS:
            lines = [f"  and {len(shown) - _MOST_ROWS:,} more without a bound"]
        shown = shown[:_MOST_ROWS]
    unused = 0 if any(rows["scenario"]) else 1
    table = [row[:unused] + row[unused + 1 :] for row in (TITLES, *(cells(rows, k) for k in shown))]
    return "\n".join([*([*columns(table), *lines, ""] if shown else []), tally(rows)])


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None] | None]:
    """Yield a receiver of the items done and their total, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    parts = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn()
    left = "elapsed,", progress.TimeRemainingColumn(), "left"
    with progress.Progress(
        *parts, *left, console=Console(stderr=True), transient=True, speed_estimate_period=600
    ) as bar:

        def show(done: int, total: int) -> None:
            if not bar.task_ids:  # rows from an earlier run say nothing of the speed
                bar.add_task("", total=total, completed=done)
            bar.update(bar.task_ids[0], completed=done)

        yield show
