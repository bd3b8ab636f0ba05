"""Ipopt on a program, through CasADi. Loading it takes longer than most local solves."""

from collections.abc import Callable, Sequence
from typing import Any

import casadi
import numpy as np

from gridbound._arrays import Floats
from gridbound.recovery.program import Evaluation, Program, Solution, Start

_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level")
_QUIET = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # an ipopt.opt in the working folder is not ours
}
_PLAIN = {
    "max_iter": 500,
    "tol": 1e-6,
    "compl_inf_tol": 1e-9,
    "constr_viol_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-7,
    "bound_relax_factor": 0.0,  # the default would let the cost slip below the true optimum
}
LEAN = {
    "min_refinement_steps": 0,
    "mumps_pivot_order": 0,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")


def ipopt(program: Program, start: Start, stops: Callable[[int], bool]) -> Solution:
    """From a start with multipliers it gives up sooner, since other starts follow."""
    options: dict[str, Any] = dict(_PLAIN)
    if start.kind != "cold":
        push = 1e-2 if start.kind == "guided" else 1e-4
        options |= {"max_iter": 150, "mu_strategy": "adaptive", "warm_start_init_point": "yes"}
        options |= LEAN | {f"warm_start_{name}": push for name in _PUSHES}
    return Ipopt(program, options, stops).solve(start)


class _Function(casadi.Callback):  # type: ignore[misc]
    """A function of NumPy vectors, whose results are the entries of the given patterns."""

    def __init__(
        self, sizes: Sequence[int], patterns: Sequence[Any], call: Callable[..., Sequence[Any]]
    ) -> None:
        super().__init__()
        self.sizes, self.patterns, self.work = sizes, patterns, call
        self.construct("function", {})

    def get_n_in(self) -> int:
        return len(self.sizes)

    def get_n_out(self) -> int:
        return len(self.patterns)

    def get_sparsity_in(self, k: int) -> Any:
        return casadi.Sparsity.dense(self.sizes[k], min(self.sizes[k], 1))

    def get_sparsity_out(self, k: int) -> Any:
        return self.patterns[k]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[Any], results: Sequence[Any]) -> int:
        vectors = [
            np.frombuffer(given).copy() if given else np.zeros(size)
            for given, size in zip(arguments, self.sizes, strict=True)
        ]
        with np.errstate(all="ignore"):
            for result, values in zip(results, self.work(*vectors), strict=True):
                if result:
                    np.frombuffer(result)[:] = values
        return 0


class Ipopt:
    def __init__(
        self, program: Program, options: dict[str, Any], stops: Callable[[int], bool]
    ) -> None:
        """`stops` is told the number of each iteration, and may end the solve there."""
        self._program, self._iteration = program, 0
        self._last: Evaluation | None = None
        (m, n), jacobian, hessian = program.shape, program.jacobian, program.hessian
        one, over_x, over_g = (casadi.Sparsity.dense(size, 1) for size in (1, n, m))
        by_rows = casadi.Sparsity(n, m, jacobian.starts.tolist(), jacobian.columns.tolist())
        upper = casadi.Sparsity(n, n, hessian.starts.tolist(), hessian.columns.tolist())
        by_columns, at = np.argsort(jacobian.columns, kind="stable"), self._at

        def watch(*_: Floats) -> list[bool]:
            self._iteration += 1
            return [stops(self._iteration - 1)]

        self._functions = {  # CasADi does not keep them alive
            "nlp": _Function([n, 0], [one, over_g], lambda x, _: [at(x).objective(), at(x).g]),
            "grad_f": _Function(
                [n, 0], [one, over_x], lambda x, _: [at(x).objective(), at(x).gradient()]
            ),
            "jac_g": _Function(
                [n, 0], [over_g, by_rows.T], lambda x, _: [at(x).g, at(x).jacobian()[by_columns]]
            ),
            "hess_lag": _Function(
                [n, 0, 1, m], [upper], lambda x, _, sigma, y: [at(x).hessian(y, sigma[0])]
            ),
            "iteration_callback": _Function([0] * casadi.nlpsol_n_out(), [one], watch),
        }
        x, settings = casadi.MX.sym("x", n), dict[str, Any](self._functions)
        f, g = settings.pop("nlp")(x, casadi.MX(0, 0))
        settings |= {
            "ipopt": _QUIET | options,
            "print_time": False,
            "show_eval_warnings": False,
            "calc_lam_p": False,
            "no_nlp_grad": True,
            "inputs_check": False,
        }
        self._solver = casadi.nlpsol("dispatch", "ipopt", {"x": x, "f": f, "g": g}, settings)

    def _at(self, x: Floats) -> Evaluation:
        if self._last is None or not np.array_equal(self._last.x, x):
            self._last = Evaluation(self._program, x)
        return self._last

    def solve(self, start: Start) -> Solution:
        self._iteration, x, multipliers, n = 0, start.x, start.multipliers, len(start.x)
        low, high = self._program.lower, self._program.upper
        warm = {} if multipliers is None else {"lam_x0": multipliers[:n], "lam_g0": multipliers[n:]}
        found = self._solver(x0=x, lbx=low[:n], ubx=high[:n], lbg=low[n:], ubg=high[n:], **warm)
        x, on_x, on_rows = (np.array(found[key].nonzeros()) for key in ("x", "lam_x", "lam_g"))
        converged = self._solver.stats()["return_status"] in _CONVERGED
        return Solution(x, np.append(on_x, on_rows) if converged else None)
