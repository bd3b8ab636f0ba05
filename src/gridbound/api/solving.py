"""`solve` and `bound`: from a case to a result."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from gridbound._budget import Budget, Progress
from gridbound._files import StrPath
from gridbound.api.explaining import explain
from gridbound.api.limits import budget_for
from gridbound.api.options import Options
from gridbound.api.outputs import Outputs
from gridbound.api.results import (
    Evidence,
    Infeasibility,
    RelaxationReport,
    Result,
    Seconds,
    Status,
)
from gridbound.api.table import Table
from gridbound.chordal import CliqueTree
from gridbound.formats import read
from gridbound.network import Grid
from gridbound.network.variants import mismatch, with_mismatch, with_penalty
from gridbound.proof.certificate import Certificate
from gridbound.proof.certifier import Certifier, Proof
from gridbound.relaxations import Plan, Relaxed, Settings, plan

if TYPE_CHECKING:
    from gridbound.recovery import Dispatch

# Multiples of the typical price, on (active, reactive) power, for relaxations that give new starts.
_PENALTIES = ((0.0, 0.01), (0.0, 0.3), (3.0, 0.3))
_EXACT_GAP = 2e-6  # what the default tolerances of the two solves leave of an exact relaxation
_LOCAL_BYTES_PER_BUS, _LOCAL_SECONDS_PER_BUS = 6e4, 0.01
_EARLY_STOPS = {
    "interrupted": "was interrupted",
    "time_limit": "reached the time limit",
    "iteration_limit": "reached the iteration limit",
    "memory_limit": "reached the memory limit",
    "rank_limit": "reached the largest rank allowed",
    "stalled": "stalled",
    "numerical_error": "ran out of numerical precision",
}


def solve(
    case: Any,
    *,
    save: StrPath | Sequence[StrPath] = (),
    certificate: StrPath | None = None,
    progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Result:
    """Return a checked dispatch, a proved lower bound and their gap, or a proof that there is none.

    `case` is a name, a path, a `Network`, a PYPOWER dict or a pandapower net; it is not modified.
    `options` are those of the command, such as `relaxation="soc"` or `time_limit=60`. `progress` is
    called as the run goes on. A first Ctrl-C ends the run with the best bound so far.
    """
    return answer(case, Options.of(options), True, Outputs(save, certificate), progress)


def bound(
    case: Any,
    *,
    save: StrPath | Sequence[StrPath] = (),
    certificate: StrPath | None = None,
    progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Result:
    """Like `solve`, without looking for a dispatch."""
    return answer(case, Options.of(options), False, Outputs(save, certificate), progress)


def answer(
    case: Any,
    options: Options,
    wants_dispatch: bool,
    outputs: Outputs,
    progress: Callable[[Progress], None] | None,
    tree: CliqueTree | None = None,
) -> Result:
    """`tree` saves the ordering. It is from `analyse`, on these buses and branches or more."""
    outputs.check(case)
    run = _Run(options, budget_for(options, progress))
    with run.timing("total"):
        with run.timing("read"):
            network = read(case)
            grid = Grid.build(network, options.problem(network))
            outputs.check_fits(grid, wants_dispatch)
        with run.budget.catching_interrupt():
            result = run.answer(grid, wants_dispatch, tree)
    return outputs.write(replace(result, seconds=run.seconds()))


class _Run:
    """The stages of one run, with what they spend."""

    def __init__(self, options: Options, budget: Budget) -> None:
        self._history: list[Progress] = []

        def record(at: Progress) -> None:
            if at.stage == "relaxation":
                self._history.append(at)
            budget.report(at)

        self.options, self.budget = options, replace(budget, report=record)
        self._spent: dict[str, float] = defaultdict(float)
        self._warnings: list[str] = []

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self._spent[stage] += time.perf_counter() - start

    def seconds(self) -> Seconds:
        return Seconds(
            **{s: self._spent[s] for s in ("read", "relax", "certify", "recover", "total")}
        )

    def answer(self, grid: Grid, wants_dispatch: bool, tree: CliqueTree | None) -> Result:
        with self.timing("relax"):
            self.budget.report(Progress("ordering"))
            budget = self._sparing_time(grid) if wants_dispatch else self.budget
            chosen = plan(grid, self.options.pick(Settings), budget, tree)
            relaxed, certifier = chosen.solve(grid, budget)
        self._warnings += chosen.notes
        with self.timing("certify"):
            self.budget.report(Progress("certificate"))
            why = self._refute(grid, chosen, relaxed, certifier)
            proof = certifier.conclude()
        dispatch = None
        if proof is None:
            self._warnings.append(
                "No finite bound was proved: without its limits, the cost may have none."
            )
        elif not proof.infeasible:
            if relaxed.stop_reason in _EARLY_STOPS:
                self._warnings.append(
                    f"The relaxation {_EARLY_STOPS[relaxed.stop_reason]} before it converged; "
                    "the bound is proved, but may be weak."
                )
            if wants_dispatch:
                with self.timing("recover"):
                    dispatch = self._recover(grid, chosen, relaxed, proof.lower_bound)
        return self._result(grid, chosen, relaxed, proof, dispatch, why)

    def _sparing_time(self, grid: Grid) -> Budget:
        """The budget for a relaxation that must leave some time to the local solve."""
        kept = min(_LOCAL_SECONDS_PER_BUS * grid.buses, max(self.budget.seconds_left, 0) / 4)
        return replace(self.budget, deadline=self.budget.deadline - kept)

    def _refute(
        self, grid: Grid, chosen: Plan, relaxed: Relaxed, certifier: Certifier
    ) -> Infeasibility | None:
        """Find the least mismatch. It explains a proof of infeasibility, and can supply one where
        the method broke down on the edge of feasibility."""
        proved = relaxed.stop_reason == "infeasible"
        if not proved and (
            relaxed.stop_reason not in ("stalled", "numerical_error") or relaxed.is_feasible
        ):
            return None
        if not self.budget.exhausted:
            least, _ = chosen.auxiliary().solve(
                with_mismatch(grid), self._quietly("least mismatch")
            )
            if least.multipliers is not None and least.injections is not None:
                refuted = certifier.refutes(least.multipliers)
                if (
                    refuted
                    and least.is_feasible
                    and least.stop_reason not in ("interrupted", "time_limit")
                ):
                    return explain(grid, least.multipliers, mismatch(grid, least.injections))
        return (
            explain(grid, certifier.refutation.multipliers, None) if certifier.refutation else None
        )

    def _quietly(self, stage: str) -> Budget:
        """The budget for a side problem, whose objective would mislead in the progress display."""
        return replace(
            self.budget, report=lambda at: self.budget.report(Progress(stage, at.iteration))
        )

    def _recover(
        self, grid: Grid, chosen: Plan, relaxed: Relaxed, lower: float
    ) -> "Dispatch | None":
        from gridbound.recovery import Estimate, cheapest, improved, local_dispatches

        if _LOCAL_BYTES_PER_BUS * grid.buses > self.budget.memory:
            self._warnings.append(
                "No dispatch was sought: the local solve would not fit in memory."
            )
            return None

        def estimates() -> Iterator[Estimate]:
            yield relaxed.w, relaxed.injections
            if relaxed.stop_reason != "iteration_limit":
                for active, reactive in _PENALTIES:
                    penalised = with_penalty(grid, active, reactive)
                    other, _ = chosen.auxiliary().solve(
                        penalised, self._quietly("penalised relaxation")
                    )
                    yield other.w, other.injections

        multipliers = relaxed.multipliers if relaxed.is_feasible else None
        dispatch = cheapest(
            local_dispatches(grid, estimates(), multipliers, self.budget),
            self.options.starts,
            lambda cost: self._is_optimal(relative_gap(lower, cost)),
        )
        if dispatch is None:
            reason = self.budget.exhausted
            self._warnings.append(
                f"The search for a dispatch {_EARLY_STOPS[reason]}."
                if reason
                else "No dispatch was found, though none is ruled out: infeasibility is not proved."
            )
        elif dispatch.prices is None:
            self._warnings.append(
                "The local solver stopped early: the dispatch is feasible, but has no prices."
            )
        elif multipliers is not None and not self._is_optimal(relative_gap(lower, dispatch.cost)):
            dispatch = improved(grid, dispatch, multipliers, self.options.gap, self.budget)
        return dispatch

    def _is_optimal(self, gap: float | None) -> bool:
        return gap is not None and gap <= self.options.gap

    def _result(
        self,
        grid: Grid,
        chosen: Plan,
        relaxed: Relaxed,
        proof: Proof | None,
        dispatch: "Dispatch | None",
        why: Infeasibility | None,
    ) -> Result:
        lower = None if proof is None or proof.infeasible else proof.lower_bound
        status: Status = (
            "unknown" if proof is None else "infeasible" if proof.infeasible else "bound_only"
        )
        gap, exact, tables, shown = None, None, None, {}
        if dispatch is not None and lower is not None:
            from gridbound.api.dispatch_tables import dispatch_tables

            gap = relative_gap(lower, dispatch.cost)
            status = "optimal" if self._is_optimal(gap) else "feasible"
            exact = gap is not None and gap <= _EXACT_GAP
            tables = dispatch_tables(grid, dispatch)
            shown = {
                name: Table(table) for name, table in grid.network.origin.present(tables).items()
            }
        return Result(
            case=grid.network.name,
            problem=grid.problem,
            status=status,
            lower_bound=lower,
            upper_bound=None if dispatch is None else dispatch.cost,
            gap=gap,
            relaxation=RelaxationReport(
                name=str(chosen.settings.relaxation),
                method=chosen.settings.method,
                merge=str(chosen.settings.merge),
                bandwidth=chosen.bandwidth,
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
            ),
            seconds=self.seconds(),
            infeasibility=why,
            conventions=grid.conventions,
            warnings=(*grid.network.warnings, *self._warnings),
            _evidence=Evidence(
                grid,
                Certificate.of(grid, proof.multipliers, proof.lower_bound) if proof else None,
                tables,
                relaxed.w,
                tuple(self._history),
            ),
            **shown,
        )


def relative_gap(lower: float, upper: float) -> float | None:
    if upper == 0:
        return 0.0 if lower >= 0 else None
    return (upper - lower) / abs(upper)
