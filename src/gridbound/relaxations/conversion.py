"""Chordal conversion, and the relaxations that drop some of its consistency constraints.

Each clique has its own copy of its block of W. Equalities tie a clique's separator to its parent's
copy. Keeping all of them gives the SDP; Andersen, Hansson and Vandenberghe (2014, section 4) keep
the diagonal and a few more entries.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridbound._arrays import Bools, Complexes, Floats, Ints, offsets
from gridbound.chordal import CliqueTree, Graph, Pattern
from gridbound.chordal.partial import PartialMatrix
from gridbound.conic import Affine, Model
from gridbound.relaxations.formulation import Formulation
from gridbound.relaxations.lifted import Lifted, starting_margins
from gridbound.relaxations.task import Task


@dataclass(frozen=True, eq=False)
class Separators:
    """The entries (i, j >= i) of every separator: their clique, their buses, and their row and
    column within the separator, counted in the order of elimination."""

    task: Task
    clique: Ints
    first: Ints
    second: Ints
    row: Ints
    column: Ints

    @staticmethod
    def of(task: Task) -> "Separators":
        tree = task.tree
        i, j = tree.upper_triangles()
        clique = np.repeat(np.arange(len(tree)), tree.sizes)[i]
        begin = (tree.starts + tree.own)[clique]
        k, buses = np.flatnonzero(i >= begin), tree.pattern.order[tree.members]
        return Separators(task, clique[k], buses[i[k]], buses[j[k]], (i - begin)[k], (j - begin)[k])


Keep = Callable[[Separators], Bools]  # which entries off the diagonal stay tied


def everything(entries: Separators) -> Bools:
    return np.ones(len(entries.row), bool)


def band(entries: Separators) -> Bools:
    return entries.column - entries.row <= entries.task.settings.bandwidth


def arrow(entries: Separators) -> Bools:
    return entries.row < entries.task.settings.bandwidth


def sparse(entries: Separators) -> Bools:
    """The entries that are branches of the grid."""
    grid = entries.task.grid
    graph = Graph.from_edges(grid.buses, grid.from_bus, grid.to_bus)
    return Pattern.of(graph, np.arange(grid.buses)).find(entries.first, entries.second)[0] >= 0


def band_and_sparse(entries: Separators) -> Bools:
    return band(entries) | sparse(entries)


class _Copies:
    """The blocks' variables: each upper triangle by rows, real and imaginary parts side by side."""

    def __init__(self, model: Model, tree: CliqueTree, margins: Floats) -> None:
        self.tree, self.stage = tree, tree.owner[tree.pattern.position]
        i, j = tree.upper_triangles()
        places = offsets(np.where(i == j, 1, 2))
        start = np.zeros(places[-1])
        start[places[:-1]] = 1
        self._variables = model.variables(np.repeat(np.arange(len(tree)), tree.sizes**2), start)
        self._block_starts = offsets(tree.sizes**2)
        clique = np.repeat(np.arange(len(tree)), tree.sizes)
        self._keys = clique * len(tree.pattern) + tree.members
        buses = tree.pattern.order[tree.members]
        model.hermitian(
            "cliques", tree.sizes, self.copy(clique[i], buses[i], buses[j]), margins[buses]
        )

    def copy(self, clique: Ints, first: Ints, second: Ints) -> Affine:
        """Return the given cliques' copies of entries of W."""
        tree = self.tree
        a, b = (
            np.searchsorted(self._keys, clique * len(tree.pattern) + tree.pattern.position[bus])
            - tree.starts[clique]
            for bus in (first, second)
        )
        i, j, off = np.minimum(a, b), np.maximum(a, b), np.flatnonzero(a != b)
        real = self._block_starts[clique] + i * (2 * tree.sizes[clique] - i) + 2 * (j - i) - (i < j)
        return Affine(
            row=np.r_[np.arange(len(a)), off],
            variable=self._variables[np.r_[real, real[off] + 1]],
            value=np.r_[np.ones(len(a)), np.where(a[off] < b[off], 1j, -1j)],
            constant=np.zeros(len(a)),
        )

    def __call__(self, first: Ints, second: Ints, beside: Ints | None = None) -> Affine:
        """The grid's constraints use the block that eliminates the earliest of the buses."""
        clique = np.minimum(self.stage[first], self.stage[second])
        return self.copy(
            clique if beside is None else np.minimum(clique, self.stage[beside]), first, second
        )

    @cached_property
    def _pattern_entries(self) -> tuple[Affine, Affine]:
        pattern, buses = self.tree.pattern, np.arange(len(self.stage))
        return self(buses, buses), self(
            pattern.order[pattern.earlier], pattern.order[pattern.later]
        )

    def estimate(self, x: Floats) -> PartialMatrix:
        diagonal, upper = self._pattern_entries
        return PartialMatrix(self.tree.pattern, diagonal.at(x).real, upper.at(x))

    def blocks(self, x: Floats) -> list[Complexes]:
        stacks = []
        for vertices in self.tree.by_size():
            count, order = vertices.shape
            clique = np.repeat(np.flatnonzero(self.tree.sizes == order), order * order)
            rows, columns = np.repeat(vertices, order), np.tile(vertices, order).ravel()
            stacks.append(self.copy(clique, rows, columns).at(x).reshape(count, order, order))
        return stacks


@dataclass(frozen=True)
class Converted:
    keep: Keep

    def kept(self, entries: Separators) -> Bools:
        return np.asarray((entries.row == entries.column) | self.keep(entries))

    def __call__(self, task: Task) -> Formulation:
        tree, model, entries = task.tree, Model(), Separators.of(task)
        w = _Copies(model, tree, starting_margins(task.grid))

        def differences(k: Ints) -> Affine:
            buses, clique = (entries.first[k], entries.second[k]), entries.clique[k]
            return w.copy(clique, *buses) - w.copy(tree.parent[clique], *buses)

        kept = self.kept(entries)
        tied = differences(np.flatnonzero(kept))
        parts = np.column_stack([kept, entries.row < entries.column])[kept].ravel()
        model.zero("consistency", Affine.interleave(tied.real, tied.imag)[parts])
        return Formulation(
            lifted=Lifted(task.grid, model, w, cutting=task.cutting),
            estimate=w.estimate,
            blocks=w.blocks,
            cliques=len(tree),
            largest_clique=int(tree.sizes.max()),
            dropped=None
            if self.keep is everything
            else lambda x: differences(np.flatnonzero(~kept)).at(x),
        )
