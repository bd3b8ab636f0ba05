"""What a relaxation will cost, predicted from its clique tree before anything large is built.

The constants are fitted to runs on two cores. The factorisation is taken to run near this machine's
measured BLAS rate; the rest is mostly bound by memory, and is not scaled.
"""

import math
import time
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from gridbound._arrays import Array, Floats, sum_by
from gridbound.native import workers
from gridbound.relaxations.conversion import Converted, Separators
from gridbound.relaxations.rows import Placement
from gridbound.relaxations.split import blocks_of
from gridbound.relaxations.task import Task

_USUAL_RATE = 2e10  # flops a second of one core, where too little depends on it to measure it
_JOINING = 0.25  # the rows of optional limits to expect, for each bus
_CHOLESKY_RATE = 2.5e10  # flops a second of one core


@dataclass(frozen=True)
class Forecast:
    flops: float  # of one factorisation
    seconds: float
    bytes: float
    # If the fronts are not the tree's cliques: the sizes and separators of cliques that would cost
    # as much, the tree's first.
    like: Floats | None = field(default=None, compare=False)


def shared_cliques(task: Task) -> Forecast:
    sizes, separators = task.tree.sizes * 1.0, task.tree.separators * 1.0
    return _forecast(task, sizes * (sizes + 2), separators * (separators + 2), sizes)


def split_cliques(task: Task) -> Forecast:
    """The tree's fronts are thinned, and a block with entries of its own has a front for them."""
    tree, split = task.tree, blocks_of(task)
    inside, shared = split.entries(tree)
    blocks, private = split.sizes[split.private > 0] ** 2.0, split.private[split.private > 0]
    fronts = np.r_[inside + 2 * tree.sizes, blocks]
    updates = np.r_[shared + 2 * tree.separators, blocks - 2 * private]
    like = np.sqrt([np.r_[inside, blocks], np.r_[shared, blocks - 2 * private]])
    return replace(_forecast(task, fronts, updates, split.sizes * 1.0), like=like)


def converted(task: Task, relaxation: Converted) -> Forecast:
    """A clique's front has its own ties, its children's, and the grid's constraints on it."""
    tree, grid, entries = task.tree, task.grid, Separators.of(task)
    ties = sum_by(
        entries.clique, relaxation.kept(entries) * (1.0 + (entries.row < entries.column)), len(tree)
    )
    stage = tree.owner[tree.pattern.position]
    limits = sum_by(
        np.minimum(stage[grid.ends.near], stage[grid.ends.far]),
        np.isfinite(grid.ends.rate) * 3 + 1.0,
        len(tree),
    )
    left = ties + 2 * tree.separators
    fronts = left + sum_by(tree.parent + 1, ties, len(tree) + 1)[1:] + 4 * tree.own + limits
    own = _forecast(task, fronts, left, tree.sizes * 1.0)
    # The last iterations of this form need long Krylov refinement, which keeps all its vectors.
    krylov = 500 * np.sum(fronts - left) + 250 * np.sum(tree.sizes**2.0)
    return Forecast(own.flops, 1.25 * own.seconds, float(own.bytes + krylov))


def neighbour_pairs(task: Task) -> Forecast:
    tree, pairs = task.tree, np.full(len(task.grid.branch_rows), 2.0)
    return _forecast(task, 3.0 * tree.sizes + 3 * tree.own, 3.0 * tree.separators, pairs)


def all_pairs(task: Task) -> Forecast:
    n = task.grid.buses
    dense = _forecast(task, np.array([3.0 * n]), np.zeros(1), np.zeros(0))
    return Forecast(dense.flops, dense.seconds + 1e-4 * n**2, dense.bytes + 1500 * n**2)


def rebased(task: Task) -> Forecast:
    """A clique of n buses has 2 n^2 inequalities, each over all of its n^2 variables."""
    once, sizes = shared_cliques(task), task.tree.sizes * 1.0
    seconds = (once.seconds + 4e-8 * np.sum(sizes**6)) * (task.settings.tighten + 1)
    return Forecast(once.flops, float(seconds), float(once.bytes + 500 * np.sum(sizes**4)))


