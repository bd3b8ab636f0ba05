"""Watching a method's iterates: passing multipliers to the certifier, and saying when to stop."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from gridbound._budget import Progress
from gridbound.conic import Iterate
from gridbound.proof.verifier import Multipliers
from gridbound.relaxations.task import Aim, Settings, Task

_MOST_ITERATIONS = 200
_PATIENCE = 12  # iterations without progress, after which a run has stalled
_ROUGH = 1e-3  # an error at which W starts a local solve about as well as at the end
_SMALLEST_OBJECTIVE = 1e-4  # in cost scales; smaller ones are matched to an absolute accuracy


def most_iterations(settings: Settings) -> int:
    return settings.max_iterations or _MOST_ITERATIONS


@dataclass(frozen=True, eq=False)
class Referee:
    task: Task
    multipliers: Callable[[Iterate], Multipliers]
    cost_scale: float
    aiming: Callable[[Iterate], Aim | None] | None = None  # asked once, at a rough solution

    def follow(self, iterates: Iterable[Iterate]) -> tuple[Iterate | None, int, str]:
        """Return the best iterate, the number of iterations, and the reason for stopping."""
        best, least, improved = None, math.inf, 0
        recent: deque[Iterate] = deque(maxlen=3)
        reason, records = None, [math.inf] * 3
        aim, aiming = self.task.aim, self.aiming
        for iterate in iterates:
            recent.append(iterate)
            error = self._error(iterate)
            measures = error, iterate.primal_residual, iterate.dual_residual
            diverging = iterate.dual_objective > 2 * abs(recent[0].dual_objective)
            if diverging or any(
                now < 0.9 * old for now, old in zip(measures, records, strict=True)
            ):
                improved, records = iterate.iteration, list(map(min, records, measures))
            if error <= least:
                best, least = iterate, error
            if aiming and error < _ROUGH:
                aim, aiming = aiming(iterate), None
            reason = self._verdict(iterate, error, aim) or self._limit(iterate.iteration, improved)
            self._report(iterate)
            if reason in ("converged", "infeasible"):
                return iterate, iterate.iteration, reason
            if reason:
                break
        for iterate in dict.fromkeys([*recent, best] if best else recent):
            self.task.certifier.offer(self.multipliers(iterate))
        if recent and self.task.certifier.refutes(self.multipliers(recent[-1])):
            reason = "infeasible"
        iterations = recent[-1].iteration if recent else 0
        breakdown = "work_limit" if self.task.aim and self.task.aim.hasty else "numerical_error"
        return best, iterations, reason or self.task.budget.exhausted or breakdown

    def _size(self, iterate: Iterate) -> float:
        return max(abs(iterate.objective), _SMALLEST_OBJECTIVE)

    def _error(self, iterate: Iterate) -> float:
        """How far the iterate is from solving the relaxation, on the scale of the tolerance."""
        gap = iterate.distance(iterate.dual_objective)
        return max(gap / self._size(iterate), iterate.primal_residual / 10)

    def _verdict(self, iterate: Iterate, error: float, aim: Aim | None) -> str | None:
        """Convergence is judged by the certifier's bound, not by the dual objective."""
        size, tolerance = self._size(iterate), self.task.settings.tolerance
        if aim:
            known, enough = aim.known / self.cost_scale, aim.enough / self.cost_scale
            if iterate.dual_objective >= enough and iterate.iteration > 0:
                self.task.certifier.offer(self.multipliers(iterate))
                if self.task.certifier.reaches(aim.enough):
                    return "converged"
            # An objective under the known bound owes that to its residuals, however small they are.
            slack = aim.share * (enough - max(iterate.objective, known))
            if (above := iterate.objective - aim.mark / self.cost_scale) > -slack:
                slack = min(slack, abs(above))
            if iterate.objective >= known - slack:
                tolerance = max(tolerance, slack / size)
        if error <= 1.5 * tolerance:
            bound = self.task.certifier.offer(self.multipliers(iterate)) / self.cost_scale
            if iterate.distance(bound) <= tolerance * size:
                return "converged"
            # The certifier can beat a weak relaxation, since it prices the true costs and limits.
            return "converged" if bound > iterate.objective and error <= tolerance else None
        diverging = iterate.dual_objective > iterate.objective + size / 2
        return (
            "infeasible"
            if diverging and self.task.certifier.refutes(self.multipliers(iterate))
            else None
        )

    def _limit(self, iteration: int, improved: int) -> str | None:
        if iteration >= most_iterations(self.task.settings):
            return "iteration_limit"
        return self.task.budget.exhausted or (
            "stalled" if iteration - improved >= _PATIENCE else None
        )

    def _report(self, iterate: Iterate) -> None:
        bound = self.task.certifier.estimate
        self.task.budget.report(
            Progress(
                stage="relaxation",
                iteration=iterate.iteration,
                objective=iterate.objective * self.cost_scale,
                dual_objective=iterate.dual_objective * self.cost_scale,
                lower_bound=bound if math.isfinite(bound) else None,
                primal_residual=iterate.primal_residual,
                dual_residual=iterate.dual_residual,
            )
        )
