"""Splitting the large cliques of a tree into small blocks that overlap.

Eliminating a vertex joins all its later neighbours, and that is how cliques grow. In the top of the
tree it here joins only its strongest neighbour to the others, as if merged into that one. So every
cycle is still tiled by triangles that lie in blocks, but the number of entries does not grow. Each
vertex there has a block with the later neighbours that it is left with, or several if many are.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gridbound._arrays import Bools, Floats, Ints, offsets, ranges, sum_by
from gridbound.chordal.graph import Pattern
from gridbound.chordal.tree import Blocks, CliqueTree
from gridbound.native import kernels

_LARGEST_WHOLE = 8  # a clique up to this size is kept, unless a larger one is below it
_LARGEST_BLOCK = 10
_HUBS = 2  # the strongest neighbours of a vertex, which are in each of its blocks
_WEAKEST = 1e-9


@dataclass(frozen=True, eq=False)
class Split(Blocks):
    """An entry of a block that is not on the pattern belongs to that block alone."""

    counts: Ints  # of each block's members after its first
    others: Ints  # their positions, block by block

    @cached_property
    def sizes(self) -> Ints:
        return self.counts + 1

    @cached_property
    def members(self) -> Ints:
        return np.insert(self.others, offsets(self.counts)[:-1], self.first)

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
        weights = kernels.thinned(full.start, full.later, weights, is_whole.astype(np.int64))
        kept = weights > 0
        start = offsets(np.bincount(full.earlier[kept], minlength=len(full)))
        return cls._covering(Pattern(full.order, start, full.later[kept]), weights[kept])._maximal()

    @classmethod
    def _covering(cls, pattern: Pattern, weights: Floats) -> Self:
        """Deal each vertex's later neighbours into even blocks, in order, which keeps near ones
        together."""
        vertex, degrees = pattern.earlier, np.diff(pattern.start)
        room = _LARGEST_BLOCK - 1 - _HUBS
        pieces = np.maximum(-((_HUBS - degrees) // room), 1)
        rank = np.argsort(np.lexsort((-weights, vertex))) - pattern.start[vertex]
        hubs, rest = np.flatnonzero(rank < _HUBS), np.flatnonzero(rank >= _HUBS)
        place = np.arange(len(rest)) - np.searchsorted(vertex[rest], vertex[rest])
        base, at = offsets(pieces), vertex[rest]
        block = np.r_[
            ranges(base[vertex[hubs]], pieces[vertex[hubs]]),
            base[at] + place * pieces[at] // (degrees[at] - _HUBS),
        ]
        others = pattern.later[np.r_[hubs.repeat(pieces[vertex[hubs]]), rest]]
        counts = np.bincount(block, minlength=base[-1])
        first = np.arange(len(pattern)).repeat(pieces)
        return cls(pattern, first, counts, others[np.lexsort((others, block))])

    def _maximal(self) -> Self:
        """Leave out the blocks of each vertex whose later neighbours lie in an earlier block."""
        rows = self.upper_triangles()[0]
        shared = np.bincount(rows[~self.is_private], minlength=len(self.members))
        is_inside = shared == np.diff(self.pattern.start)[self.members] + 1
        is_inside[self.starts] = False
        kept = ~np.isin(self.first, self.members[is_inside])
        others = self.others[kept.repeat(self.counts)]
        return type(self)(self.pattern, self.first[kept], self.counts[kept], others)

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
