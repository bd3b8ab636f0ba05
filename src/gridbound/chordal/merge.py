"""Rules for merging cliques with their parents. Each returns the cliques to merge away.

A merge removes the d^2 consistency constraints of a separator of d vertices, and makes one larger
block of two. Sizes are counted for Hermitian blocks: a clique of c vertices has c^2 variables.
"""

import heapq
from collections.abc import Callable
from functools import cache

import numpy as np

from gridbound._arrays import Ints
from gridbound.chordal.tree import CliqueTree

_CLIQUES_PER_VERTEX = 0.1  # where the greedy rules stop


class _Merging:
    """A clique tree in the course of merges. A merged clique lives on under its parent's index."""

    def __init__(self, tree: CliqueTree) -> None:
        self.size: list[int] = tree.sizes.tolist()
        self.separator: list[int] = tree.separators.tolist()
        self.parent: list[int] = tree.parent.tolist()
        self.children: list[set[int]] = [set() for _ in self.size]
        for child, parent in enumerate(self.parent):
            if parent >= 0:
                self.children[parent].add(child)
        self.merged: list[int] = []
        self._spare = len(tree) - max(1, int(_CLIQUES_PER_VERTEX * len(tree.pattern)))

    @property
    def too_many(self) -> bool:
        return len(self.merged) < self._spare

    def sizes(self, child: int) -> tuple[int, int, int]:
        """Return the sizes of a clique, of its parent, and of their separator."""
        return self.size[child], self.size[self.parent[child]], self.separator[child]

    def merge(self, child: int) -> int:
        parent = self.parent[child]
        self.size[parent] += self.size[child] - self.separator[child]
        self.children[parent].remove(child)
        for grandchild in self.children[child]:
            self.parent[grandchild] = parent
        self.children[parent] |= self.children[child]
        self.parent[child] = -1
        self.merged.append(child)
        return parent

    def greedily(
        self, change: Callable[[int, int, int], float], go_on: Callable[[float], bool]
    ) -> Ints:
        """Make the merge of least change in cost, while `go_on` accepts it. A merge must never make
        another one cheaper, so that stale entries of the heap can be priced again when drawn."""
        heap = [(change(*self.sizes(k)), k) for k, parent in enumerate(self.parent) if parent >= 0]
        heapq.heapify(heap)
        while heap and go_on(heap[0][0]):
            priced, child = heapq.heappop(heap)
            if (now := change(*self.sizes(child))) > priced:
                heapq.heappush(heap, (now, child))
            else:
                self.merge(child)
        return np.array(self.merged, np.int64)


def andersen(tree: CliqueTree, t_fill: int, t_size: int) -> Ints:
    """From the leaves up, merge where the fill is small or both cliques eliminate few vertices.

    Andersen, Hansson and Vandenberghe (2014), section 3.3.
    """
    state = _Merging(tree)
    for child in np.flatnonzero(tree.parent >= 0).tolist():
        size, above, shared = state.sizes(child)
        parent_own = above - state.separator[state.parent[child]]
        if (above - shared) * (size - shared) <= t_fill or max(size - shared, parent_own) <= t_size:
            state.merge(child)
    return np.array(state.merged, np.int64)


def molzahn(tree: CliqueTree) -> Ints:
    """Merge where variables plus constraints grow least, down to a clique for ten vertices.

    Molzahn, Holzer, Lesieutre and DeMarco (2013), as described by Sliwak et al. (2021).
    """
    return _by_size(_Merging(tree))


def sliwak(tree: CliqueTree, constraints: int, k_max: int, alpha: float, beta: float) -> Ints:
    """Make the k_max merges that most lower alpha sum |C|^3 + beta (m + l)^3, then go on by size.

    m counts the program's own constraints and l the consistency constraints. Sliwak, Andersen,
    Anjos, Letocart and Traversi (2021), section 3.
    """
    state = _Merging(tree)
    shared = tree.separators.astype(np.float64)
    while len(state.merged) < k_max and state.too_many and max(state.parent) >= 0:
        size, parent = np.array(state.size, np.float64), np.array(state.parent)
        rows = constraints + np.sum(shared[parent >= 0] ** 2)
        blocks = (size + size[parent] - shared) ** 3 - size**3 - size[parent] ** 3
        change = alpha * blocks + beta * ((rows - shared**2) ** 3 - rows**3)
        state.merge(int(np.argmin(np.where(parent >= 0, change, np.inf))))
    return _by_size(state)


def _by_size(state: _Merging) -> Ints:
    def growth(size: int, above: int, shared: int) -> float:
        return (size + above - shared) ** 2 - size**2 - above**2 - shared**2

    return state.greedily(growth, lambda _: state.too_many)


def while_it_pays(tree: CliqueTree, cost: Callable[[int, int], float]) -> Ints:
    """Merge wherever that lowers the sum over cliques of cost(size, separator size)."""
    state, cost = _Merging(tree), cache(cost)
    for child in np.flatnonzero(tree.parent >= 0).tolist():
        size, above, shared = state.sizes(child)
        top = state.separator[state.parent[child]]
        if cost(size + above - shared, top) < cost(size, shared) + cost(above, top):
            state.merge(child)
    return np.array(state.merged, np.int64)
