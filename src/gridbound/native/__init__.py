"""The compiled kernels, in the widest instruction set that this processor has.

Set GRIDBOUND_KERNELS to `base`, `avx2` or `avx512` to choose a narrower one.
"""

import importlib.util
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING, Any

from gridbound import _cgroups
from gridbound.native import _kernels_base

_NARROWEST_FIRST = ("base", "avx2", "avx512")


def variants() -> tuple[str, ...]:
    """Return the names of the installed builds that this processor can run, the widest last."""
    runnable = _NARROWEST_FIRST[: _NARROWEST_FIRST.index(_kernels_base.instruction_set()) + 1]
    return tuple(v for v in runnable if importlib.util.find_spec(f"{__name__}._kernels_{v}"))


def load(variant: str) -> ModuleType:
    if variant not in variants():
        raise ImportError(f"GRIDBOUND_KERNELS must be one of {', '.join(variants())} here")
    return importlib.import_module(f"{__name__}._kernels_{variant}")


if TYPE_CHECKING:
    kernels = _kernels_base
else:
    kernels = load(os.environ.get("GRIDBOUND_KERNELS") or variants()[-1])


def available_threads() -> int:
    """Return the cores that this process may run on, or as many as can use up its quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(math.ceil(min(cores or 1, _cgroups.processor_quota())), 1)


@cache
def _blas_libraries(with_scipys: bool) -> Any:
    """SciPy's linear algebra brings a BLAS of its own, so they are sought again once it loads."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def workers(threads: int) -> Iterator[_kernels_base.Pool]:
    """Yield a pool for the kernels. BLAS keeps to one thread meanwhile, so as not to fight it."""
    with _blas_libraries("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas"):
        yield kernels.Pool(threads)
