"""The SDP with its large cliques split: W is semidefinite on small blocks that tile every cycle.

Any W that is semidefinite meets this, so it is a relaxation of the SDP, and an exact one if no
clique is large. The factorisation follows the same tree, with far fewer unknowns in each front.
"""

from collections.abc import Iterator

import numpy as np

from gridbound._arrays import Complexes, Floats, offsets
from gridbound.chordal.split import Split
from gridbound.conic import Affine, Model
from gridbound.relaxations.cuts import Cutting
from gridbound.relaxations.formulation import Formulation
from gridbound.relaxations.lifted import Lifted, starting_margins
from gridbound.relaxations.shared import SharedProducts
from gridbound.relaxations.task import Task


def blocks_of(task: Task) -> Split:
    """The entries that only cuts need are kept too, as the weakest edges."""
    grid, count = task.grid, len(task.grid.branch_rows)
    first, second = (task.cutting or Cutting()).graph(grid).edges()
    strength = np.r_[np.sqrt(grid.coupling[:count]), np.zeros(len(first))]
    return Split.of(task.tree, np.r_[grid.from_bus, first], np.r_[grid.to_bus, second], strength)


def formulate(task: Task) -> Formulation:
    """A block's own entries are eliminated by themselves, before the clique that holds it."""
    tree, split, model = task.tree, blocks_of(task), Model()
    ends = (tree.first + tree.own)[tree.owner]
    w = SharedProducts(model, split.pattern, ends + split.first.searchsorted(ends) - 1)
    rows, columns = (tree.pattern.order[split.members[side]] for side in split.upper_triangles())
    shared, private = np.flatnonzero(~split.is_private), np.flatnonzero(split.is_private)
    stage = np.repeat(split.first + np.arange(len(split)), 2 * split.private)
    parts = model.variables(stage, np.tile([1.0, 0.0], len(private)))
    upper = w(rows[shared], columns[shared]).sum_by(shared, len(rows))
    upper += (Affine.of(parts[::2]) + Affine.of(parts[1::2]) * 1j).sum_by(private, len(rows))
    margins = starting_margins(task.grid)[rows[rows == columns]]
    model.hermitian("cliques", split.sizes, upper, margins)

    def blocks(x: Floats) -> Iterator[Complexes]:
        values, starts = upper.at(x), offsets(split.sizes * (split.sizes + 1) // 2)[:-1]
        for size in np.unique(split.sizes):
            i, j = np.triu_indices(size)
            entries = values[starts[split.sizes == size, None] + np.arange(len(i))]
            stack = np.empty((len(entries), size, size), np.complex128)
            stack[:, j, i], stack[:, i, j] = entries.conj(), entries
            yield stack

    lifted = Lifted(task.grid, model, w, cutting=task.cutting)
    return Formulation(lifted, w.estimate, blocks, len(split), int(split.sizes.max()))
