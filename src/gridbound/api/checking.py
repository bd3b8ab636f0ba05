"""`check`: whether the operating point in a case is feasible, and what it leaves on the table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from gridbound._budget import Progress
from gridbound._files import StrPath
from gridbound.api.answering import result_of, seconds
from gridbound.api.keywords import Keywords
from gridbound.api.limits import budget_for
from gridbound.api.options import NOT_FOR_CHECK, TOLERANCE, Options
from gridbound.api.outputs import Outputs
from gridbound.api.results import Result, to_plain
from gridbound.api.violations import violations
from gridbound.errors import OptionError
from gridbound.formats import CaseLike, read
from gridbound.network import Grid, OperatingPoint, worst_violation
from gridbound.network.check import objective
from gridbound.network.copies import single_instant
from gridbound.records.judgement import Findings
from gridbound.recovery.stored import nearest_dispatch, stored_point
from gridbound.relaxations import Settings
from gridbound.strategy.goal import Goal, effort_for
from gridbound.strategy.log import Log
from gridbound.strategy.run import run
from gridbound.strategy.standing import Standing


@dataclass(frozen=True, kw_only=True, repr=False)
class Judgement(Findings):
    """True if the stored point is feasible. docs/checking.md describes each field."""

    best: Result
    nearby: Result | None

    def __bool__(self) -> bool:
        return self.feasible

    def __repr__(self) -> str:
        shown = ("case", "feasible", "cost", "lower_bound", "gap")
        return f"Judgement({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def __str__(self) -> str:
        """What the command prints."""
        from gridbound.report.judging import judgement

        return judgement(self)

    def to_dict(self) -> dict[str, Any]:
        nearby = self.nearby.to_dict() if self.nearby else None
        return {**to_plain(self), "best": self.best.to_dict(), "nearby": nearby}


def check(
    case: CaseLike,
    *,
    save: StrPath | Sequence[StrPath] = (),
    progress: Callable[[Progress], None] | None = None,
    **options: Unpack[Keywords],
) -> Judgement:
    """Judge the operating point that is stored in a case, such as another solver's solution.

    `tolerance` is how far it may miss each constraint, in per unit or radians; by default 1e-4.
    `save` writes the nearby feasible dispatch. The other options are those of `solve`, except for
    soft limits, periods and outages.
    """
    return judge(case, dict(options), Outputs(save), progress)


def judge(
    case: CaseLike,
    given: dict[str, Any],
    outputs: Outputs,
    progress: Callable[[Progress], None] | None,
) -> Judgement:
    options, tolerance = _options(given)
    outputs.check(case)
    log = Log(budget_for(options, progress))
    with log.timing("total"):
        with log.timing("read"):
            grid = _grid(case, options, log)
            outputs.check_fits(grid, True)
            point, notes = stored_point(grid)
        breaches, cost = violations(grid, point, tolerance), objective(grid, point)
        effort = effort_for(options.effort, options.names_a_method, True)
        least = grid.scales.least_cost
        goal = options.pick(Goal, effort=effort, wants_dispatch=True, least_cost=least)
        with log.budget.catching_interrupt():
            found = run(grid, options.pick(Settings), goal, log, None)
            best, nearby, moved = result_of(grid, found, goal, log), None, None
            if (breaches or outputs.wants_files) and best.lower_bound is not None:
                nearby, moved = _nearby(grid, point, found, goal, log)
    best = replace(best, seconds=seconds(log))
    if nearby:
        nearby = outputs.write(replace(nearby, seconds=best.seconds))
    elif outputs.wants_files:
        outputs.failures.append("nothing is saved, since no feasible dispatch was found nearby")
    lower = best.lower_bound
    return Judgement(
        case=best.case,
        problem=grid.problem,
        feasible=not breaches,
        tolerance=tolerance,
        cost=cost,
        violations=breaches,
        largest_violation=worst_violation(grid, point).amount,
        lower_bound=lower,
        gap=None if breaches or lower is None else goal.gap_between(lower, cost),
        best=best,
        nearby=nearby,
        moved_mw=moved,
        conventions=(*best.conventions, *notes),
        warnings=(*best.warnings, *outputs.failures),
    )


def _options(given: dict[str, Any]) -> tuple[Options, float]:
    """The tolerance is the point's, so the relaxation keeps its own."""
    for name in NOT_FOR_CHECK:
        if given.get(name) is not None:
            raise OptionError(
                f"--{name.replace('_', '-')} does not go with check: a case stores one state, "
                "and nothing beyond its voltages and outputs"
            )
    options = Options.of(given)
    return replace(options, tolerance=None), options.tolerance or TOLERANCE


def _grid(case: CaseLike, options: Options, log: Log) -> Grid:
    network = single_instant(read(case), "check")
    problem = options.problem(network)
    if problem.objective == "cost" and network.generators.cost_p is None:
        problem = replace(problem, objective="loss")
        log.warnings.append(
            "The case has no generator costs, so the point is judged by its losses."
        )
    return Grid.build(network, problem)


def _nearby(
    grid: Grid, point: OperatingPoint, found: Standing, goal: Goal, log: Log
) -> tuple[Result | None, float | None]:
    """Return it with the MW by which the generators move, in all."""
    with log.timing("recover"):
        others = [found.dispatch.point] if found.dispatch else []
        if (dispatch := nearest_dispatch(grid, point, others, log.budget)) is None:
            return None, None
    result = result_of(grid, replace(found, dispatch=dispatch), goal, log)
    (moves, _), _ = grid.injections.split(dispatch.point.u - point.u)
    plain = replace(
        result, gap_limits=(), advice=None, relaxation=replace(result.relaxation, exact=None)
    )
    return plain, float(np.abs(moves).sum())
