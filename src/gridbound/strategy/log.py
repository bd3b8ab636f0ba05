"""What a run notes as it goes: its seconds, its iterations and its warnings."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from gridbound._budget import Budget, Progress

EARLY_STOPS = {
    "interrupted": "was interrupted",
    "time_limit": "reached the time limit",
    "iteration_limit": "reached the iteration limit",
    "memory_limit": "reached the memory limit",
    "rank_limit": "reached the largest rank allowed",
    "stalled": "stalled",
    "numerical_error": "ran out of numerical precision",
}


class Log:
    """What is reported through `budget` reaches the caller, and is noted on the way."""

    def __init__(self, budget: Budget) -> None:
        self.history: list[Progress] = []
        self.seconds: dict[str, float] = defaultdict(float)
        self.warnings: list[str] = []

        def record(at: Progress) -> None:
            if at.stage == "relaxation":
                self.history.append(at)
            budget.report(at)

        self.budget = replace(budget, report=record)

    @contextmanager
    def timing(self, stage: str, within: str = "") -> Iterator[None]:
        """The time is taken off the stage that this one interrupts."""
        start = time.perf_counter()
        yield
        taken = time.perf_counter() - start
        self.seconds[stage] += taken
        if within:
            self.seconds[within] -= taken

    def quietly(self, stage: str) -> Budget:
        """The budget for a side problem, whose objective would mislead in the progress display."""
        return replace(
            self.budget, report=lambda at: self.budget.report(Progress(stage, at.iteration))
        )
