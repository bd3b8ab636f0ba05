"""The clique tree that the options ask for: its ordering, and its merges."""

import numpy as np

from gridbound._budget import Budget
from gridbound.chordal import CliqueTree, Graph, merge, minimum_degree, minimum_fill
from gridbound.network import Grid
from gridbound.relaxations.settings import Settings


def analyse(grid: Grid, settings: Settings, budget: Budget) -> CliqueTree:
    """Return the unmerged tree. It also serves any grid with these buses and fewer branches."""
    graph = Graph.from_edges(grid.buses, grid.from_bus, grid.to_bus)
    order = minimum_degree if settings.ordering == "min-degree" else minimum_fill
    return CliqueTree.of(graph, order(graph))


def merged(grid: Grid, tree: CliqueTree, settings: Settings) -> CliqueTree:
    if settings.merge == "andersen":
        return tree.merged(merge.andersen(tree, settings.t_fill, settings.t_size))
    if settings.merge == "molzahn":
        return tree.merged(merge.molzahn(tree))
    if settings.merge == "sliwak":
        coefficients = settings.k_max, settings.sliwak_alpha, settings.sliwak_beta
        return tree.merged(merge.sliwak(tree, own_constraints(grid), *coefficients))
    return tree


def own_constraints(grid: Grid) -> int:
    """Count the equalities of the SDP in standard form, before conversion: the r of Andersen,
    Hansson and Vandenberghe (2014, section 2), plus one for each angle half-plane."""
    units = grid.injections
    rows = 4 * grid.buses + len(units) + len(grid.sectors.branch)
    return rows + 3 * (len(grid.ends.limited) + int(np.count_nonzero(units.quadratic)))
