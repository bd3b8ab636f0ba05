"""The syntax tree. Runs of operators and subscripts are flat, so depth follows only nesting."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from gridbound.formats.matlab.values import Matrix

Expression: TypeAlias = "float | str | Marker | Reference | Prefix | Chain | Brackets"
Statement: TypeAlias = "Assign | AssignMany | Command | If | For"


class Marker(NamedTuple):
    """`:` or `end` as a subscript."""

    symbol: str


class Subscripts(NamedTuple):
    arguments: list[Expression]
    braces: bool


class Reference(NamedTuple):
    """A variable or function, then field names and subscripts."""

    name: str
    steps: list[str | Subscripts]


class Prefix(NamedTuple):
    operator: str
    operand: Expression


class Chain(NamedTuple):
    """Operators applied from left to right, each to the result so far and its own operands."""

    first: Expression
    steps: list[tuple[str, list[Expression]]]


class Row(NamedTuple):
    line: int
    items: list[Expression]


class Brackets(NamedTuple):
    """A matrix or cell array. A `Matrix` among its rows is a run of plain rows."""

    rows: list[Row | Matrix]
    braces: bool


class Assign(NamedTuple):
    line: int
    target: Reference
    value: Expression


class AssignMany(NamedTuple):
    line: int
    names: list[str]
    call: Expression


class Command(NamedTuple):
    line: int
    name: str


class If(NamedTuple):
    line: int
    branches: list[tuple[int, Expression, list[Statement]]]  # line, condition, body


class For(NamedTuple):
    line: int
    name: str
    values: Expression
    body: list[Statement]
    tokens: int  # in the body, as a measure of what one pass costs


class Program(NamedTuple):
    name: str | None  # None for a script
    outputs: list[str]
    line: int
    body: list[Statement]
