"""Undirected graphs, and triangular sparsity patterns under an elimination order."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gridbound._arrays import Bools, Ints
from gridbound.native import kernels


def _compress(size: int, rows: Ints, columns: Ints) -> tuple[Ints, Ints]:
    """Return sorted lists of columns by row, without repeats or the diagonal."""
    off = rows != columns
    return kernels.compressed(size, size, rows[off], columns[off])[:2]


@dataclass(frozen=True, eq=False)
class Graph:
    """The neighbours of vertex v are neighbour[start[v] : start[v + 1]]."""

    start: Ints
    neighbour: Ints

    @classmethod
    def from_edges(cls, size: int, first: Ints, second: Ints) -> Self:
        return cls(
            *_compress(size, *np.concatenate([[first, second], [second, first]], 1, dtype=np.int64))
        )

    def __len__(self) -> int:
        return len(self.start) - 1

    def edges(self) -> tuple[Ints, Ints]:
        """Return each edge once."""
        vertex = np.repeat(np.arange(len(self)), np.diff(self.start))
        once = vertex < self.neighbour
        return vertex[once], self.neighbour[once]


@dataclass(frozen=True, eq=False)
class Pattern:
    """A strict upper triangle by rows. Vertex order[p] is at position p, and its row holds the
    positions later[start[p] : start[p + 1]], ascending."""

    order: Ints
    start: Ints
    later: Ints

    @classmethod
    def of(cls, graph: Graph, order: Ints) -> Self:
        position = np.argsort(order)
        a, b = (position[end] for end in graph.edges())
        return cls(order, *_compress(len(graph), np.minimum(a, b), np.maximum(a, b)))

    def filled(self) -> Self:
        """Return the chordal extension that eliminating in this order creates."""
        return type(self)(self.order, *kernels.filled(self.start, self.later))

    def __len__(self) -> int:
        return len(self.order)

    @cached_property
    def position(self) -> Ints:
        return np.argsort(self.order)

    @cached_property
    def earlier(self) -> Ints:
        """The row of each entry."""
        return np.repeat(np.arange(len(self)), np.diff(self.start))

    @cached_property
    def _keys(self) -> Ints:
        return np.append(self.earlier * len(self) + self.later, -1)

    def find(self, first: Ints, second: Ints) -> tuple[Ints, Bools]:
        """Return the entry of each pair of vertices (-1 if none), and if it is transposed."""
        a, b = self.position[first], self.position[second]
        keys = np.minimum(a, b) * len(self) + np.maximum(a, b)
        index = np.searchsorted(self._keys[:-1], keys)
        return np.where(self._keys[index] == keys, index, -1), a > b
