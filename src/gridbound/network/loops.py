"""A spanning forest of the ties, and the loops that the other ties close. No proof rests on it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.sparse as sp

from gridbound._arrays import Bools, Floats, Ints
from gridbound.network.tables import FlowLimit
from gridbound.network.ties import Ties


@dataclass(frozen=True, eq=False)
class Loops:
    """The forest takes the least impedances first, and of equal ones those without a rating. So the
    tie that closes a loop has its largest impedance."""

    forest: Ints  # ties, each after the one that leads to it from a root
    forward: Bools  # whether its from bus is the one nearer the root
    closing: Ints
    members: sp.csr_array  # for each loop, +1 or -1 at its ties, by their direction
    is_idle: Bools  # for P and for Q, whether no rating sees a flow around each loop

    @classmethod
    def of(cls, ties: Ties, rate: Floats, flow_limit: FlowLimit) -> Self:
        pairs = ties.buses.T.tolist()
        leader, closing = {bus: bus for pair in pairs for bus in pair}, []
        neighbours: dict[int, list[tuple[int, int, int]]] = {}
        for k in np.lexsort((-rate[ties.ends].min(axis=0), np.abs(ties.impedance))).tolist():
            start, end = pairs[k]
            if (root := _root(leader, start)) != _root(leader, end):
                leader[root] = _root(leader, end)
                neighbours.setdefault(start, []).append((end, k, 1))
                neighbours.setdefault(end, []).append((start, k, -1))
            else:
                closing.append(k)
        depth, way_up = _search(neighbours)
        members = sp.lil_array((len(closing), len(ties)))
        for row, k in enumerate(closing):
            members[row, k], at = 1, pairs[k]
            while at[0] != at[1]:
                side = int(depth[at[1]] > depth[at[0]])
                at[side], tie, sign = way_up[at[side]]
                members[row, tie] = -sign if side else sign
        _, forest, signs = np.array(list(way_up.values()), np.int64).reshape(-1, 3).T
        unrated = np.isinf(rate[ties.ends[:, closing]]).all(axis=0)
        is_idle = np.array([unrated, unrated | (flow_limit == "active")])
        return cls(forest, signs > 0, np.array(closing, np.int64), members.tocsr(), is_idle)

    def misclosure(self, ties: Ties) -> Floats:
        """Return how far from one the product of the ratios is, around each loop."""
        return np.asarray(np.abs(np.exp(self.members @ np.log(ties.ratio.mid)) - 1))

    def law(self, ties: Ties) -> sp.csr_array:
        """Kirchhoff's voltage law: each row times conj(s) / |v|^2 is zero. A loop of zero impedance
        is weighted as if its impedances were equal."""
        terms, z = self.members.tocoo(), ties.impedance
        largest = np.abs(z[self.closing])[terms.row]
        weights = np.where(largest > 0, z[terms.col], 1) / np.where(largest, largest, 1)
        return sp.csr_array((terms.data * weights, (terms.row, terms.col)), terms.shape)


def _root(leader: dict[int, int], bus: int) -> int:
    while leader[bus] != bus:
        leader[bus] = leader[leader[bus]]
        bus = leader[bus]
    return bus


def _search(
    neighbours: dict[int, list[tuple[int, int, int]]],
) -> tuple[dict[int, int], dict[int, tuple[int, int, int]]]:
    """Return each bus's depth; and in the order found, its parent, its tie and that one's sign."""
    depth: dict[int, int] = {}
    way_up = {}
    for root in neighbours:
        waiting = [] if root in depth else [root]
        depth.setdefault(root, 0)
        for bus in waiting:
            for other, tie, sign in neighbours[bus]:
                if other not in depth:
                    depth[other], way_up[other] = depth[bus] + 1, (bus, tie, sign)
                    waiting.append(other)
    return depth, way_up
