"""The syntax tree. Runs of operators and subscripts are flat, so depth follows only nesting."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

from gridbound.formats.matlab.values import Matrix

Expression: TypeAlias = "float | str | Marker | Reference | Prefix | Chain | Brackets"
Statement: TypeAlias = "Assign | AssignMany | Command | If | For"


@dataclass(frozen=True, slots=True)
class Marker:
    """`:` or `end` as a subscript."""

    symbol: str


@dataclass(frozen=True, slots=True)
class Subscripts:
    arguments: list[Expression]
    braces: bool


@dataclass(frozen=True, slots=True)
class Reference:
    """A variable or function, then field names and subscripts."""

    name: str
    steps: list[str | Subscripts]


@dataclass(frozen=True, slots=True)
class Prefix:
    operator: str
    operand: Expression


@dataclass(frozen=True, slots=True)
class Chain:
    """Operators applied from left to right, each to the result so far and its own operands."""

    first: Expression
    steps: list[tuple[str, list[Expression]]]


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    items: list[Expression]


@dataclass(frozen=True, slots=True)
class Brackets:
    """A matrix or cell array. A `Matrix` among its rows is a run of plain rows."""

    rows: list[Row | Matrix]
    braces: bool


@dataclass(frozen=True, slots=True)
class Assign:
    line: int
    target: Reference
    value: Expression


@dataclass(frozen=True, slots=True)
class AssignMany:
    line: int
    names: list[str]
    call: Expression


@dataclass(frozen=True, slots=True)
class Command:
    line: int
    name: str


@dataclass(frozen=True, slots=True)
class If:
    line: int
    branches: list[tuple[int, Expression, list[Statement]]]  # line, condition, body


@dataclass(frozen=True, slots=True)
class For:
    line: int
    name: str
    values: Expression
    body: list[Statement]
    tokens: int  # in the body, as a measure of what one pass costs


@dataclass(frozen=True, slots=True)
class Program:
    name: str | None  # None for a script
    outputs: list[str]
    line: int
    body: list[Statement]
