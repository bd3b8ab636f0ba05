"""Showing a run as it goes, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from gridbound._budget import Progress
from gridbound.report.words import amount, percent

_QUIET_SECONDS = 1.0
_HEADER = "step       objective  dual objective           bound   primal     dual  seconds"


@contextmanager
def showing(verbose: bool) -> Iterator[Callable[[Progress], None] | None]:
    """Yield a receiver of progress: the log if asked for, else a status line on a terminal."""
    if verbose:
        yield _Log()
    elif sys.stderr.isatty():
        with ExitStack() as cleanup:
            yield _StatusLine(cleanup)
    else:
        yield None


class _Log:
    def __init__(self) -> None:
        self._start, self._stage = time.perf_counter(), ""

    def __call__(self, at: Progress) -> None:
        seconds = time.perf_counter() - self._start
        if at.stage != self._stage:
            self._stage = at.stage
            print(f"[{seconds:.2f} s] {at.stage}", file=sys.stderr)
            if at.objective is not None:
                print(_HEADER, file=sys.stderr)
        if at.gap is not None and at.iteration is None:
            step = f"round {at.round}" if at.nodes is None else f"{at.nodes:,} nodes"
            print(f"[{seconds:.2f} s] {step}: {_standing(at)}", file=sys.stderr, flush=True)
        if at.objective is not None:
            values = [
                _cell(x, 15, ".9g") for x in (at.objective, at.dual_objective, at.lower_bound)
            ]
            values += [_cell(x, 8, ".1e") for x in (at.primal_residual, at.dual_residual)]
            print(
                f"{at.iteration:4} {' '.join(values)} {seconds:8.2f}", file=sys.stderr, flush=True
            )


def _standing(at: Progress) -> str:
    figures = {"bound": at.lower_bound, "cost": at.upper_bound}
    shown = [f"{name} {amount(value)}" for name, value in figures.items() if value is not None]
    return ", ".join([*shown, f"gap {percent(at.gap or 0)}"])


def _cell(value: float | None, width: int, style: str) -> str:
    return ("-" if value is None else format(value, style)).rjust(width)


class _StatusLine:
    """Appears only once a run has gone on for a while, and leaves no trace."""

    def __init__(self, cleanup: ExitStack) -> None:
        self._start, self._cleanup = time.perf_counter(), cleanup
        self._update: Callable[[str], None] | None = None

    def __call__(self, at: Progress) -> None:
        seconds = time.perf_counter() - self._start
        if self._update is None:
            if seconds < _QUIET_SECONDS:
                return
            from rich.console import Console

            self._update = self._cleanup.enter_context(Console(stderr=True).status("")).update
        text = f"{seconds:.0f} s, {at.stage}"
        if at.round is not None:
            text += f", round {at.round}"
        if at.nodes is not None:
            text += f", {at.nodes:,} nodes"
        if at.iteration is not None:
            text += f", iteration {at.iteration}"
        if at.objective is not None and at.dual_objective is not None:
            text += f": between {amount(at.dual_objective)} and {amount(at.objective)}"
        if at.gap is not None:
            text += f": {_standing(at)}"
        self._update(text + " (Ctrl-C finishes up)")
