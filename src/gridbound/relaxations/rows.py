"""When a grid's rows are eliminated, so that none of them joins cliques or copies of a network.

An inequality makes one dense block of its variables. That is harmless if a clique holds them all.
Any other row becomes an equality with a slack, which waits until its islands are eliminated, and so
adds one row to each front on the way. But thousands of short rows may join one island to many
others. There the injections wait instead, each with its balance, and the islands go one by one.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridbound._arrays import Bools, Floats, Ints, sum_by
from gridbound.chordal import CliqueTree, Graph, minimum_degree
from gridbound.network import Grid

_SHORT = 8  # terms


@dataclass(frozen=True, eq=False)
class Placement:
    injection_stage: Ints
    row_stage: Ints
    is_long: Bools  # whether a row waits, as an equality
    leaving: Ints  # for each term that waits: the stage that it comes from,
    waiting: Ints  # the unknown that carries it,
    island: Ints  # and its island

    @classmethod
    def of(cls, grid: Grid, stage: Ints) -> Self:
        """`stage` is when each bus is eliminated."""
        rows, ends, units, count = grid.rows, grid.ends, grid.injections, len(grid.rows)
        home, at_end = units.balance % grid.buses, np.minimum(stage[ends.near], stage[ends.far])
        own = stage[home]
        own[ends.overload[ends.soft]] = at_end[ends.soft]
        none = np.zeros(0, np.int64)
        if not count:
            return cls(own, none, none < 0, none, none, none)
        row = np.r_[rows.u.row, rows.w.row, rows.flow.row]
        when = np.r_[own[rows.u.at], stage[rows.w.at], at_end[rows.flow.at]]
        island = grid.island[np.r_[home[rows.u.at], rows.w.at, ends.near[rows.flow.at]]]
        terms, last_island = np.bincount(row, minlength=count), _most(row, island, count)
        is_local = sum_by(row, when != _most(row, when, count)[row], count) == 0
        joins = sum_by(row, island != last_island[row], count) > 0
        joins &= (terms <= _SHORT) & (terms == np.bincount(rows.u.row, minlength=count))
        is_long = ~is_local & ~joins
        if is_local.all():
            return cls(own, _most(row, when, count), is_long, none, none, none)
        graph = Graph.from_edges(int(grid.island.max()) + 1, island, last_island[row])
        late = stage.max() + 1 + np.argsort(minimum_degree(graph))
        moved, long = np.unique(rows.u.at[joins[rows.u.row]]), is_long[row]
        leaving = np.r_[own[moved], when[long]]
        own[moved] = late[grid.island[home[moved]]]
        return cls(
            injection_stage=own,
            row_stage=_most(row, np.where(is_local[row], when, late[island]), count),
            is_long=is_long,
            leaving=leaving,
            waiting=np.r_[count + units.balance[moved], row[long]],
            island=np.r_[grid.island[home[moved]], island[long]],
        )

    def carried(self, tree: CliqueTree) -> tuple[Floats, Floats]:
        """Estimate how many unknowns wait in each clique's front, and for each island's end."""
        if not len(self.leaving):
            return np.zeros(len(tree)), np.zeros(0)
        pairs = np.unique(np.array([self.island, self.waiting]), axis=1)
        at_end = np.bincount(pairs[0]).astype(np.float64)
        most = np.zeros(len(tree))
        most[self.leaving] = at_end[self.island]
        below, cap = np.bincount(self.leaving, minlength=len(tree)).tolist(), most.tolist()
        for clique, parent in enumerate(tree.parent.tolist()):
            if parent >= 0:
                below[parent] += below[clique]
                cap[parent] = max(cap[parent], cap[clique])
        return np.minimum(below, cap), at_end


def _most(row: Ints, values: Ints, count: int) -> Ints:
    most = np.zeros(count, np.int64)
    np.maximum.at(most, row, values)
    return most
