"""What a run found, as a result in the user's terms."""

import math
from dataclasses import asdict, fields, replace
from typing import Any

from gridbound.api.explaining import explain, own_row
from gridbound.api.results import Result
from gridbound.network import Grid
from gridbound.proof.certificate import Certificate
from gridbound.records.answer import Evidence, Limit, RelaxationReport, Seconds, Status
from gridbound.records.table import Table
from gridbound.strategy.advice import advice, culprits
from gridbound.strategy.goal import Goal
from gridbound.strategy.log import Log
from gridbound.strategy.standing import Standing

_EXACT_GAP = 2e-6  # what the default tolerances of the two solves leave of an exact relaxation


def seconds(log: Log) -> Seconds:
    return Seconds(**{stage.name: log.seconds[stage.name] for stage in fields(Seconds)})


def result_of(
    grid: Grid, found: Standing, goal: Goal, log: Log, home: Grid | None = None
) -> Result:
    """`home` is the dispatch's grid, if that has other outages joined than the bound's."""
    dispatch, why, home = found.dispatch, found.refutation, home or grid
    lower = found.lower if math.isfinite(found.lower) else None
    status: Status = (
        "infeasible" if found.lower == math.inf else "unknown" if lower is None else "bound_only"
    )
    gap, exact, tables = None, None, None
    shown: dict[str, Any] = {}
    if dispatch is not None and lower is not None:
        from gridbound.api.period_tables import copy_tables, period_tables

        gap = goal.gap_between(lower, dispatch.cost)
        status = "optimal" if goal.is_met(lower, dispatch.cost) else "feasible"
        exact = gap is not None and gap <= _EXACT_GAP
        if grid.problem.hours is None:
            tables = copy_tables(home, dispatch)[0]
            shown = {name: Table(table) for name, table in grid.case.origin.present(tables).items()}
        else:
            shown = period_tables(grid, dispatch)
    return Result(
        case=grid.network.name,
        problem=grid.problem,
        status=status,
        lower_bound=lower,
        upper_bound=None if dispatch is None else dispatch.cost,
        gap=gap,
        relaxation=_report(found, status, exact),
        seconds=seconds(log),
        infeasibility=explain(grid, why.multipliers, why.mismatch) if why else None,
        effort=goal.effort,
        cuts=found.cuts,
        rounds=found.rounds,
        nodes=found.nodes,
        gap_limits=_gap_limits(grid, found) if status == "feasible" and home is grid else (),
        advice=advice(found, goal),
        conventions=grid.conventions,
        warnings=(*grid.network.warnings, *log.warnings),
        _evidence=Evidence(
            grid,
            Certificate.of(grid, found.tree, found.lower) if found.tree else None,
            tables,
            found.relaxed.w,
            tuple(log.history),
            dispatch.point if dispatch and lower is not None else None,
        ),
        **shown,
    )


def _gap_limits(grid: Grid, found: Standing) -> tuple[Limit, ...]:
    return tuple(
        Limit(
            **asdict(replace(x, row=own_row(grid, x.table, x.row) + 1)),
            element=grid.network._element(x.table, x.row),
        )
        for x in culprits(grid, found)
    )


def _report(found: Standing, status: Status, exact: bool | None) -> RelaxationReport:
    settings, relaxed = found.plan.settings, found.relaxed
    return RelaxationReport(
        name=str(settings.relaxation),
        method=settings.method,
        merge=str(settings.merge),
        bandwidth=found.plan.bandwidth,
        objective=None if status == "infeasible" else relaxed.objective,
        iterations=relaxed.iterations,
        stop_reason=relaxed.stop_reason,
        eigenvalue_ratio=None if status == "infeasible" else relaxed.eigenvalue_ratio,
        exact=exact,
        rank=relaxed.rank,
        squared_infeasibility=relaxed.squared_infeasibility,
        schur_order=relaxed.schur_order,
        dropped_error=relaxed.dropped_error,
        dropped_hold=relaxed.dropped_hold,
        **asdict(relaxed.size),
    )
