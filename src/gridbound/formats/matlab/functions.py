"""The functions that a case file may call. All are pure, and this table is all there is."""

import inspect
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridbound._arrays import Array, Floats
from gridbound.formats.matlab.indexing import find
from gridbound.formats.matlab.operators import elementwise, real
from gridbound.formats.matlab.values import (
    MatlabError,
    Matrix,
    Value,
    check_size,
    kind,
    matrix,
    numbers,
    scalar,
    truth,
)

SHAPE_ONLY = frozenset({"isempty", "length", "numel", "size"})  # these never look at the elements


def check_known(name: str) -> None:
    if name not in FUNCTIONS:
        raise MatlabError(
            f"'{name[:40]}' is not a variable, nor one of the functions that a case file may call"
        )


def call(name: str, arguments: list[Value]) -> Value:
    try:
        _signature(name).bind(*arguments)
    except TypeError:
        raise MatlabError(f"{name} with {len(arguments)} arguments is not supported") from None
    return FUNCTIONS[name](*arguments)


@cache
def _signature(name: str) -> inspect.Signature:
    return inspect.signature(FUNCTIONS[name])


def shape_of(value: Value) -> tuple[int, ...]:
    if isinstance(value, str):
        return (1, len(value)) if value else (0, 0)
    return value.data.shape if isinstance(value, Matrix) else (1, 1)


def _mapped(function: Callable[[Floats], ArrayLike], value: Value) -> Matrix:
    return matrix(function(numbers(value)))


def _real_only(function: Callable[[Floats], Floats], value: Value) -> Matrix:
    return matrix(real(function(numbers(value)), numbers(value)))


def _round(x: Floats) -> Array:
    """Halves go away from zero."""
    return np.where(np.abs(x - np.trunc(x)) == 0.5, np.trunc(x) + np.sign(x), np.round(x))


def _sizes(given: tuple[Value, ...]) -> tuple[int, int]:
    sizes = [size for value in given for size in numbers(value).ravel()[:3]] or [1.0]
    if len(sizes) > 2 or any(size != np.floor(size) for size in sizes):
        raise MatlabError("a size must be one or two whole numbers")
    rows, columns = max(sizes[0], 0), max(sizes[-1], 0)
    check_size(rows, columns)
    return int(rows), int(columns)


def _filled(value: float, *sizes: Value) -> Matrix:
    return matrix(np.full(_sizes(sizes), value))


def _repmat(value: Value, *counts: Value) -> Matrix:
    data = value.data if isinstance(value, Matrix) else numbers(value)
    down, across = _sizes(counts)
    check_size(down * data.shape[0], across * data.shape[1])
    return Matrix(np.tile(data, (down, across)))


def _sparse(*given: Value) -> Matrix:
    """The result is a full matrix. Entries at one place add up."""
    if len(given) == 1:
        return matrix(numbers(given[0]).copy())
    if len(given) == 2:
        return _filled(0.0, *given)
    if len(given) not in (3, 5, 6):
        raise MatlabError(f"sparse with {len(given)} arguments is not supported")
    parts = [numbers(value).ravel("F") for value in given[:3]]
    if len({len(part) for part in parts} - {1}) > 1:
        raise MatlabError("sparse needs as many rows and columns as values")
    *places, values = np.broadcast_arrays(*parts)
    at = np.array(places)
    shape = _sizes(given[3:5] or (matrix(at.max(axis=1, initial=0)),))
    if not ((at >= 1) & (at == np.floor(at)) & (shape >= at.T).T).all():
        raise MatlabError("sparse needs whole rows and columns from 1, within its size")
    data = np.zeros(shape)
    np.add.at(data, tuple(at.astype(np.int64) - 1), values)
    return matrix(data)


def _axis(dimension: Value) -> int:
    if scalar(dimension) not in (1, 2):
        raise MatlabError("the dimension must be 1 or 2")
    return int(scalar(dimension)) - 1


def _size(value: Value, dimension: "Value | None" = None) -> Matrix:
    return matrix(shape_of(value) if dimension is None else shape_of(value)[_axis(dimension)])


def _reduced(function: Any, value: Value, dimension: "Value | None" = None) -> Matrix:
    """Without a dimension, work down the columns, or along a single row."""
    data = truth(value) if function in (np.any, np.all) else numbers(value)
    if dimension is None and data.shape == (0, 0):
        data = data.reshape(0, 1)
    axis = int(len(data) == 1) if dimension is None else _axis(dimension)
    return matrix(function(data, axis=axis, keepdims=True))