def by_completion(task: Task) -> Forecast:
    """The Schur complement has three rows a bus, the grid's own, one for each piece of a cost, and
    those of the limits that join."""
    from gridbound.methods.completion import sparse_bytes

    grid, units = task.grid, task.grid.injections
    optional = 2 * len(grid.ends.limited) + len(grid.sectors.branch)
    order = 3 * grid.buses + len(grid.rows) + len(units.segments.entry)
    order += round(min(optional, _JOINING * grid.buses))
    flops = order**3 / 3
    iterations = min(10 + 0.5 * math.sqrt(grid.buses), 40, task.settings.max_iterations or 40)
    kernels = flops / _CHOLESKY_RATE + 2e-8 * order * len(task.tree.pattern.later)
    seconds = iterations * (kernels / task.budget.threads**0.85 + 0.01)
    return Forecast(flops, seconds, 8.0 * order**2 + sparse_bytes(task))


def by_low_rank(task: Task) -> Forecast:
    """The memory is mostly the Newton finish's, taken at rank three. The time is a rough guide:
    the number of sweeps depends on the conditioning of the grid more than on its size."""
    grid, degrees = task.grid, np.diff(task.tree.pattern.start) + 1.0
    rows, parts = grid.buses + len(grid.ends.near), 2 * min(task.settings.max_rank, 3)
    # The Hessian joins buses two branches apart, which makes its fronts about three times as wide.
    fronts = 3 * parts * degrees * task.settings.newton
    flops = parts * float(fronts @ fronts)
    memory = 2e7 + 4000.0 * rows + 80 * parts * float(fronts.sum())
    return Forecast(flops, 0.2 + 3e-3 * rows + 300 * flops / 2e9, memory)


def in_real_form(own: Forecast, task: Task, orders: Floats) -> Forecast:
    """Clarabel holds a dense block of order n (2 n + 1) for each cone, several times over."""
    rows = orders * (2 * orders + 1)
    return Forecast(
        own.flops + float(np.sum(rows**3)),
        60 * own.seconds,
        2 * own.bytes + 50 * float(rows @ rows),
    )


def _forecast(task: Task, fronts: Array, updates: Array, orders: Array) -> Forecast:
    """Predict from the orders of the fronts, of their update matrices and of the cone's blocks."""
    grid, threads, tree = task.grid, task.budget.threads, task.tree
    if len(grid.rows) and len(fronts) >= len(tree):
        carried, last = Placement.of(grid, tree.owner[tree.pattern.position]).carried(tree)
        carried = np.pad(carried, (0, len(fronts) - len(tree)))
        fronts, updates = np.r_[fronts + carried, 3 * last], np.r_[updates + carried, last]
    flops = float(np.sum(fronts**3 - updates**3) / 3)
    factor = float(np.sum(fronts**2 - updates**2) / 2)
    rows = len(grid.ends.near) + grid.buses + len(grid.rows)
    iterations = min(max(2.3 * np.log2(grid.buses) - 7, 10), task.settings.max_iterations or np.inf)
    rate = 0.9 * _dgemm_rate() if flops > 1e10 else _USUAL_RATE
    kernels = flops / rate + 1e-8 * factor + np.sum(1.8e-8 * orders**3 + 5e-7 * orders**2)
    serial = 2e-3 + 2e-6 * rows + 3e-7 * np.sum(orders**2)
    seconds = (iterations + 3) * (kernels / threads**0.85 + serial)
    waiting = np.sum(np.sort(updates)[-4 - 2 * threads :] ** 2) / 2
    memory = 8.8 * (factor + waiting) + 700 * np.sum(orders**2) + 2500 * rows + 2e7
    return Forecast(flops, float(seconds), float(memory))


@cache
def _dgemm_rate(order: int = 500, span: float = 0.2) -> float:
    """The median over `span` seconds: on a shared machine, a moment says little."""
    a, b, product = np.ones((3, order, order))
    with workers(1):
        clock = [time.perf_counter()]
        while clock[-1] < clock[0] + span:
            np.matmul(a, b, out=product)
            clock.append(time.perf_counter())
    return float(2 * order**3 / np.median(np.diff(clock)))
