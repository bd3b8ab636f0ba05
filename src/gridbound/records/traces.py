"""What a report shows of the relaxation itself, in tables small enough to save with a result."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridbound._budget import Progress
from gridbound.network import Grid
from gridbound.records.table import Table

if TYPE_CHECKING:
    from gridbound.chordal.partial import PartialMatrix

RANK_ONE = 1e-5  # the solver's own accuracy leaves ratios up to about this
_ERRORS = ("objective", "dual_objective", "primal_residual", "dual_residual")


def convergence(history: Sequence[Progress]) -> Table:
    return Table({name: np.array([getattr(at, name) for at in history], float) for name in _ERRORS})


def rank_ratios(grid: Grid, w: "PartialMatrix") -> Table | None:
    """List the branches on which the 2 x 2 block of W is not rank one, the farthest first. The
    ratio is that of its small eigenvalue to its large one."""
    start, end = grid.from_bus, grid.to_bus
    with np.errstate(all="ignore"):
        a, b = w.diagonal[start], w.diagonal[end]
        spread = np.hypot(a - b, 2 * np.abs(w.entries(start, end)))
        ratios = np.abs(a + b - spread) / (a + b + spread)
    if not np.isfinite(ratios).any():
        return None
    loose = np.flatnonzero(np.isfinite(ratios) & (ratios > RANK_ONE))
    loose = loose[np.argsort(-ratios[loose], kind="stable")]
    rows = grid.branch_rows[loose] % max(len(grid.case.branches), 1)
    first = np.sort(np.unique(rows, return_index=True)[1])  # of a branch's copies, the farthest
    return Table({"row": rows[first] + 1, "ratio": ratios[loose[first]]})
