"""The SDP relaxation by the interior-point method with matrix completion inside."""

import math
from dataclasses import replace

import numpy as np

from gridbound._arrays import Bools, Floats, sum_by
from gridbound.chordal.partial import Packing
from gridbound.conic import Program
from gridbound.conic.completion.ipm import CompletionMethod
from gridbound.conic.split import Split
from gridbound.methods.conic import follow
from gridbound.methods.outcome import Relaxed
from gridbound.native import workers
from gridbound.network import Grid
from gridbound.relaxations.sdp import without_cone
from gridbound.relaxations.task import Task

_OPTIONAL = ("flow", "flow min", "flow max", "angle min", "angle max", "current cut", "angle cut")
_STIFFNESS = 10.0  # of the starting dual: the larger, the nearer the start is to a flat profile


def solve(task: Task) -> Relaxed:
    form = without_cone(task)
    split = Split.of(form.program, task.tree.pattern)
    start = _starting_dual(task.grid, split.packing)
    largest = math.sqrt(max(task.budget.memory - sparse_bytes(task), 0) / 8)
    with workers(task.budget.threads) as pool:
        method = CompletionMethod(split, task.tree, _optional(form.program), start, pool)
        relaxed, _ = follow(task, form, lambda *_: method.iterates(largest))
    outgrown = relaxed.stop_reason == "numerical_error" and method.order > largest
    reason = "memory_limit" if outgrown else relaxed.stop_reason
    return replace(relaxed, stop_reason=reason, schur_order=method.order)


def sparse_bytes(task: Task) -> float:
    """The memory for all but the Schur complement."""
    rows = task.grid.buses + len(task.grid.ends.near)
    return 2e7 + 2500.0 * rows + 200 * float(np.sum(task.tree.sizes**2.0))


def _optional(program: Program) -> Bools:
    optional = np.zeros(len(program.h), bool)
    for name in program.cone_rows.keys() & _OPTIONAL:
        optional[program.cone_rows[name]] = True
    return optional


def _starting_dual(grid: Grid, packing: Packing) -> Floats:
    """Return a Laplacian weighted by admittance, whose inverse is near the flat voltage profile."""
    pattern, ends = packing.pattern, grid.ends
    joins = ends.near != ends.far
    near, weight = ends.near[joins], _STIFFNESS * grid.coupling[joins]
    diagonal = sum_by(near, weight, grid.buses) + 1 / np.bincount(grid.island)[grid.island]
    upper = sum_by(pattern.find(near, ends.far[joins])[0], -weight / 2, len(pattern.later))
    return packing.pack(diagonal[pattern.order], upper + 0j)
