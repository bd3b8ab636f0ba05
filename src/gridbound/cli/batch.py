"""The `batch` command."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import gridbound
from gridbound.api.options import COUPLING
from gridbound.cli.flags import Json, with_options
from gridbound.cli.parsing import INTERRUPTED, Argument, Flag
from gridbound.cli.printing import complain, say, say_json

Cases = Annotated[list[str], Argument("CASE...", "Case files, or names of cases.")]
Scenarios = Annotated[
    str | None,
    Flag(
        "FILE",
        "A CSV or Excel table with a row for each scenario, and columns such as 'scenario', "
        "'factor', 'bus 7', 'area 2 load', 'gen 5 pmax' or 'branch 7 status'.",
    ),
]
Outages = Annotated[
    str | None,
    Flag(
        "WHICH",
        'Take out one element at a time: branches, generators, all, a list such as "branch 7,8", '
        "or a file of such lines.",
    ),
]
BoundOnly = Annotated[bool, Flag(None, "Prove bounds or infeasibility, without local solves.")]
Save = Annotated[
    list[str] | None,
    Flag(
        "FILE",
        "Write the rows as .csv, .parquet, .xlsx or an .html report; a stopped batch then "
        "resumes. Repeatable.",
    ),
]
Dispatches = Annotated[
    str | None,
    Flag(
        "FILE",
        "Keep every item's voltages, outputs, flows and prices: NAME.csv or NAME.parquet gives "
        "NAME_bus, NAME_gen, NAME_branch and NAME_limits.",
    ),
]
Certificates = Annotated[str | None, Flag("FOLDER", "Keep each item's proof there.")]
Workers = Annotated[
    int | None, Flag("N", "Local processes. By default, enough for every core.", "Workers")
]
Threads = Annotated[int | None, Flag("N", "Threads for each item. By default, one.", "Workers")]
Scheduler = Annotated[
    str | None, Flag("ADDRESS", "Run on this Dask scheduler's workers.", "Workers")
]


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain(record.getMessage())


@contextmanager
def _showing_notes() -> Iterator[None]:
    log = logging.getLogger("gridbound.batch")
    handler, level = _Notes(), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@with_options("threads", *COUPLING)
def batch(
    cases: Cases,
    scenarios: Scenarios = None,
    outages: Outages = None,
    save: Save = None,
    dispatches: Dispatches = None,
    bound_only: BoundOnly = False,
    certificates: Certificates = None,
    workers: Workers = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    json: Json = False,
    **options: Any,
) -> None:
    """Solve many cases, or one case under scenarios and outages, on every core or a cluster."""
    from gridbound.formats.spreadsheets import beside
    from gridbound.report.batches import progress_bar, summary
    from gridbound.studies.rows import FORMAT_VERSION

    try:
        with _showing_notes(), progress_bar() as progress:
            rows = gridbound.batch(
                cases,
                scenarios=scenarios,
                outages=outages,
                bound_only=bound_only,
                save=save or (),
                dispatches=dispatches,
                certificates=certificates,
                workers=workers,
                threads=threads,
                scheduler=scheduler,
                progress=progress,
                **options,
            )
    except KeyboardInterrupt:
        advice = (
            "run the same command to resume"
            if save or dispatches
            else "only a batch with --save can resume"
        )
        complain(f"stopped; {advice}")
        sys.exit(INTERRUPTED)
    if json:
        say_json({"format_version": FORMAT_VERSION, **rows.to_dict()})
    else:
        files = [*(save or ()), *([str(beside(dispatches, "*"))] if dispatches else ())]
        say(summary(rows, bool(save)) + (f"\nSaved as {', '.join(files)}." if files else ""))
    sys.exit(1 if {"error", "unknown"} & set(rows["status"]) else 0)
