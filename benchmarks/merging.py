"""The merge rules side by side under conversion; with --fit, the coefficients of Sliwak's rule.

The fit is a non-negative least-squares regression, on relative error, of the seconds an iteration
takes on alpha sum |C|^3 + beta (m + l)^3 + c, over several cases and degrees of merging.
"""

import argparse
import time

import numpy as np
from andersen import CASES, as_in_the_paper
from common import heading, machine, pglib, row
from scipy.optimize import nnls

import gridbound
from gridbound._budget import Budget
from gridbound.api.options import Options
from gridbound.network import Grid, Problem
from gridbound.relaxations import Settings
from gridbound.strategy import plan
from gridbound.strategy.cliques import own_constraints

RULES = ["none", "andersen", "molzahn", "sliwak"]
FITTED_ON = ["300_ieee", "793_goc", "1354_pegase", "2383wp_k", "2869_pegase"]


def compare() -> None:
    heading("Conversion: seconds (cliques)", "Case", *RULES, "Default SDP", "Largest error")
    for name in ["118", "300", "2383wp", "2736sp", "3120sp", "1354_pegase"]:
        network = as_in_the_paper(name) if name in CASES else gridbound.read(pglib(name))
        floor = 1e-4 if name in CASES else None
        runs = [
            gridbound.bound(network, method="conversion", merge=rule, min_resistance=floor)
            for rule in RULES
        ]
        shared = gridbound.bound(network, relaxation="sdp", min_resistance=floor)
        error = max(abs(run.lower_bound / shared.relaxation.objective - 1) for run in runs)
        row(
            name,
            *(f"{run.seconds.relax:.2g} ({run.relaxation.cliques})" for run in runs),
            shared.seconds.relax,
            f"{error:.0e}",
        )


def sample(grid: Grid, threshold: int) -> tuple[list[float], float]:
    """Return the regressors of one amalgamation, and the seconds that an iteration takes."""
    options = Options(
        method="conversion", merge="andersen", t_fill=threshold, t_size=threshold, max_iterations=4
    )
    times: list[float] = []
    budget = Budget(threads=2, report=lambda _: times.append(time.perf_counter()))
    chosen = plan(grid, options.pick(Settings), budget)
    chosen.solve(grid, budget)
    rows = own_constraints(grid) + np.sum(chosen.tree.separators**2.0)
    return [np.sum(chosen.tree.sizes**3.0), rows**3, 1], float(np.median(np.diff(times)))


def fit() -> None:
    grids = [Grid.build(gridbound.read(pglib(name)), Problem()) for name in FITTED_ON]
    terms, seconds = zip(
        *(sample(grid, t) for grid in grids for t in (0, 2, 4, 8, 16, 24)), strict=True
    )
    relative = np.array(terms) / np.array(seconds)[:, None]
    scale = relative.max(axis=0)
    coefficients = nnls(relative / scale, np.ones(len(seconds)))[0] / scale
    heading("Sliwak's estimate, in seconds", "alpha", "beta", "c", "Median error")
    row(
        *(f"{c:.2g}" for c in coefficients), f"{np.median(np.abs(relative @ coefficients - 1)):.0%}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fit", action="store_true")
    machine()
    fit() if parser.parse_args().fit else compare()
