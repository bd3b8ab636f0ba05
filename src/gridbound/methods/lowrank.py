"""The SDP relaxation by low-rank coordinate descent: its scaling, and when to change course."""

import math
from dataclasses import replace

import numpy as np

from gridbound._arrays import Floats
from gridbound._budget import Progress
from gridbound.conic import Iterate
from gridbound.conic.lowrank.lagrangian import Lagrangian
from gridbound.conic.lowrank.method import LowRankMethod
from gridbound.conic.split import Split
from gridbound.methods.outcome import Relaxed
from gridbound.native import kernels, workers
from gridbound.network import Grid
from gridbound.relaxations.formulation import eigenvalue_ratio
from gridbound.relaxations.sdp import without_cone
from gridbound.relaxations.task import Task

_MOST_ITERATIONS = 1000
_NEWTON_FROM, _CLOSE = 1e-3, 1e-5  # squared infeasibilities: to switch at, and to test the rank at
_TURN = 20  # iterations, after which a rank is taken to be close; after two turns it is tested
_PATIENCE = 60  # iterations without progress, after which a run has stalled
_VOLTAGE_WEIGHT, _ANGLE_WEIGHT = 0.08, 0.02  # as shares of the admittance of a typical bus
_SMALLEST_OBJECTIVE = 1e-4  # in cost scales; smaller ones are matched to an absolute accuracy


def solve(task: Task) -> Relaxed:
    with workers(task.budget.threads) as pool, np.errstate(all="ignore"):
        return _Run(task, pool).outcome()


class _Run:
    def __init__(self, task: Task, pool: kernels.Pool) -> None:
        self.task, self.form = task, without_cone(task)
        split = Split.of(self.form.program, task.tree.pattern)
        self._units = _per_unit(task.grid, split)
        prices = np.zeros(len(split.program.b))
        prices[: task.grid.buses] = 1
        lagrangian = Lagrangian(split, _weights(task.grid, split, self._units), pool)
        self.method = LowRankMethod(lagrangian, prices, task.settings.seed)
        self._widened = self._improved = 0  # iterations at which these last happened
        self._least, self._by_newton = math.inf, False

    def outcome(self) -> Relaxed:
        iterate, reason = self.method.measure(), self.task.budget.exhausted
        while reason is None:
            step = self.method.sharpen if self._by_newton else self.method.descend
            step(lambda: self.task.budget.exhausted)
            iterate = self.method.measure()
            reason = self._verdict(iterate) or self._limit() or self._steer(iterate)
        if reason != "converged" and self.task.certifier.refutes(self.form.multipliers(iterate)):
            reason = "infeasible"
        return self._relaxed(iterate, reason)

    @property
    def infeasibility(self) -> float:
        """The paper's T: the sum of the squared residuals, per unit."""
        return float(np.sum((self.method.residuals * self._units) ** 2))

    def _verdict(self, iterate: Iterate) -> str | None:
        """Offer the multipliers. The run has converged when their bound meets the objective."""
        if not iterate.is_finite:
            return "numerical_error"
        certifier, scale = self.task.certifier, self.form.lifted.cost_scale
        multipliers = self.form.multipliers(iterate)
        bound, size = certifier.offer(multipliers) / scale, _size(iterate)
        error = max(iterate.distance(bound) / size, iterate.primal_residual / 10)
        if error < 0.9 * self._least:
            self._least, self._improved = error, iterate.iteration
        self._report(iterate)
        if error <= self.task.settings.tolerance:
            return "converged"
        diverging = bound > iterate.objective + size / 2
        return "infeasible" if diverging and certifier.refutes(multipliers) else None

    def _limit(self) -> str | None:
        iteration = self.method.iteration
        if iteration >= (self.task.settings.max_iterations or _MOST_ITERATIONS):
            return "iteration_limit"
        stalled = iteration - max(self._improved, self._widened) >= _PATIENCE
        return self.task.budget.exhausted or ("stalled" if stalled else None)

    def _steer(self, iterate: Iterate) -> str | None:
        """Once close, switch to Newton steps; once closer, raise the rank if it would help."""
        method, settings = self.method, self.task.settings
        turns = (method.iteration - self._widened) / _TURN
        sharp = method.is_minimised and self._by_newton == settings.newton
        self._by_newton |= settings.newton and (self.infeasibility <= _NEWTON_FROM or turns >= 1)
        if not (sharp and self.infeasibility <= _CLOSE) and turns < 2:
            return None
        column = method.way_down(settings.tolerance * _size(iterate) / self.task.grid.buses / 4)
        if column is None:
            return None
        if method.essential_factor().shape[1] >= settings.max_rank:
            return "rank_limit" if iterate.primal_residual <= 10 * settings.tolerance else None
        method.widen(column)
        self._widened, self._by_newton = method.iteration, False
        return None

    def _report(self, iterate: Iterate) -> None:
        bound = self.task.certifier.estimate
        self.task.budget.report(
            Progress(
                stage="relaxation",
                iteration=iterate.iteration,
                objective=iterate.objective * self.form.lifted.cost_scale,
                lower_bound=bound if math.isfinite(bound) else None,
                primal_residual=iterate.primal_residual,
            )
        )

    def _relaxed(self, iterate: Iterate, reason: str) -> Relaxed:
        form = self.form
        relaxed = Relaxed(iterations=iterate.iteration, stop_reason=reason, size=form.size)
        if not iterate.is_finite:
            return relaxed
        return replace(
            relaxed,
            objective=iterate.objective * form.lifted.cost_scale,
            w=form.estimate(iterate.x),
            multipliers=form.multipliers(iterate),
            injections=form.lifted.injections.at(iterate.x) * self.task.grid.base_mva,
            is_feasible=iterate.primal_residual < 1e-5,
            eigenvalue_ratio=eigenvalue_ratio(form.blocks(iterate.x)),
            rank=self.method.essential_factor().shape[1],
            squared_infeasibility=self.infeasibility,
        )


