"""The local solve: Ipopt from a given start, and the AC check on whatever it returns."""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from gridbound._arrays import Floats
from gridbound._budget import Budget, Progress
from gridbound.network import Grid, OperatingPoint, worst_violation
from gridbound.recovery.nlp import Nlp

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


@dataclass(frozen=True, eq=False)
class Prices:
    """What one more unit would add to the objective. For a limit, positive means that the upper
    one binds, and the number is what raising it would save; negative, the lower one."""

    balance: Floats  # per MW or MVAr of load
    voltage: Floats  # per unit of voltage
    injection: Floats  # per MW or MVAr
    flow: Floats  # per MVA, at each branch end
    angle: Floats  # per degree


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


class LocalSolver:
    def __init__(self, grid: Grid, budget: Budget) -> None:
        self._grid, self._nlp, self._watch = grid, Nlp(grid), _Watch(budget)
        self._solver = self._nlp.solver(
            {
                "ipopt": _IPOPT,
                "iteration_callback": self._watch,
                "print_time": False,
                "show_eval_warnings": False,
                "calc_lam_p": False,
                "no_nlp_grad": True,
                "inputs_check": False,
            }
        )

    def solve(self, start: OperatingPoint) -> Dispatch | None:
        """Return a checked dispatch, or None if Ipopt ended at a point that is not feasible."""
        self._watch.iteration = 0
        found = self._solver(**self._nlp.arguments(start))
        x, on_x, on_rows = (np.array(found[key].nonzeros()) for key in ("x", "lam_x", "lam_g"))
        point = self._nlp.point(x)
        if not worst_violation(self._grid, point).acceptable:
            return None
        converged = self._solver.stats()["return_status"] in _CONVERGED
        prices = self._prices(on_x, on_rows) if converged else None
        return Dispatch(point, self._grid.injections.cost(point.u), prices)

    def _prices(self, on_x: Floats, on_rows: Floats) -> Prices:
        nlp, ends = self._nlp, self._grid.ends
        price, cost = nlp.price_scale, nlp.price_scale * self._grid.base_mva
        flow, angle = np.zeros(len(ends.near)), np.zeros(len(self._grid.branch_rows))
        flow[ends.limited] = on_rows[nlp.rows["flow"]] * cost * 2 / ends.rate[ends.limited]
        angle[nlp.angled] = on_rows[nlp.rows["angle"]] * cost * np.pi / 180
        return Prices(
            balance=on_rows[nlp.rows["balance"]] * price,
            voltage=on_x[nlp.vm] * cost,
            injection=on_x[nlp.u] * price,
            flow=flow,
            angle=angle,
        )
