"""A batch for people: its bar of progress, and its table in words."""

import math
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from gridbound.records.operation import without_buses
from gridbound.records.table import Table
from gridbound.report import words
from gridbound.report.terminal import Listing, fit, tabulate

_MOST_ROWS, _MOST_TROUBLES = 20, 8


def tally(rows: Table) -> str:
    counts = Counter(rows["status"].tolist())
    parts = ", ".join(f"{count:,} {status}" for status, count in counts.most_common())
    return f"{counts.total():,} item{'s' * (counts.total() != 1)}: {parts}."


def name(rows: Table, k: int) -> str:
    """What sets an item apart: its scenario and its outage, or else its case."""
    case, scenario, outage = (str(rows[column][k]) for column in ("case", "scenario", "outage"))
    if outage in ("", scenario):
        return scenario or case
    short = without_buses(outage)
    return f"{scenario}, {short if any(map(str.isdigit, short.split()[1:2])) else outage}"


def listing(rows: Table, shown: Sequence[int], cost: str = "Objective") -> Listing:
    def cells(k: int) -> tuple[str, ...]:
        lower, upper, gap = (float(rows[x][k]) for x in ("lower_bound", "upper_bound", "gap"))
        return (
            name(rows, k),
            rows["status"][k],
            "-" if math.isnan(upper) else words.amount(upper),
            "-" if math.isnan(lower) else words.amount(lower, down=True),
            "-" if math.isnan(gap) else words.percent(gap),
        )

    titles = "Item" if any(rows["scenario"]) else "Case", "Status", cost, "Lower bound", "Gap"
    remarks = [rows["message"][k] for k in shown]
    return Listing(titles, [cells(k) for k in shown], [2, 3, 4], remarks=remarks)


def extremes(rows: Table) -> list[tuple[str, str]]:
    """The items with the least and the most of the objective, and with the largest gap."""
    found = []
    for label, column, pick, worded in (
        ("Lowest", "upper_bound", np.nanargmin, words.amount),
        ("Highest", "upper_bound", np.nanargmax, words.amount),
        ("Largest gap", "gap", np.nanargmax, words.percent),
    ):
        if np.isfinite(rows[column]).sum() > 1:
            k = int(pick(rows[column]))
            found.append((label, f"{worded(rows[column][k])}, in item {name(rows, k)!r}"))
    return found


def summary(rows: Table, is_saved: bool = False) -> str:
    """A table that is not saved is shown whole. Of a long saved one, only what needs a look."""
    shown, lines = list(range(len(rows["case"]))), []
    is_long = len(shown) > _MOST_ROWS
    if is_saved and is_long:
        shown = [k for k in shown if rows["status"][k] in ("error", "unknown")]
        shown += [k for k, status in enumerate(rows["status"]) if status == "infeasible"]
        if len(shown) > _MOST_TROUBLES:
            lines = [f"  and {len(shown) - _MOST_TROUBLES:,} more without a bound"]
        shown = shown[:_MOST_TROUBLES]
    lines = [*tabulate(listing(rows, shown)), *lines, ""] if shown else []
    if is_long and (found := extremes(rows)):
        lines += [*tabulate(Listing((), found)), ""]
    return fit([*lines, tally(rows)])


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