def _mean(data: Floats, axis: int, keepdims: bool) -> ArrayLike:
    return np.asarray(data.sum(axis=axis, keepdims=keepdims) / data.shape[axis])


def _extreme(
    function: np.ufunc, value: Value, other: "Value | None" = None, dimension: "Value | None" = None
) -> Matrix:
    if other is not None and dimension is None:
        return elementwise(function, value, other)
    if other is not None and numbers(other).size:
        raise MatlabError("with a dimension, the second argument must be []")
    if not numbers(value).size:
        return matrix(np.zeros((0, 0)))
    return _reduced(function.reduce, value, dimension)


def _find(value: Value, count: "Value | None" = None) -> Matrix:
    found = find(numbers(value) != 0) + 1
    if count is None:
        return matrix(found)
    if (first := _sizes((count,))[0]) < 1:
        raise MatlabError("find needs a positive count")
    return matrix(found[:first, :first])


def _text(value: Value) -> str:
    if not isinstance(value, str):
        raise MatlabError(f"text is needed here, not {kind(value)}")
    return value


def _strcmp(left: Value, right: Value) -> Matrix:
    many, one = (right, left) if isinstance(left, str) else (left, right)
    if isinstance(many, Matrix) and many.is_cell:
        return matrix(many.data == _text(one))
    return matrix(many == _text(one))


def _struct(*pairs: Value) -> Value:
    if len(pairs) % 2 or any(isinstance(value, Matrix) and value.is_cell for value in pairs):
        raise MatlabError("struct takes names and values in turn, and no cell arrays")
    return {_text(name): value for name, value in zip(pairs[::2], pairs[1::2], strict=True)}


def _rmfield(value: Value, name: Value) -> Value:
    if not isinstance(value, dict) or _text(name) not in value:
        raise MatlabError(f"there is no field '{_text(name)[:40]}' to remove")
    return {field: kept for field, kept in value.items() if field != name}


_MAPPED: dict[str, Callable[[Floats], ArrayLike]] = {
    "abs": np.abs,
    "atan": np.arctan,
    "ceil": np.ceil,
    "cos": np.cos,
    "deg2rad": np.radians,
    "double": np.positive,
    "exp": np.exp,
    "fix": np.trunc,
    "floor": np.floor,
    "isfinite": np.isfinite,
    "isinf": np.isinf,
    "isnan": np.isnan,
    "rad2deg": np.degrees,
    "round": _round,
    "sign": np.sign,
    "sin": np.sin,
    "tan": np.tan,
}
_REAL_ONLY = {
    "acos": np.arccos,
    "asin": np.arcsin,
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
}
_PAIRWISE: dict[str, Callable[[Array, Array], Array]] = {
    "atan2": np.arctan2,
    "hypot": np.hypot,
    "mod": lambda x, y: np.where(y == 0, x, np.mod(x, y)),
    "rem": np.fmod,
}
_REDUCED = {"all": np.all, "any": np.any, "mean": _mean, "sum": np.sum}
_FILLED = {"zeros": 0.0, "ones": 1.0, "true": True, "false": False, "pi": np.pi}
_FILLED |= {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}

FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: partial(_mapped, function) for name, function in _MAPPED.items()},
    **{name: partial(_real_only, function) for name, function in _REAL_ONLY.items()},
    **{name: partial(elementwise, function) for name, function in _PAIRWISE.items()},
    **{name: partial(_reduced, function) for name, function in _REDUCED.items()},
    **{name: partial(_filled, value) for name, value in _FILLED.items()},
    "eps": lambda: matrix(np.finfo(np.float64).eps),
    **dict.fromkeys(("eye", "speye"), lambda *sizes: matrix(np.eye(*_sizes(sizes)))),
    "find": _find,
    "full": lambda value: _sparse(value),
    "isempty": lambda value: matrix(0 in shape_of(value)),
    "isfield": lambda value, name: matrix(isinstance(value, dict) and _text(name) in value),
    "ismember": lambda value, among: matrix(np.isin(numbers(value), numbers(among))),
    "length": lambda value: matrix(0 if 0 in shape_of(value) else max(shape_of(value))),
    "logical": lambda value: matrix(truth(value)),
    "max": partial(_extreme, np.fmax),
    "min": partial(_extreme, np.fmin),
    "numel": lambda value: matrix(np.prod(shape_of(value))),
    "repmat": _repmat,
    "rmfield": _rmfield,
    "size": _size,
    "sparse": _sparse,
    "strcmp": _strcmp,
    "struct": _struct,
}
