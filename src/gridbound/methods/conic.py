"""The methods that take a relaxation as a cone program."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gridbound._arrays import Floats
from gridbound.conic import Iterate, Program, interior_point
from gridbound.conic.peer import clarabel
from gridbound.conic.schur import schur_interior_point
from gridbound.methods.outcome import Relaxed
from gridbound.methods.referee import Referee, most_iterations
from gridbound.native import workers
from gridbound.relaxations.formulation import Formulation, eigenvalue_ratio
from gridbound.relaxations.task import Aim, Task

Iterates = Callable[[Program, Task], Iterator[Iterate]]


def direct(program: Program, task: Task) -> Iterator[Iterate]:
    with workers(task.budget.threads) as pool:
        yield from interior_point(program, pool, None, bool(task.aim and task.aim.hasty))


def schur(program: Program, task: Task) -> Iterator[Iterate]:
    with workers(task.budget.threads) as pool:
        yield from schur_interior_point(program, pool)


def peer(program: Program, task: Task) -> Iterator[Iterate]:
    return clarabel(program, task.settings.tolerance, most_iterations(task.settings), task.budget)


def follow(task: Task, form: Formulation, method: Iterates) -> tuple[Relaxed, Iterate | None]:
    """Run a method until the referee stops it. Return the outcome, and its best iterate."""
    scale = form.lifted.cost_scale

    def injections(at: Iterate) -> Floats:
        return form.lifted.injections.at(at.x) * task.grid.base_mva

    def aiming(at: Iterate) -> Aim | None:
        if task.aiming is None:
            return None
        return task.aiming(form.estimate(at.x), injections(at), form.multipliers(at))

    referee = Referee(task, form.multipliers, scale, aiming)
    best, iterations, reason = referee.follow(method(form.program, task))
    relaxed = Relaxed(iterations=iterations, stop_reason=reason, size=form.size)
    if best is None:
        return relaxed, None
    return replace(
        relaxed,
        objective=best.objective * scale,
        w=form.estimate(best.x),
        multipliers=form.multipliers(best),
        injections=injections(best),
        is_feasible=_is_feasible(best),
        eigenvalue_ratio=eigenvalue_ratio(form.blocks(best.x)),
        dropped_error=form.dropped and float(np.abs(form.dropped(best.x)).max(initial=0)),
    ), best


def _is_feasible(iterate: Iterate) -> bool:
    """On a large grid, rounding leaves a larger residual. Had infeasibility caused it, the dual
    objective would have run away."""
    settled = iterate.distance(iterate.dual_objective) < 1e-4 * abs(iterate.objective)
    return iterate.primal_residual < (1e-3 if settled else 1e-5)
