"""From an estimate of W to a checked dispatch."""

from gridbound.recovery.local import Dispatch, LocalSolver
from gridbound.recovery.search import Estimate, cheapest, improved, local_dispatches, quick_optimum
from gridbound.recovery.voltages import flat_start, nearest_point

__all__ = [
    "Dispatch",
    "Estimate",
    "LocalSolver",
    "cheapest",
    "flat_start",
    "improved",
    "local_dispatches",
    "nearest_point",
    "quick_optimum",
]
