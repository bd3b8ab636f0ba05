"""From an estimate of W to a checked dispatch."""

from gridbound.recovery.local import Dispatch, LocalSolver
from gridbound.recovery.search import Estimate, find_dispatch
from gridbound.recovery.voltages import flat_start, nearest_point

__all__ = ["Dispatch", "Estimate", "LocalSolver", "find_dispatch", "flat_start", "nearest_point"]
