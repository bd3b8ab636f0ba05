"""The local solve: Ipopt from a given start, and the AC check on whatever it returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from gridbound._budget import Budget, Progress
from gridbound.network import Grid, OperatingPoint, worst_violation
from gridbound.network.check import objective
from gridbound.recovery.duals import Duals, Prices
from gridbound.recovery.nlp import Nlp
from gridbound.recovery.screening import Usage, Watched

_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level")
_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # an ipopt.opt in the working folder is not ours
    "max_iter": 500,
    "tol": 1e-6,
    "compl_inf_tol": 1e-9,
    "constr_viol_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-7,
    "bound_relax_factor": 0.0,  # the default would let the cost slip below the true optimum
}

# From a relaxation's point and multipliers. This gives up sooner, since other starts follow.
_GUIDED = _IPOPT | {
    "max_iter": 150,
    "mu_strategy": "adaptive",
    "warm_start_init_point": "yes",
    "min_refinement_steps": 0,
    "mumps_pivot_order": 0,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
_ROUNDS = (1e-2, 1e-4, 1e-4, 1e-4, 1e-4)  # how far each round's start is pushed from its limits


@dataclass(frozen=True, eq=False)
class Guide:
    """What a relaxation knows of the optimum, beyond a point near it."""

    duals: Duals
    usage: Usage


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A point that has passed the AC check. Without prices it may not be locally optimal."""

    point: OperatingPoint
    cost: float
    prices: Prices | None


class _Watch(casadi.Callback):  # type: ignore[misc]
    """Reports each iteration, and stops Ipopt when the budget is spent."""

    def __init__(self, budget: Budget) -> None:
        super().__init__()
        self.budget, self.iteration = budget, 0
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> Any:
        return casadi.Sparsity(0, 0)

    def eval(self, _: Any) -> list[int]:
        self.budget.report(Progress("local solve", self.iteration))
        self.iteration += 1
        return [int(self.budget.exhausted is not None)]


class _Ipopt:
    def __init__(self, nlp: Nlp, options: dict[str, Any], watch: _Watch) -> None:
        self._nlp, self._watch = nlp, watch
        self._solver = nlp.solver(
            {
                "ipopt": options,
                "iteration_callback": watch,
                "print_time": False,
                "show_eval_warnings": False,
                "calc_lam_p": False,
                "no_nlp_grad": True,
                "inputs_check": False,
            }
        )

    def run(
        self, start: OperatingPoint, duals: Duals | None = None
    ) -> tuple[OperatingPoint, Duals | None]:
        """Return where it ended, with the multipliers if it converged."""
        nlp, self._watch.iteration = self._nlp, 0
        found = self._solver(**nlp.arguments(start), **(nlp.warm_start(duals) if duals else {}))
        x, on_x, on_rows = (np.array(found[key].nonzeros()) for key in ("x", "lam_x", "lam_g"))
        converged = self._solver.stats()["return_status"] in _CONVERGED
        return nlp.point(x), nlp.duals(on_rows, on_x) if converged else None


class LocalSolver:
    def __init__(self, grid: Grid, budget: Budget) -> None:
        self._grid, self._watch = grid, _Watch(budget)

    def solve(self, start: OperatingPoint, guide: Guide | None = None) -> Dispatch | None:
        """Return a checked dispatch, or None if Ipopt ended at a point that is not feasible."""
        grid = self._grid
        point, duals = self._plain.run(start) if guide is None else self._guided(start, guide)
        if not worst_violation(grid, point).acceptable:
            return None
        return Dispatch(point, objective(grid, point), duals.prices(grid, point) if duals else None)

    @cached_property
    def _plain(self) -> _Ipopt:
        return _Ipopt(Nlp(self._grid, Watched.everything(self._grid)), _IPOPT, self._watch)

    def _guided(self, point: OperatingPoint, guide: Guide) -> tuple[OperatingPoint, Duals | None]:
        """Watch the limits that are nearly reached, and more whenever another is broken."""
        grid, watched = self._grid, Watched.near(self._grid, guide.usage)
        duals: Duals | None = guide.duals
        for push in _ROUNDS:
            options = _GUIDED | {f"warm_start_{name}": push for name in _PUSHES}
            point, duals = _Ipopt(Nlp(grid, watched), options, self._watch).run(point, duals)
            if duals is None or not watched.misses(usage := Usage.at(grid, point)):
                break
            watched |= Watched.near(grid, usage)
        return point, duals
