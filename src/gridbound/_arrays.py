"""Names for the array types that every layer uses, and a few small array helpers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]


def sum_by(index: Ints, values: Array, size: int) -> Array:
    """Return the vector whose entry i is the sum of the real or complex values with index i."""
    if values.dtype.kind == "c":
        return sum_by(index, values.real, size) + 1j * sum_by(index, values.imag, size)
    return np.bincount(index, values, size).astype(np.float64, copy=False)


def offsets(sizes: Array) -> Ints:
    """Return where each of a run of segments starts, and last where the run ends."""
    starts = np.zeros(len(sizes) + 1, np.int64)
    np.add.accumulate(sizes, dtype=np.int64, out=starts[1:])
    return starts


def ranges(starts: Array, sizes: Array) -> Ints:
    """Return the concatenation of arange(start, start + size) over all pairs."""
    ends = offsets(sizes)
    result: Ints = np.arange(ends[-1]) + (starts - ends[:-1]).repeat(sizes)
    return result
