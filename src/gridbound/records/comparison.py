"""Relaxations, methods and merge rules side by side."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Row:
    """`seconds` is that of the relaxation. A combination that was refused has only a `message`."""

    relaxation: str
    method: str
    merge: str | None
    status: str = "unknown"
    lower_bound: float | None = None
    gap: float | None = None
    objective: float | None = None
    iterations: int | None = None
    stop_reason: str | None = None
    cliques: int | None = None
    largest_clique: int | None = None
    variables: int | None = None
    constraints: int | None = None
    consistency_constraints: int | None = None
    eigenvalue_ratio: float | None = None
    seconds: float | None = None
    message: str | None = None


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """Every gap is to the same checked dispatch, which costs `upper_bound`."""

    format_version: int = 1
    case: str
    upper_bound: float | None
    rows: tuple[Row, ...]
