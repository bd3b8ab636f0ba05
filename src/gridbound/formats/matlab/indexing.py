"""Reading, writing and deleting parts of a matrix, and joining matrices, as MATLAB does.

A subscript is a value, or None for `:`. Rows keep their line numbers wherever they move.
"""

from collections.abc import Sequence

import numpy as np

from gridbound._arrays import Array, Ints
from gridbound.formats.matlab.values import (
    MatlabError,
    Matrix,
    Value,
    cell,
    check_size,
    dimensions,
    kind,
    matrix,
    numbers,
    truth,
)

Index = Sequence["Value | None"]


def lines_of(value: Matrix, line: int) -> Ints:
    """Return the lines of a matrix's rows; a computed matrix dates from the given line."""
    return np.full((len(value.data), 2), line, np.int64) if value.lines is None else value.lines


def find(mask: Array) -> Ints:
    """Return the zero-based linear positions of true entries: a row for a row, else a column."""
    found = np.flatnonzero(mask.ravel(order="F"))
    if mask.shape == (0, 0) or (mask.size == 1 and not found.size):
        return found.reshape(0, 0)
    return found[None, :] if len(mask) == 1 else found[:, None]


def _positions(subscript: "Value | None", size: int, *, may_grow: bool = False) -> Ints:
    """Return zero-based positions, in the subscript's own shape."""
    if subscript is None:
        return np.arange(size)[:, None]
    given = numbers(subscript)
    if isinstance(subscript, Matrix) and subscript.data.dtype == bool:
        given = find(subscript.data).astype(np.float64) + 1
    valid = (given >= 1) & (given == np.floor(given))
    if not valid.all():
        raise MatlabError(f"an index must be a positive whole number, not {given[~valid][0]:g}")
    largest = given.max(initial=0)
    if largest > size and not may_grow:
        raise MatlabError(f"index {largest:.12g} is past the end, which is {size}")
    check_size(largest, 1)
    return given.astype(np.int64) - 1


def _flat(subscript: "Value | None", size: int, *, may_grow: bool = False) -> Ints:
    return _positions(subscript, size, may_grow=may_grow).ravel(order="F")


def _check_count(index: Index) -> None:
    if len(index) not in (1, 2):
        raise MatlabError(f"a matrix takes one or two subscripts, not {len(index)}")


def select(source: Matrix, index: Index) -> Matrix:
    _check_count(index)
    data = source.data
    if len(index) == 2:
        rows, columns = _flat(index[0], data.shape[0]), _flat(index[1], data.shape[1])
        check_size(len(rows), len(columns))
        lines = None if source.lines is None else source.lines[rows]
        return Matrix(data[rows[:, None], columns], lines)
    at = _positions(index[0], data.size)
    if index[0] is not None and 1 in at.shape and data.shape.count(1) == 1:
        at = at.reshape((1, -1) if len(data) == 1 else (-1, 1))
    columns, rows = np.divmod(at, max(len(data), 1))
    return Matrix(data[rows, columns])


def store(target: Matrix, index: Index, value: Value, line: int) -> tuple[Matrix, int]:
    """Write in place unless the matrix must grow. Return it, and how many elements were set."""
    _check_count(index)
    if not isinstance(value, Matrix) or (value.is_cell != target.is_cell and target.data.size):
        raise MatlabError(f"cannot put {kind(value)} into part of {kind(target)}")
    locate = _block_places if len(index) == 2 else _linear_places
    rows, columns, entries, shape = locate(target.data, index, value.data)
    dtype = target.data.dtype if target.data.size else entries.dtype
    if not entries.size:
        return target, 0
    count = np.broadcast(rows, columns).size
    if dtype == np.bool_:  # a logical matrix stays logical
        entries = truth(Matrix(entries))
    if shape != target.data.shape or dtype != target.data.dtype:
        target = _grown(target, shape, dtype, line)
        count += target.data.size
    target.data[rows, columns] = entries
    target.lines = lines_of(target, line)
    target.lines[rows.ravel(), 1] = line
    return target, count


_Places = tuple[Ints, Ints, Array, tuple[int, int]]  # rows, columns, entries and the new shape


def _block_places(data: Array, index: Index, entries: Array) -> _Places:
    sizes = list(data.shape)
    if data.shape == (0, 0):  # `:` on a blank matrix takes its length from the value
        both = index[0] is None and index[1] is None
        sizes = list(entries.shape) if both or 1 not in entries.shape else [entries.size] * 2
    rows, columns = (_flat(s, size, may_grow=True) for s, size in zip(index, sizes, strict=True))
    block = (len(rows), len(columns))
    check_size(*block)
    if entries.size != 1:
        fits = [n for n in block if n != 1] == [n for n in entries.shape if n != 1]
        if not fits and (entries.size or 0 not in block):
            raise MatlabError(
                f"the left side is {dimensions(block)}, "
                f"but the right side is {dimensions(entries.shape)}"
            )
        entries = entries.reshape(block)
    height, width = int(rows.max(initial=-1)) + 1, int(columns.max(initial=-1)) + 1
    return rows[:, None], columns, entries, (max(height, len(data)), max(width, data.shape[1]))


