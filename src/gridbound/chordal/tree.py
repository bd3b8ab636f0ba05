"""The clique tree of a chordal extension."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gridbound._arrays import Ints, offsets, ranges
from gridbound.chordal.graph import Graph, Pattern


@dataclass(frozen=True, eq=False)
class Blocks:
    """Sets of vertices. Block k is the position `first[k]` and that one's row of the pattern,
    unless a subclass gives other `sizes` and `members`."""

    pattern: Pattern
    first: Ints

    def __len__(self) -> int:
        return len(self.first)

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.pattern.start)[self.first] + 1

    @cached_property
    def starts(self) -> Ints:
        return offsets(self.sizes)[:-1]

    @cached_property
    def members(self) -> Ints:
        """The positions in every block, ascending; those of block k begin at starts[k]."""
        rows = self.pattern.later[ranges(self.pattern.start[self.first], self.sizes - 1)]
        return np.insert(rows, self.starts - np.arange(len(self)), self.first)

    def upper_triangles(self) -> tuple[Ints, Ints]:
        """Return the pairs (i, j >= i) of each block, row by row, as indices into `members`."""
        places = np.arange(len(self.members))
        lengths = np.repeat(self.starts + self.sizes, self.sizes) - places
        return np.repeat(places, lengths), ranges(places, lengths)


@dataclass(frozen=True, eq=False)
class CliqueTree(Blocks):
    """Cliques with the running-intersection property, every child before its parent.

    Clique k eliminates the `own[k]` positions from `first[k]` on. Its other members are its
    separator, which it shares with its parent. The pattern is filled.
    """

    @classmethod
    def of(cls, graph: Graph, order: Ints) -> Self:
        """Return the maximal cliques of the extension that the elimination order gives."""
        pattern = Pattern.of(graph, order).filled()
        vertices = cls(pattern, np.arange(len(graph)))
        # The clique of a vertex is not maximal if it is the whole separator of some child.
        child = np.flatnonzero(vertices.parent >= 0)
        child = child[vertices.separators[child] == vertices.sizes[vertices.parent[child]]]
        absorbed = np.zeros(len(graph), bool)
        absorbed[child[np.unique(vertices.parent[child], return_index=True)[1]]] = True
        return vertices.merged(np.flatnonzero(absorbed))

    def merged(self, children: Ints) -> Self:
        """Return the tree in which each of the given cliques is one with its parent. Each
        subtree is in one piece, so that a factorisation reads on through memory."""
        into = np.arange(len(self))
        into[children] = self.parent[children]
        while not np.array_equal(higher := into[into], into):
            into = higher
        group, place = np.repeat(into, self.own), _postorder(self.parent)
        moved = np.argsort(place[group], kind="stable")
        position = np.argsort(moved)
        kept = np.flatnonzero(into == np.arange(len(self)))
        kept = kept[np.argsort(place[kept])]
        own = np.bincount(group, minlength=len(self))[kept]
        first = offsets(own)[:-1]
        # A clique's first vertex is joined to all its others, and elimination fills in the rest.
        shared = self.members[ranges(self.starts[kept] + self.own[kept], self.separators[kept])]
        hubs = np.r_[np.repeat(first, own), np.repeat(first, self.separators[kept])]
        spokes = np.r_[np.arange(len(moved)), position[shared]]
        stars = Pattern.of(
            Graph.from_edges(len(moved), hubs, spokes), np.arange(len(moved))
        ).filled()
        return type(self)(Pattern(self.pattern.order[moved], stars.start, stars.later), first)

    @cached_property
    def own(self) -> Ints:
        return np.diff(self.first, append=len(self.pattern))

    @cached_property
    def separators(self) -> Ints:
        """The size of each clique's separator."""
        return self.sizes - self.own

    @cached_property
    def owner(self) -> Ints:
        """The clique that eliminates each position."""
        return np.repeat(np.arange(len(self)), self.own)

    @cached_property
    def parent(self) -> Ints:
        """-1 for a root."""
        shared = self.members[self.starts + np.minimum(self.own, self.sizes - 1)]
        return np.where(self.separators > 0, self.owner[shared], -1)

    def by_size(self) -> Iterator[Ints]:
        """Yield the cliques of each size, as an array with a row of vertices for each clique."""
        for size in np.flatnonzero(np.bincount(self.sizes)):
            places = self.starts[self.sizes == size, None] + np.arange(size)
            yield self.pattern.order[self.members[places]]

    @property
    def flops(self) -> float:
        """The arithmetic of one Newton system in the entries of Hermitian blocks on the cliques."""
        return float(np.sum(self.sizes**6.0 - self.separators**6.0) / 3)

    @property
    def factor_bytes(self) -> float:
        """The memory for that system: the factor, and the few largest updates that wait at once."""
        fronts, updates = self.sizes * (self.sizes + 2.0), self.separators * (self.separators + 2.0)
        return float(
            4.4 * np.sum(fronts**2 - updates**2) + 4.4 * np.sum(np.sort(updates)[-8:] ** 2)
        )


def _postorder(parent: Ints) -> Ints:
    """Return places that put each subtree in one piece, ending at its root. Siblings keep their
    order."""
    above, size = parent.tolist(), [1] * (len(parent) + 1)
    for node, up in enumerate(above):
        size[up] += size[node]
    place, free = [0] * len(above), [len(above)] * len(size)
    for node in reversed(range(len(above))):
        place[node] = free[node] = free[above[node]] - 1
        free[above[node]] -= size[node]
    return np.array(place, np.int64)
