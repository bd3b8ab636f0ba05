"""Splitting the large cliques of a tree into small blocks that overlap.

Eliminating a vertex joins all its later neighbours, and that is how cliques grow. In the top of the
tree it here joins only its strongest neighbour to the others, as if merged into that one. So every
cycle is still tiled by triangles that lie in blocks, but the number of entries does not grow. Each
vertex there has a block with the later neighbours that it is left with.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gridbound._arrays import Bools, Floats, Ints, offsets, sum_by
from gridbound.chordal.graph import Pattern
from gridbound.chordal.tree import Blocks, CliqueTree
from gridbound.native import kernels

_LARGEST_WHOLE = 8  # a clique up to this size is kept, unless a larger one is below it
_WEAKEST = 1e-9


@dataclass(frozen=True, eq=False)
class Split(Blocks):
    """An entry of a block that is not on the pattern belongs to that block alone."""

    @classmethod
    def of(cls, tree: CliqueTree, first: Ints, second: Ints, strength: Floats) -> Self:
        """The pattern keeps these edges, which must be on the tree's."""
        full, in_top = tree.pattern, (tree.sizes > _LARGEST_WHOLE).tolist()
        for clique, parent in enumerate(tree.parent.tolist()):
            if parent >= 0 and in_top[clique]:
                in_top[parent] = True
        apart = first != second
        edges = full.find(first[apart], second[apart])[0]
        weights = sum_by(edges, strength[apart] + _WEAKEST, len(full.later))
        is_whole = ~np.array(in_top)[tree.owner]
        weights[is_whole[full.earlier]] += _WEAKEST
        kept = kernels.thinned(full.start, full.later, weights, is_whole.astype(np.int64)) > 0
        start = offsets(np.bincount(full.earlier[kept], minlength=len(full)))
        return cls(Pattern(full.order, start, full.later[kept]), np.arange(len(full)))._maximal()

    def _maximal(self) -> Self:
        """Leave out each block that lies in an earlier one."""
        rows = self.upper_triangles()[0]
        shared = np.bincount(rows[~self.is_private], minlength=len(self.members))
        is_inside = shared == self.sizes[self.members]
        is_inside[self.starts] = False
        return type(self)(self.pattern, np.setdiff1d(self.first, self.members[is_inside]))

    @cached_property
    def is_private(self) -> Bools:
        """For each pair of `upper_triangles`."""
        return ~self._holds(self)

    @cached_property
    def private(self) -> Ints:
        """The number of such pairs in each block."""
        return np.add.reduceat(
            self.is_private * 1, offsets(self.sizes * (self.sizes + 1) // 2)[:-1]
        )

    def _holds(self, blocks: Blocks) -> Bools:
        rows, columns = (self.pattern.order[blocks.members[k]] for k in blocks.upper_triangles())
        return np.asarray((self.pattern.find(rows, columns)[0] >= 0) | (rows == columns))

    def entries(self, tree: CliqueTree) -> tuple[Floats, Floats]:
        """Count the real numbers that the pattern has in each clique, and in its separator."""
        rows, columns = tree.upper_triangles()
        clique = np.repeat(np.arange(len(tree)), tree.sizes)[rows]
        numbers = self._holds(tree) * (2.0 - (rows == columns))
        is_shared = rows >= (tree.starts + tree.own)[clique]
        return sum_by(clique, numbers, len(tree)), sum_by(clique, numbers * is_shared, len(tree))