def _size(iterate: Iterate) -> float:
    return max(abs(iterate.objective), _SMALLEST_OBJECTIVE)


def _per_unit(grid: Grid, split: Split) -> Floats:
    """Return what turns each row into per unit. The model has flows as shares of their ratings."""
    rate = grid.ends.rate[grid.ends.limited] / grid.base_mva
    by_name = {
        "apparent": {"flow": np.repeat(rate, 3)},
        "active": {"flow min": rate, "flow max": rate},
        "current": {"flow": rate**2},
    }
    units = np.ones(len(split.program.h))
    for name, values in by_name[grid.problem.flow_limit].items():
        units[split.program.cone_rows[name]] = values
    return np.concatenate([np.ones(len(split.program.b)), units[split.source]])


def _weights(grid: Grid, split: Split, units: Floats) -> Floats:
    """Weigh a row of power by the inverse of its admittance, so that each bus's is like a spring
    of that stiffness. Rows of voltages and angles get a share of the typical stiffness."""
    sizes = np.sqrt(split.c.power(2).sum(axis=1)) * units
    balance = sizes[: 2 * grid.buses]
    typical = float(np.median(balance[balance > 0])) if balance.any() else 1.0
    weights = units**2 / np.where(sizes > 0, sizes, typical)
    program = split.program
    for name, share in (("voltage", _VOLTAGE_WEIGHT), ("angle", _ANGLE_WEIGHT)):
        limits = np.r_[program.cone_rows[f"{name} min"], program.cone_rows[f"{name} max"]]
        tied = len(program.b) + split.limited[limits] - split.own
        weights[np.r_[program.equality_rows[f"{name} fixed"], tied]] = share * typical
    pairs = weights[len(weights) - 2 * program.shape.discs :].reshape(-1, 2)
    pairs[:] = pairs.min(axis=1, keepdims=True)
    return np.asarray(weights)
