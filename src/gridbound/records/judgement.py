"""The answer of `check`."""

from dataclasses import dataclass

from gridbound.network import Problem
from gridbound.records.answer import Answer


@dataclass(frozen=True, kw_only=True)
class Breach:
    """A constraint that a point misses: `value` is `amount` beyond `limit`, all in `unit`.
    `per_unit` is that amount on the scale of the tolerance."""

    kind: str
    element: str
    table: str
    row: int
    value: float
    limit: float
    amount: float
    unit: str
    per_unit: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Findings:
    """The fields of a `Judgement`, which adds the ways to show them."""

    case: str
    problem: Problem
    feasible: bool
    tolerance: float
    cost: float
    violations: tuple[Breach, ...]
    largest_violation: float
    lower_bound: float | None
    gap: float | None
    best: Answer
    nearby: Answer | None
    moved_mw: float | None
    conventions: tuple[str, ...]
    warnings: tuple[str, ...]