def _linear_places(data: Array, index: Index, entries: Array) -> _Places:
    height, width = data.shape
    at = _flat(index[0], data.size, may_grow=height <= 1 or width == 1)
    if entries.size not in (1, len(at)):
        raise MatlabError(f"the left side has {len(at)} elements, but the right has {entries.size}")
    if (length := int(at.max(initial=-1)) + 1) > data.size:
        height, width = (1, length) if height <= 1 else (length, 1)
    columns, rows = np.divmod(at, max(height, 1))
    return rows, columns, entries.ravel(order="F"), (height, width)


def _grown(old: Matrix, shape: tuple[int, int], dtype: np.dtype, line: int) -> Matrix:
    check_size(*shape)
    blank = cell(matrix(np.zeros((0, 0)))).data if dtype.hasobject else 0
    new = Matrix(np.full(shape, blank, dtype), np.full((shape[0], 2), line, np.int64))
    if old.data.size:
        height, width = old.data.shape
        new.data[:height, :width] = old.data
        lines_of(new, line)[:height] = lines_of(old, line)
    return new


def delete(target: Matrix, index: Index) -> Matrix:
    _check_count(index)
    data = target.data
    if len(index) == 1 and index[0] is None:
        return Matrix(data[:0, :0])
    if len(index) == 1 and 1 in data.shape:
        index = [None, index[0]] if len(data) == 1 else [index[0], None]
    if len(index) == 2 and index[1] is None:
        rows = _flat(index[0], len(data))
        lines = None if target.lines is None else np.delete(target.lines, rows, axis=0)
        return Matrix(np.delete(data, rows, axis=0), lines)
    if len(index) == 2 and index[0] is None:
        return Matrix(np.delete(data, _flat(index[1], data.shape[1]), axis=1), target.lines)
    raise MatlabError("only whole rows or whole columns can be deleted, as in a(k, :) = []")


def beside(items: Sequence[Value], line: int) -> Value:
    """Join the items of one row between brackets."""
    if items and all(isinstance(item, str) for item in items):
        check_size(1, sum(len(item) for item in items if isinstance(item, str)))
        return "".join(item for item in items if isinstance(item, str))
    parts = _joinable([(item, line) for item in items], axis=1)
    if not parts:
        return _blank(items)
    return Matrix(np.hstack([part.data for part, _ in parts]), lines_of(parts[0][0], line))


def stack(rows: Sequence[tuple[Value, int]]) -> Value:
    """Join rows, each given with its line."""
    if len(rows) == 1:
        return rows[0][0]
    parts = _joinable(rows, axis=0)
    if not parts:
        return _blank([row for row, _ in rows])
    lines = np.vstack([lines_of(part, line) for part, line in parts])
    return Matrix(np.vstack([part.data for part, _ in parts]), lines)


def _blank(items: Sequence[Value]) -> Matrix:
    is_cell = any(isinstance(item, Matrix) and item.is_cell for item in items)
    return Matrix(np.zeros((0, 0), object if is_cell else np.float64))


def _joinable(items: Sequence[tuple[Value, int]], axis: int) -> list[tuple[Matrix, int]]:
    """Drop the empty items that MATLAB drops, and check that the others fit together."""
    is_cell = any(isinstance(item, Matrix) and item.is_cell for item, _ in items)
    parts = []
    for item, line in items:
        if isinstance(item, Matrix) and item.data.shape == (0, 0):
            continue
        if isinstance(item, dict) or (isinstance(item, str) and not is_cell):
            raise MatlabError(f"{kind(item)} cannot be part of a matrix", line)
        fits = isinstance(item, Matrix) and item.is_cell == is_cell
        parts.append((item if fits and isinstance(item, Matrix) else cell(item), line))
    parts = [(part, line) for part, line in parts if part.data.size or 1 not in part.data.shape]
    if parts:
        _check_fit(parts, axis)
    return parts


def _check_fit(parts: Sequence[tuple[Matrix, int]], axis: int) -> None:
    first, first_line = parts[0]
    across = first.data.shape[1 - axis]
    for part, line in parts:
        if (found := part.data.shape[1 - axis]) == across:
            continue
        if axis == 1:
            raise MatlabError(f"cannot put {kind(part)} beside {kind(first)}", line)
        raise MatlabError(
            f"this row has {found} values, but the row on line {first_line} has {across}", line
        )
    check_size(sum(part.data.shape[axis] for part, _ in parts), across)
