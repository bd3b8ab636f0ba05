"""The `gridbound` command."""

import atexit
import gc
import importlib.util
import os
import sys

from gridbound.cli import heap
from gridbound.errors import GridboundError

_UNUSED = ("f2py", "testing", "polynomial", "fft", "ma")


def _put_off_unused_modules() -> None:
    """SciPy touches every part of NumPy as it loads. These then load only when they are used."""
    import numpy as np

    for name in _UNUSED:
        if f"numpy.{name}" not in sys.modules:
            spec = importlib.util.find_spec(f"numpy.{name}")
            if spec is not None and spec.loader is not None:
                spec.loader = importlib.util.LazyLoader(spec.loader)
                module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
                spec.loader.exec_module(module)
                setattr(np, name, module)


def main() -> None:
    """Run the command. What a user can cause ends in one message, never in a traceback."""
    # A small case spends its time on imports and on exit, where the collector finds nothing.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # As it loads, OpenBLAS would start a thread for each core whatever the quota, and interrupt the
    # process if one is refused. The one method that gains from its threads asks for them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    heap.reserve()
    _put_off_unused_modules()
    from gridbound.cli.commands import app
    from gridbound.cli.printing import complain

    try:
        app(prog_name="gridbound")
    except GridboundError as error:
        complain(str(error))
        sys.exit(2)
    except MemoryError:
        complain("out of memory; set --memory-limit, or choose a cheaper --relaxation")
        sys.exit(1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
