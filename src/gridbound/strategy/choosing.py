"""Where to cut: at the buses that waste most for the work that their cuts would add."""

import numpy as np

from gridbound._arrays import Floats, Ints, sum_by
from gridbound.chordal import CliqueTree
from gridbound.chordal.partial import PartialMatrix
from gridbound.network import Grid
from gridbound.relaxations.cuts import has_box
from gridbound.strategy.cliques import shared_cost

# Work is in the flops of `shared_cost`.
_WORK_PER_END, _WORK_PER_PAIR, _FIXED_WORK = 3e4, 5e3, 5e7


def variance(grid: Grid, w: PartialMatrix) -> Floats:
    """Return, at each branch end, the part of the far bus's |v|^2 that the near bus's voltage does
    not explain. Times |y|^2 it is |I|^2 - |S|^2 / w, the current that no voltage drives."""
    ends = grid.ends
    explained = np.abs(w.entries(ends.near, ends.far)) ** 2 / np.maximum(
        w.diagonal[ends.near], 1e-9
    )
    return np.asarray(np.maximum(w.diagonal[ends.far] - explained, 0))


def waste(grid: Grid, w: PartialMatrix) -> Floats:
    """Return the power of that current at each branch end, per unit."""
    return np.asarray(np.abs(grid.ends.y_across.mid) * variance(grid, w))


def priced_waste(grid: Grid, w: PartialMatrix, prices: Floats) -> Floats:
    """Return each bus's waste times the size of its complex price, in the objective's units."""
    size = np.hypot(*prices.reshape(2, -1))
    size = np.maximum(size, 1e-2 * max(size.mean(), 1e-6 * grid.scales.price))
    return np.asarray(sum_by(grid.ends.near, waste(grid, w), grid.buses) * size * grid.base_mva)


def iteration_work(grid: Grid, cliques: Floats, ports: Ints) -> float:
    """`cliques` has a row of sizes and one of separators."""
    rows = _WORK_PER_END * len(grid.ends.near) + _row_work(grid)[ports].sum()
    return float(shared_cost(*cliques).sum() + rows + _FIXED_WORK)


def _row_work(grid: Grid) -> Floats:
    return np.asarray(_WORK_PER_PAIR * np.diff(grid.ports.start) ** 2)


def added_work(grid: Grid, tree: CliqueTree, cliques: Floats) -> Floats:
    """Estimate what a cut at each bus would add to an iteration.

    Unless its neighbours share a clique already, joining them is like having more copies of the bus
    in every clique that holds it.
    """
    size, separator = cliques[:, : len(tree)]
    clique = np.repeat(np.arange(len(tree)), tree.sizes)
    is_shared = tree.owner[tree.members] != clique
    more = (size / tree.sizes)[clique]  # a split clique takes on only some of a bus's entries
    grown = shared_cost(size[clique] + more, separator[clique] + more * is_shared)
    one_more = grown - shared_cost(size, separator)[clique]
    copy = sum_by(tree.pattern.order[tree.members], one_more, grid.buses)
    bus, *terms = grid.ports.pairs(np.arange(grid.buses))
    first, second = grid.ports.bus[terms]
    apart = (tree.pattern.find(first, second)[0] < 0) & (first != second)
    return np.asarray(
        copy * np.sqrt(sum_by(bus, apart, grid.buses)) + _row_work(grid)[: grid.buses]
    )


def best_buses(grid: Grid, gains: Floats, costs: Floats, taken: Ints, allowance: float) -> Ints:
    """Return further buses that can be cut, the best bargains first, while the allowance lasts."""
    able = np.setdiff1d(np.flatnonzero(has_box(grid)[: grid.buses] & (costs <= allowance)), taken)
    order = able[np.argsort(-(gains / costs)[able], kind="stable")]
    return np.asarray(order[np.cumsum(costs[order]) <= allowance])
