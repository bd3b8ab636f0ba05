"""Trying one start after another with the local solver, and choosing among what it finds."""

from collections.abc import Callable, Iterable, Iterator

from gridbound._arrays import Floats
from gridbound._budget import Budget, Progress
from gridbound.chordal.partial import PartialMatrix
from gridbound.network import Grid, OperatingPoint
from gridbound.proof.verifier import Multipliers
from gridbound.recovery.duals import Duals
from gridbound.recovery.local import Dispatch, Guide, LocalSolver
from gridbound.recovery.newton import newton
from gridbound.recovery.screening import Usage
from gridbound.recovery.swings import swings
from gridbound.recovery.voltages import flat_start, nearest_point, other_points

Estimate = tuple[PartialMatrix | None, Floats | None]  # of W and of the injections


def local_dispatches(
    grid: Grid, estimates: Iterator[Estimate], multipliers: Multipliers | None, budget: Budget
) -> Iterator[Dispatch]:
    """Yield the checked dispatch of each start that gives one, while the budget lasts.

    The first estimate is the relaxation's, and so are the multipliers. Later estimates are drawn
    only if they are needed.
    """
    if budget.exhausted:
        return
    budget.report(Progress("local solve"))
    solver = LocalSolver(grid, budget)
    for start, guide in _starts(grid, estimates, multipliers):
        if dispatch := solver.solve(start, guide):
            yield dispatch
        if budget.exhausted:
            return


def quick_optimum(
    grid: Grid, w: PartialMatrix, injections: Floats, multipliers: Multipliers, budget: Budget
) -> Dispatch | None:
    """Try only the first start, and only by Newton's method."""
    start, guide = next(_starts(grid, iter([(w, injections)]), multipliers))
    found = LocalSolver(grid, budget, [newton]).solve(start, guide)
    return found if found and found.prices else None


def cheapest(
    dispatches: Iterable[Dispatch], most: int, good_enough: Callable[[float], bool]
) -> Dispatch | None:
    """Draw up to `most` local optima and return the cheapest, or else the cheapest that is merely
    feasible. Stop at the first whose cost is good enough."""
    optima: list[Dispatch] = []
    feasible: list[Dispatch] = []
    for dispatch in dispatches:
        if dispatch.prices is None:
            feasible.append(dispatch)
            continue
        optima.append(dispatch)
        if len(optima) == most or good_enough(dispatch.cost):
            break
    return min(optima or feasible, key=lambda dispatch: dispatch.cost, default=None)


def improved(
    grid: Grid, best: Dispatch, multipliers: Multipliers, share: float, budget: Budget
) -> Dispatch:
    """Try the swings that may save this share of an optimum's cost, and keep those that pay."""
    if best.prices is None:
        return best
    for swing in swings(grid, best.point, best.prices, share * abs(best.cost)):
        if budget.exhausted:
            break
        guide = Guide(Duals.guess(grid, best.point, multipliers), Usage.at(grid, best.point))
        rival = LocalSolver(swing.forced(grid), budget).solve(best.point, guide)
        if rival and rival.prices and rival.cost < best.cost and swing.stays(rival.point):
            best = rival
    return best


def _starts(
    grid: Grid, estimates: Iterator[Estimate], multipliers: Multipliers | None
) -> Iterator[tuple[OperatingPoint, Guide | None]]:
    w, injections = next(estimates)
    if w is not None and injections is not None:
        nearest = nearest_point(grid, w, injections)
        if multipliers is not None:
            yield (
                nearest,
                Guide(Duals.guess(grid, nearest, multipliers), Usage.relaxed(grid, w, injections)),
            )
        yield nearest, None
    yield flat_start(grid), None
    for other_w, other_injections in estimates:
        if other_w is not None and other_injections is not None:
            yield nearest_point(grid, other_w, other_injections), None
    if w is not None and injections is not None:
        yield from ((point, None) for point in other_points(grid, w, injections))
