"""The `batch` command."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

import gridbound
from gridbound.cli.flags import Json, with_options
from gridbound.cli.printing import complain, say, say_json

_INTERRUPTED = 130


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


Cases = Annotated[
    list[str],
    typer.Argument(metavar="CASE...", help="Case files, or names of cases.", show_default=False),
]
Scenarios = Annotated[
    str | None, _flag("FILE", "A CSV or Excel table of loads: a factor each, or MW by bus.")
]
Outages = Annotated[
    str | None, _flag("KIND", "Take out one element at a time: branches or generators.")
]
BoundOnly = Annotated[
    bool, typer.Option("--bound-only", help="Prove bounds or infeasibility, without local solves.")
]
Save = Annotated[
    list[str] | None,
    _flag("FILE", "Write the rows as .csv or .parquet; a stopped batch then resumes. Repeatable."),
]
Certificates = Annotated[str | None, _flag("FOLDER", "Keep each item's proof there.")]
Workers = Annotated[int | None, _flag("N", "Local processes. By default, enough for every core.")]
Threads = Annotated[int | None, _flag("N", "Threads for each item. By default, one.")]
Scheduler = Annotated[str | None, _flag("ADDRESS", "Run on this Dask scheduler's workers.")]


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


@with_options("threads")
def batch(
    cases: Cases,
    scenarios: Scenarios = None,
    outages: Outages = None,
    bound_only: BoundOnly = False,
    save: Save = None,
    certificates: Certificates = None,
    workers: Workers = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    json: Json = False,
    **options: Any,
) -> None:
    """Solve many cases, or one case under load scenarios or outages, on every core or a cluster."""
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
                certificates=certificates,
                workers=workers,
                threads=threads,
                scheduler=scheduler,
                progress=progress,
                **options,
            )
    except KeyboardInterrupt:
        advice = "run the same command to resume" if save else "only a batch with --save can resume"
        complain(f"stopped; {advice}")
        raise typer.Exit(_INTERRUPTED) from None
    if json:
        say_json({"format_version": FORMAT_VERSION, **rows.to_dict()})
    else:
        say(summary(rows, bool(save)) + (f" Saved as {' and '.join(save)}." if save else ""))
    raise typer.Exit(1 if {"error", "unknown"} & set(rows["status"]) else 0)
