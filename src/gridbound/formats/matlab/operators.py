"""MATLAB's operators on real matrices."""

from collections.abc import Callable

import numpy as np

from gridbound._arrays import Array, Floats
from gridbound.formats import limits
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

_Pairwise = Callable[[Array, Array], Array]


def real(result: Floats, *arguments: Floats) -> Floats:
    """Refuse the NaN that stands where MATLAB would have made a complex number."""
    made = np.isnan(result)
    for argument in arguments:
        made &= ~np.isnan(argument)
    if made.any():
        raise MatlabError("the result is a complex number")
    return result


_ELEMENTWISE: dict[str, _Pairwise] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": lambda base, exponent: real(base**exponent, base, exponent),
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "~=": np.not_equal,
    "&": lambda left, right: truth(Matrix(left)) & truth(Matrix(right)),
    "|": lambda left, right: truth(Matrix(left)) | truth(Matrix(right)),
}


def prefix(operator: str, operand: Value) -> Matrix:
    if operator == "~":
        return Matrix(~truth(operand))
    return Matrix(-numbers(operand) if operator == "-" else numbers(operand))


def apply(operator: str, left: Value, operands: list[Value]) -> Matrix:
    if operator == ":":
        step = scalar(operands[0]) if len(operands) == 2 else 1.0
        return _range(scalar(left), step, scalar(operands[-1]))
    if not operands:
        return Matrix(left.data.T if isinstance(left, Matrix) else numbers(left))
    if operator in _ELEMENTWISE:
        return elementwise(_ELEMENTWISE[operator], left, operands[0])
    a, b = numbers(left), numbers(operands[0])
    on_scalars = {"*": 1 in (a.size, b.size), "/": b.size == 1, "^": a.size == b.size == 1}
    if on_scalars[operator]:
        return elementwise(_ELEMENTWISE[f".{operator}"], left, operands[0])
    if operator != "*" or a.shape[1] != b.shape[0]:
        raise MatlabError(
            f"cannot apply {operator} to {kind(left)} and {kind(operands[0])}; "
            f"element by element, it is .{operator}"
        )
    check_size(len(a), b.shape[1])
    if a.size * b.shape[1] > limits.ELEMENTS:
        raise MatlabError(f"a matrix product may have at most {limits.ELEMENTS:,} terms")
    return Matrix(a @ b)


def elementwise(function: _Pairwise, left: Value, right: Value) -> Matrix:
    a, b = numbers(left), numbers(right)
    if a.shape != b.shape:
        try:
            shape = np.broadcast_shapes(a.shape, b.shape)
        except ValueError:
            raise MatlabError(f"the sizes do not agree: {kind(left)} and {kind(right)}") from None
        check_size(*shape)
    return matrix(function(a, b))


def _range(start: float, step: float, stop: float) -> Matrix:
    """The last value may pass `stop` by a rounding error, as in 0:0.1:0.3."""
    if not np.isfinite([start, step, stop]).all():
        raise MatlabError("a range needs finite ends and a finite step")
    slack = 2 * np.spacing(max(abs(start), abs(stop))) * np.sign(step)
    count = max(np.floor((stop - start + slack) / step) + 1, 0) if step else 0
    check_size(1, count)
    values = start + step * np.arange(int(count))
    return matrix(np.minimum(values, stop) if step > 0 else np.maximum(values, stop))
