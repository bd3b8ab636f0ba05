"""Clarabel on the same program: an independent cross-check, and the peer in benchmarks."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from gridbound._budget import Budget, Progress
from gridbound._extras import require
from gridbound.conic.program import Iterate, Program
from gridbound.conic.real import real_form


def clarabel(
    program: Program, tolerance: float, iterations: int, budget: Budget
) -> Iterator[Iterate]:
    """Yield Clarabel's last iterate, the only one that it shows."""
    library = require("clarabel", extra="clarabel", purpose="--method clarabel")
    settings = library.DefaultSettings()
    settings.verbose = False
    settings.max_iter = min(iterations, 2**31)
    settings.max_threads = budget.threads
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance / 100
    # With its defaults Clarabel breaks down on most grids of over 500 buses.
    settings.chordal_decomposition_enable = False
    settings.direct_solve_method = "faer"
    settings.static_regularization_constant = 1e-6

    shape, to_real, equalities = program.shape, real_form(program.shape, True), len(program.b)
    cones = [library.ZeroConeT(equalities), library.NonnegativeConeT(shape.linear)]
    cones += [library.SecondOrderConeT(3)] * shape.discs
    cones += [
        library.SecondOrderConeT(4) if order == 2 else library.PSDTriangleConeT(2 * order)
        for order in shape.orders.tolist()
    ]
    solver = library.DefaultSolver(
        sp.csc_matrix(sp.diags_array(program.p)),
        program.q,
        sp.csc_matrix(sp.vstack([program.a, to_real @ program.g])),
        np.concatenate([program.b, to_real @ program.h]),
        cones,
        settings,
    )

    def should_stop(info: object) -> bool:
        budget.report(Progress("relaxation", getattr(info, "iterations", None)))
        return budget.exhausted is not None

    solver.set_termination_callback(should_stop)
    solution = solver.solve()
    x, duals, slacks = np.array(solution.x), np.array(solution.z), np.array(solution.s)
    s = (to_real.T @ slacks[equalities:]) / to_real.power(2).sum(axis=0)
    with np.errstate(all="ignore"):
        iterate = program.iterate(
            (x, duals[:equalities], to_real.T @ duals[equalities:], s), solution.iterations
        )
    if iterate.is_finite:
        yield iterate
