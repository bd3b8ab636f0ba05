"""Trying one start after another until the local solver finds a dispatch."""

from collections.abc import Iterator

from gridbound._arrays import Floats
from gridbound._budget import Budget, Progress
from gridbound.chordal.partial import PartialMatrix
from gridbound.network import Grid, OperatingPoint
from gridbound.proof.verifier import Multipliers
from gridbound.recovery.duals import Duals
from gridbound.recovery.local import Dispatch, Guide, LocalSolver
from gridbound.recovery.screening import Usage
from gridbound.recovery.voltages import flat_start, nearest_point, other_points

Estimate = tuple[PartialMatrix | None, Floats | None]  # of W and of the injections


def find_dispatch(
    grid: Grid, estimates: Iterator[Estimate], multipliers: Multipliers | None, budget: Budget
) -> Dispatch | None:
    """Return the first locally optimal dispatch, or else the cheapest that is merely feasible.

    The first estimate is the relaxation's, and so are the multipliers. Later estimates are drawn
    only if they are needed.
    """
    if budget.exhausted:
        return None
    budget.report(Progress("local solve"))
    solver, feasible = LocalSolver(grid, budget), []
    for start, guide in _starts(grid, estimates, multipliers):
        if dispatch := solver.solve(start, guide):
            if dispatch.prices is not None:
                return dispatch
            feasible.append(dispatch)
        if budget.exhausted:
            break
    return min(feasible, key=lambda dispatch: dispatch.cost, default=None)


def _starts(
    grid: Grid, estimates: Iterator[Estimate], multipliers: Multipliers | None
) -> Iterator[tuple[OperatingPoint, Guide | None]]:
    w, injections = next(estimates)
    if w is not None and injections is not None:
        nearest = nearest_point(grid, w, injections)
        if multipliers is not None:
            yield nearest, Guide(Duals.guess(grid, nearest, multipliers), Usage.relaxed(grid, w))
        yield nearest, None
    yield flat_start(grid), None
    for other_w, other_injections in estimates:
        if other_w is not None and other_injections is not None:
            yield nearest_point(grid, other_w, other_injections), None
    if w is not None and injections is not None:
        yield from ((point, None) for point in other_points(grid, w, injections))
