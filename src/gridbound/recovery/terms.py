"""All that is not linear in the AC problem, and where its derivatives lie.

The terms are P, then Q, into each branch end; the square of each limited quantity; the squares of
some variables; and each tie's P and Q over |v|, then over |v|^2, at its to bus. Each depends on at
most the four variables of one branch: two angles, or at a tie its power, and then two magnitudes.
"""

import numpy as np

from gridbound._arrays import Ints, offsets
from gridbound.native import kernels
from gridbound.network import Grid

_FIRST, _SECOND = np.triu_indices(4)


class Terms:
    def __init__(
        self, grid: Grid, limited: Ints, va: Ints, vm: Ints, through: Ints, squared: Ints, size: int
    ) -> None:
        """`limited` lists ends. The others say where the variables lie in x, which has `size`."""
        ends, ties, count = grid.ends, grid.ties, len(grid.branch_rows)
        own = np.concatenate([va[ends.near], vm[ends.near]]).reshape(4, -1)
        own[:2, ties.branch] = through.reshape(2, -1)
        starts = offsets(
            np.array([2 * count, 2 * count, len(limited), len(squared), 4 * len(ties)])
        )
        self.p, self.q, self.rated, self.squares, self.drops = map(np.arange, starts, starts[1:])
        branches = *[own] * 4, own[:, limited % max(count, 1)]
        others = [squared] * 4, *[own[:, ties.branch]] * 4
        self.columns = np.concatenate([*branches, *others], 1).T  # of each term's four slopes
        self.pairs = [np.append(own[side].T, squared) for side in (_FIRST, _SECOND)]  # curvatures'
        self.functions = kernels.Terms(
            size,
            own.ravel(),
            ends.y_self.mid,
            ends.y_across.mid,
            ties.branch,
            ties.impedance,
            limited,
            grid.problem.flow_limit,
            squared,
        )

    def __len__(self) -> int:
        return len(self.columns)
