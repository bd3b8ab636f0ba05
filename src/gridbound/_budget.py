"""What a run may spend, and how it tells its caller what it is doing."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Progress:
    """A moment in a run. The numbers are in the objective's units, and None where not known."""

    stage: str
    iteration: int | None = None
    objective: float | None = None
    dual_objective: float | None = None
    lower_bound: float | None = None
    primal_residual: float | None = None
    dual_residual: float | None = None
    round: int | None = None  # of cuts
    nodes: int | None = None  # solved so far, in the search for the global optimum
    upper_bound: float | None = None
    gap: float | None = None


@dataclass(frozen=True)
class Budget:
    threads: int = 1
    deadline: float = math.inf  # on the clock of time.perf_counter
    memory: float = math.inf  # bytes
    scheduler: str | None = None  # the address of a Dask scheduler, for the jobs of a search
    report: Callable[[Progress], None] = lambda _: None
    interrupt: threading.Event = field(default_factory=threading.Event)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.perf_counter()

    @property
    def exhausted(self) -> str | None:
        """The reason to stop now, if there is one."""
        if self.interrupt.is_set():
            return "interrupted"
        return "time_limit" if self.seconds_left <= 0 else None

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Let a first Ctrl-C ask the run to finish up. A second one raises, as usual."""
        if (
            threading.current_thread() is not threading.main_thread()
            or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
        ):
            yield
            return

        def finish_up(*_: object) -> None:
            self.interrupt.set()
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, finish_up)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
