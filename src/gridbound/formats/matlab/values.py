"""The values that a case file can hold: matrices, cell arrays, text and structs."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gridbound._arrays import Array, Floats, Ints
from gridbound.formats import limits


class MatlabError(Exception):
    """A statement is wrong, or outside the subset. Whoever knows the line fills it in."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


@dataclass(eq=False)
class Matrix:
    """A two-dimensional array of floats, of booleans, or (a cell array) of values.

    `lines` has a row for each row of `data`: the line that wrote it and the last to change it.
    """

    data: Array
    lines: Ints | None = None

    @property
    def is_cell(self) -> bool:
        return bool(self.data.dtype == object)


class Opaque(str):
    """Stands for something that no case file could spell out, and says what it is."""


Value: TypeAlias = "Matrix | str | dict[str, Value]"
Struct: TypeAlias = "dict[str, Value]"


def matrix(data: ArrayLike) -> Matrix:
    """Wrap a number or an array; a vector becomes a row."""
    array = np.atleast_2d(data)
    return Matrix(array if array.dtype == bool else array.astype(np.float64, copy=False))


def cell(value: Value) -> Matrix:
    """Return the cell array that holds just this value."""
    data = np.empty((1, 1), object)
    data[0, 0] = value
    return Matrix(data)


def kind(value: Value) -> str:
    if isinstance(value, Matrix):
        return "a cell array" if value.is_cell else f"a {dimensions(value.data.shape)} matrix"
    if isinstance(value, Opaque):
        return value
    return "text" if isinstance(value, str) else "a struct"


def dimensions(shape: tuple[int, ...]) -> str:
    return "-by-".join(map(str, shape))


def numbers(value: Value) -> Floats:
    if not isinstance(value, Matrix) or value.is_cell:
        raise MatlabError(f"numbers are needed here, not {kind(value)}")
    return value.data.astype(np.float64, copy=False)


def scalar(value: Value) -> float:
    data = numbers(value)
    if data.size != 1:
        raise MatlabError(f"one number is needed here, not {kind(value)}")
    return float(data[0, 0])


def truth(value: Value) -> Array:
    data = numbers(value)
    if np.isnan(data).any():
        raise MatlabError("NaN is neither true nor false")
    return np.asarray(data != 0)


def check_size(rows: float, columns: float) -> None:
    """Refuse an array before it is allocated."""
    if not max(rows, 1) * max(columns, 1) <= limits.ELEMENTS:
        raise MatlabError(
            f"this would build a {rows:.12g}-by-{columns:.12g} array; "
            f"the limit is {limits.ELEMENTS:,} elements"
        )
