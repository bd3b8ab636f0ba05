"""The clique tree that the options ask for: its ordering, and its merges."""

from typing import Any

import numpy as np

from gridbound._arrays import Ints
from gridbound._budget import Budget
from gridbound._recall import recalled
from gridbound.chordal import CliqueTree, Graph, merge, minimum_degree, minimum_fill
from gridbound.chordal.search import cheapest_ordering, greedy_ordering
from gridbound.network import Grid
from gridbound.relaxations.cuts import Cutting
from gridbound.relaxations.task import Settings

_ORDERINGS = {"min-degree": minimum_degree, "min-fill": minimum_fill}
_VISITS_A_SECOND = 1e6
_SHARE_OF_TIME = 0.03
# Flops. Below these, splitting would not halve the time, and it can widen the gap.
_SPLIT_FROM, _SPLIT_FROM_PER_BUS = 1e9, 6e5


def analyse(
    grid: Grid,
    settings: Settings,
    budget: Budget,
    search_seconds: float = np.inf,
    cutting: Cutting | None = None,
) -> CliqueTree:
    """Return the unmerged tree. It also serves any grid with these buses and fewer branches."""
    graph = (cutting or Cutting()).graph(grid)
    if not grid.copies or (cutting and len(cutting.ports)):
        return CliqueTree.of(graph, _ordering(graph, settings, budget, search_seconds))
    # One order of the case's buses serves every copy.
    size = len(grid.case.buses)
    copy, own = np.divmod(grid.bus_rows, size)
    once = Graph.from_edges(size, own[grid.from_bus], own[grid.to_bus])
    position = np.argsort(_ordering(once, settings, budget, search_seconds))
    return CliqueTree.of(graph, np.lexsort((position[own], copy)))


def _ordering(graph: Graph, settings: Settings, budget: Budget, search_seconds: float) -> Ints:
    if settings.ordering != "auto":
        return _ORDERINGS[settings.ordering](graph)
    if not _searches(settings):
        return greedy_ordering(graph)[0]
    visits = _VISITS_A_SECOND * min(search_seconds, _SHARE_OF_TIME * budget.seconds_left)
    most = most_unsplit(len(graph), settings)
    return cheapest_ordering(graph, budget.threads, lambda: not budget.exhausted, visits, most)


def most_unsplit(buses: int, settings: Settings) -> float:
    """The flops of a factorisation beyond which cliques are split, if the user leaves that open."""
    if settings.relaxation is not None or not settings.may_split:
        return np.inf
    return max(_SPLIT_FROM, _SPLIT_FROM_PER_BUS * buses)


def _searches(settings: Settings) -> bool:
    """Only the full SDP's cost grows fast enough with its cliques to repay a search."""
    return settings.relaxation in (None, "sdp") and settings.method in (
        "auto",
        "chordal",
        "conversion",
        "clarabel",
    )


def merged(grid: Grid, tree: CliqueTree, settings: Settings) -> CliqueTree:
    if settings.merge == "andersen":
        return tree.merged(merge.andersen(tree, settings.t_fill, settings.t_size))
    if settings.merge == "molzahn":
        return tree.merged(merge.molzahn(tree))
    if settings.merge == "sliwak":
        coefficients = settings.k_max, settings.sliwak_alpha, settings.sliwak_beta
        return tree.merged(merge.sliwak(tree, own_constraints(grid), *coefficients))
    if settings.merge == "auto":
        cost = shared_cost if settings.is_semidefinite else _banded_cost
        return recalled(
            "merges", lambda: (tree, cost), lambda: tree.merged(merge.while_it_pays(tree, cost))
        )
    return tree


def shared_cost(size: Any, separator: Any) -> Any:
    """In flops: a clique's factorisation, its solves, its assembly, its cone, and its overhead."""
    solves = 60 * (size**4 - separator**4)
    return (size**6 - separator**6) / 3 + solves + 100 * size**4 + 1000 * size**3 + 2e4


def _banded_cost(size: int, separator: int) -> float:
    """The same for a reduced relaxation. It takes a bandwidth of 3 whatever is asked for, so that
    all bands are on the same cliques, and a wider one cannot give a lower bound."""
    left = min(separator, 7) * separator + 2 * separator
    front = left + min(size, 7) * separator + 16 * (size - separator)
    return (front**3 - left**3) / 3 + 200 * front**2 + 2000 * size**3 + 1500 * size**2 + 2e4


def own_constraints(grid: Grid) -> int:
    """Count the equalities of the SDP in standard form, before conversion: the r of Andersen,
    Hansson and Vandenberghe (2014, section 2), plus one for each angle half-plane."""
    units = grid.injections
    rows = 4 * grid.buses + len(units) + len(grid.sectors.branch) + len(grid.rows)
    return rows + 3 * (len(grid.ends.limited) + int(np.count_nonzero(units.quadratic)))
