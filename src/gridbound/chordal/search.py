"""The search for an ordering whose cliques are cheap to factor.

Nearly all the cost is in the top of the elimination tree. So after a greedy start, the top is cut
out, with what was eliminated below it as cliques, and annealed. The effort follows the cost, and is
counted in moves, so the result depends on neither the clock nor the number of threads.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gridbound._arrays import Floats, Ints, ranges
from gridbound.chordal.graph import Graph, Pattern
from gridbound.native import kernels

_WORTH_SEARCHING = 5e7  # flops; below this, other work than the factorisation decides the time
_MOST_VISITS = 6e7
_TOP_SIZE = 0.65  # vertices for each squared degree of the largest, as in a mesh with such cliques
_LARGEST_TOP = 6000
_CHAINS = 2
# Each round starts from the best order so far: its share of the effort, and its temperatures.
_ROUNDS = ((0.3, 1.0, 0.2), (0.3, 0.7, 0.15), (0.4, 0.45, 0.12))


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
) -> Ints:
    """`go_on` is asked before each round."""
    start = greedy_ordering(graph)
    if _flops(start) < _WORTH_SEARCHING:
        return start[0]
    with ThreadPoolExecutor(min(threads, _CHAINS)) as pool:
        start = min(
            start,
            *pool.map(lambda seed: greedy_ordering(graph, seed), range(1, 1 + _CHAINS)),
            key=_flops,
        )
        visits = min(_visits(_flops(start)), most_visits)
        below, top, edges = _cut(Pattern.of(graph, start[0]).filled(), graph)
        place = np.arange(len(top))
        for number, (share, hot, cold) in enumerate(_ROUNDS):
            if not go_on():
                break
            inner = Graph.from_edges(len(top), place[edges[0]], place[edges[1]])
            arguments = inner.start, inner.neighbour, int(share * visits / len(top)), hot, cold
            chains = [
                pool.submit(kernels.annealed_ordering, *arguments, number * _CHAINS + k)
                for k in range(_CHAINS)
            ]
            place = np.argsort(min((chain.result() for chain in chains), key=_flops)[0])[place]
    return np.concatenate([below, top[np.argsort(place)]])


def _cut(pattern: Pattern, graph: Graph) -> tuple[Ints, Ints, tuple[Ints, Ints]]:
    """Return the vertices below the top and in it, in order, and the top's edges once those below
    are eliminated."""
    degrees = np.diff(pattern.start)
    parent = np.where(degrees > 0, np.append(pattern.later, 0)[pattern.start[:-1]], -1)
    subtree = [*_terms(degrees).tolist(), 0.0]
    for position, above in enumerate(parent.tolist()):
        subtree[above] += subtree[position]
    size = min(int(_TOP_SIZE * degrees.max() ** 2), _LARGEST_TOP)
    in_top = np.zeros(len(pattern), bool)
    in_top[np.argsort(subtree[:-1], kind="stable")[-size:]] = True

    roots = np.flatnonzero(~in_top & (parent >= 0) & in_top[parent])
    entries = ranges(pattern.start[roots], degrees[roots])
    following = np.repeat(pattern.start[roots + 1], degrees[roots]) - entries - 1
    a, b = (pattern.position[end] for end in graph.edges())
    inside, index = in_top[a] & in_top[b], np.cumsum(in_top) - 1
    first = np.r_[a[inside], pattern.later[np.repeat(entries, following)]]
    second = np.r_[b[inside], pattern.later[ranges(entries + 1, following)]]
    return pattern.order[~in_top], pattern.order[in_top], (index[first], index[second])
