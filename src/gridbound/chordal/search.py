"""The search for an ordering whose cliques are cheap to factor.

Nearly all the cost is in the top of the elimination tree. So after a greedy start, the top is cut
out, with what was eliminated below it as cliques, and annealed; then again from the best order so
far. A planar mesh gains most from a wide top, and a grid with many long lines from a narrow one, so
they alternate. The effort follows the cost, and is counted in moves, so the result depends on
neither the clock nor the number of threads.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridbound._arrays import Floats, Ints, ranges
from gridbound._threads import Threads
from gridbound.chordal.graph import Graph, Pattern
from gridbound.native import kernels

_WORTH_SEARCHING = 5e7  # flops; below this, other work than the factorisation decides the time
_MOST_VISITS = 6e7
_LEAST_VISITS = 2e4  # of a round; fewer would not repay cutting out its top
_LARGEST_TOP = 6000
_CHAINS = 2


class _Round(NamedTuple):
    share: float  # of the effort
    hot: float
    cold: float
    is_wide: bool = True

    def top_size(self, degree: int) -> int:
        """A wide top is as large as a mesh whose cliques have that degree."""
        return min(int(0.65 * degree**2) if self.is_wide else 8 * degree, _LARGEST_TOP)


_NARROW = (_Round(0.025, 0.6, 0.15, is_wide=False),) * 6
_ROUNDS = (
    *(_Round(0.3, 0.9, 0.2), *_NARROW),
    *(_Round(0.3, 0.65, 0.15), *_NARROW),
    *(_Round(0.35, 0.45, 0.12), *_NARROW),
)


def _terms(degrees: Ints) -> Floats:
    return np.asarray(((degrees + 1.0) ** 6 - degrees**6.0) / 3)


def _flops(found: tuple[Ints, Ints]) -> float:
    return float(_terms(found[1]).sum())


def _visits(flops: float) -> float:
    """How often to try moving a vertex: 2 to 5% of the time of a solve with 30 factorisations."""
    return float(min(7 * flops**0.5 + flops / 5e4, _MOST_VISITS))


def greedy_ordering(graph: Graph, seed: int = 0) -> tuple[Ints, Ints]:
    """Minimum fill, shared among the vertices that can go together. Also returns the degrees."""
    return kernels.greedy_ordering(graph.start, graph.neighbour, 0, 1, 0.5, seed)


def cheapest_ordering(
    graph: Graph,
    threads: int = 1,
    go_on: Callable[[], bool] = lambda: True,
    most_visits: float = np.inf,
    most_flops: float = np.inf,
) -> Ints:
    """`go_on` is asked before each round. If the greedy start is over `most_flops`, it stands."""
    start = greedy_ordering(graph)
    if not _WORTH_SEARCHING <= _flops(start) <= most_flops:
        return start[0]
    with Threads(min(threads, _CHAINS)) as pool:
        start = min(
            start,
            *pool.map(lambda seed: greedy_ordering(graph, seed), range(1, 1 + _CHAINS)),
            key=_flops,
        )
        (order, degrees), wide_pays = start, True
        for number, plan in enumerate(_ROUNDS):
            flops = _flops((order, degrees))
            visits = plan.share * min(_visits(flops), most_visits)
            if (wide_pays if plan.is_wide else visits > _LEAST_VISITS) and go_on():
                pattern = Pattern.of(graph, order).filled()
                below, top, inner = _cut(pattern, graph, plan.top_size(int(degrees.max())))
                arguments = (
                    inner.start,
                    inner.neighbour,
                    int(visits / len(top)),
                    plan.hot,
                    plan.cold,
                )
                chains = [
                    pool.submit(kernels.annealed_ordering, *arguments, number * _CHAINS + k)
                    for k in range(_CHAINS)
                ]
                best, above = min((chain.result() for chain in chains), key=_flops)
                degrees = np.r_[np.diff(pattern.start)[pattern.position[below]], above]
                order = np.r_[below, top[best]]
                if plan.is_wide:
                    wide_pays = _flops((order, degrees)) < 0.99 * flops
    return order


def _cut(pattern: Pattern, graph: Graph, size: int) -> tuple[Ints, Ints, Graph]:
    """Return the vertices below the top and in it, in order, and the top's graph once those below
    are eliminated."""
    degrees = np.diff(pattern.start)
    parent = np.where(degrees > 0, np.append(pattern.later, 0)[pattern.start[:-1]], -1)
    subtree = [*_terms(degrees).tolist(), 0.0]
    for position, above in enumerate(parent.tolist()):
        subtree[above] += subtree[position]
    in_top = np.zeros(len(pattern), bool)
    in_top[np.argsort(subtree[:-1], kind="stable")[-size:]] = True

    roots = np.flatnonzero(~in_top & (parent >= 0) & in_top[parent])
    entries = ranges(pattern.start[roots], degrees[roots])
    following = np.repeat(pattern.start[roots + 1], degrees[roots]) - entries - 1
    a, b = (pattern.position[end] for end in graph.edges())
    inside, index = in_top[a] & in_top[b], np.cumsum(in_top) - 1
    first = np.r_[a[inside], pattern.later[np.repeat(entries, following)]]
    second = np.r_[b[inside], pattern.later[ranges(entries + 1, following)]]
    top = pattern.order[in_top]
    return pattern.order[~in_top], top, Graph.from_edges(len(top), index[first], index[second])
