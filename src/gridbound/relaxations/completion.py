"""The SDP relaxation by the interior-point method with matrix completion inside."""

from collections.abc import Iterator

import numpy as np

from gridbound._arrays import Bools, Floats, sum_by
from gridbound.chordal.partial import Packing
from gridbound.conic import Iterate, Model, Program
from gridbound.conic.completion_ipm import CompletionMethod, T
from gridbound.conic.split import Split
from gridbound.native import workers
from gridbound.network import Grid
from gridbound.relaxations import methods
from gridbound.relaxations.forecast import Forecast
from gridbound.relaxations.formulation import Formulation
from gridbound.relaxations.lifted import Lifted
from gridbound.relaxations.settings import Relaxed, Task
from gridbound.relaxations.shared import SharedProducts

_OPTIONAL = ("flow", "flow min", "flow max", "angle min", "angle max")


def without_cone(task: Task) -> Formulation:
    """Return the lifted model with W packed in its first variables, and no cone on W."""
    model = Model()
    w = SharedProducts(model, task.tree.pattern, task.tree.owner)
    return Formulation.on_cliques(Lifted(task.grid, model, w), w, task.tree)


def solve(task: Task) -> Relaxed:
    return methods.follow(task, without_cone(task), _iterates)[0]


def forecast(task: Task) -> Forecast:
    return Forecast(0, 0, 0)


def _iterates(program: Program, task: Task) -> Iterator[Iterate]:
    split = Split.of(program, task.tree.pattern)
    mu = T("MU", 1)
    start = _starting_dual(task.grid, split.packing) * mu
    y = np.zeros(len(program.b))
    y[: task.grid.buses] = T("Y0", 0)
    with workers(task.budget.threads) as pool:
        yield from CompletionMethod(split, task.tree, _optional(program), start, pool, y, mu).iterates()


def _optional(program: Program) -> Bools:
    optional = np.zeros(len(program.h), bool)
    for name in program.cone_rows.keys() & _OPTIONAL:
        optional[program.cone_rows[name]] = not T("ALL", 0)
    return optional


def _starting_dual(grid: Grid, packing: Packing) -> Floats:
    """Return a Laplacian weighted by admittance, whose inverse is near the flat voltage profile."""
    pattern, ends = packing.pattern, grid.ends
    joins = ends.near != ends.far
    near, weight = ends.near[joins], T("ST", 10) * np.abs(ends.y_across.mid[joins]) + T("S0", 0)
    diagonal = sum_by(near, weight, grid.buses) + 1 / np.bincount(grid.island)[grid.island]
    upper = sum_by(pattern.find(near, ends.far[joins])[0], -weight / 2, len(pattern.later))
    return packing.pack(diagonal[pattern.order], upper + 0j)
