"""What the ordering search saves, and how near the factorisation comes to BLAS's own rate."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.linalg.blas
from common import geometric_mean, heading, pglib, row, run_parts
from threadpoolctl import threadpool_limits

import gridbound
from gridbound._budget import Budget
from gridbound.api.options import Options
from gridbound.conic.ipm import centred_cone
from gridbound.conic.kkt import Kkt
from gridbound.native import workers
from gridbound.network import Grid, Problem
from gridbound.relaxations import Settings, Task, sdp
from gridbound.strategy import analyse, plan

CASES = ["4020_goc", "10480_goc", "19402_goc", "30000_goc"]
FACTORED = "10480_goc"


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def grid_of(name: str) -> Grid:
    return Grid.build(gridbound.read(pglib(name)), Problem())


def orderings() -> None:
    heading(
        "GFlop a factorisation (largest clique)",
        "Case",
        "Minimum degree",
        "Minimum fill",
        "Search",
        "Share of minimum fill",
        "Search, s",
    )
    shares = []
    for name in CASES:
        grid, trees = grid_of(name), []
        for ordering in ("min-degree", "min-fill", "auto"):
            start = time.perf_counter()
            trees.append(
                analyse(
                    grid,
                    Options(relaxation="sdp", ordering=ordering).pick(Settings),
                    Budget(threads=2),
                )
            )
        shares.append(trees[2].flops / trees[1].flops)
        row(
            name,
            *(f"{tree.flops / 1e9:,.0f} ({tree.sizes.max()})" for tree in trees),
            shares[-1],
            time.perf_counter() - start,
        )
    row("Geometric mean", "", "", "", geometric_mean(shares), "")


def rates() -> None:
    """Each figure is the best of three turns, and dgemm gets four tries in each."""
    grid = grid_of(FACTORED)
    chosen = plan(grid, Options(relaxation="sdp").pick(Settings), Budget(threads=2))
    program = sdp.formulate(Task(grid, chosen.tree, chosen.settings, Budget())).program
    square = np.asfortranarray(np.random.default_rng(0).normal(size=(2000, 2000)))
    product = partial(scipy.linalg.blas.dgemm, 1, square, square)
    heading(
        f"Factoring {FACTORED}, assembly included",
        "Threads",
        "Seconds",
        "GFlop/s",
        "dgemm, GFlop/s",
        "Share",
    )
    for threads in (1, 2):
        factoring, multiplying = [], []
        with workers(threads) as pool:
            kkt = Kkt(program, centred_cone(program, pool), pool, 0)
            for _ in range(3):
                factoring.append(seconds(partial(kkt.factor, 1, 1)))
                with threadpool_limits(threads):
                    multiplying += [seconds(product) for _ in range(4)]
        rate, peak = kkt.factors.flops / min(factoring), 2 * len(square) ** 3 / min(multiplying)
        row(threads, min(factoring), rate / 1e9, peak / 1e9, f"{rate / peak:.0%}")


if __name__ == "__main__":
    run_parts({"orderings": orderings, "rates": rates}, __doc__)
