"""The options as keyword arguments, for editors, type checkers and `help`."""

import inspect
import textwrap
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypedDict, TypeVar

from gridbound.api.options import Options

Entry = TypeVar("Entry", bound=Callable[..., Any])


class Keywords(TypedDict, total=False):
    """One key for each field of `Options`. None stands for the default."""

    objective: str | None
    flow_limit: str | None
    dc_lines: bool | None
    min_resistance: float | None
    constraint: Any
    constraints: Any
    shed_load: float | None
    overload: float | None
    periods: Any
    hours: float | None
    ramp: float | str | None
    storage: Any
    secure_against: Any
    redispatch: float | str | None
    effort: str | None
    relaxation: str | None
    method: str | None
    ordering: str | None
    merge: str | None
    t_fill: int | None
    t_size: int | None
    k_max: int | None
    sliwak_alpha: float | None
    sliwak_beta: float | None
    bandwidth: int | None
    tighten: int | None
    seed: int | None
    max_rank: int | None
    newton: bool | None
    tolerance: float | None
    gap: float | str | None
    starts: int | None
    max_iterations: int | None
    time_limit: float | str | None
    memory_limit: float | str | None
    threads: int | None


def listing_options(entry: Entry) -> Entry:
    """End a function's docstring with every option, its default and its help."""
    lines = [inspect.cleandoc(entry.__doc__ or ""), "", "Options:"]
    for option in fields(Options):
        text = f"{option.name}={option.default!r}: {option.metadata['help']}"
        lines += textwrap.wrap(text, 96, initial_indent="    ", subsequent_indent=" " * 8)
    entry.__doc__ = "\n".join(lines)
    return entry
