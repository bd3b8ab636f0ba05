"""What the ordering search saves, and how near the factorisation comes to BLAS's own rate."""

import time
from collections.abc import Callable

import numpy as np
import scipy.linalg.blas
from common import geometric_mean, heading, machine, pglib, row
from threadpoolctl import threadpool_limits

import gridbound
from gridbound._budget import Budget
from gridbound.api.options import Options
from gridbound.conic.ipm import centred_cone
from gridbound.conic.kkt import Kkt
from gridbound.native import workers
from gridbound.network import Grid, Problem
from gridbound.relaxations import Plan, Settings, Task, analyse, plan, sdp

CASES = ["4020_goc", "19402_goc", "30000_goc", "10480_goc"]


def least_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def orderings() -> tuple[Grid, Plan]:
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
        grid = Grid.build(gridbound.read(pglib(name)), Problem())
        trees = []
        for ordering in ("min-degree", "min-fill", "auto"):
            start = time.perf_counter()
            trees.append(
                analyse(grid, Options(ordering=ordering).pick(Settings), Budget(threads=2))
            )
        shares.append(trees[2].flops / trees[1].flops)
        row(
            name,
            *(f"{tree.flops / 1e9:,.0f} ({tree.sizes.max()})" for tree in trees),
            shares[-1],
            time.perf_counter() - start,
        )
    row("Geometric mean", "", "", "", geometric_mean(shares), "")
    return grid, plan(grid, Options().pick(Settings), Budget(threads=2), trees[2])


def rates(grid: Grid, chosen: Plan) -> None:
    program = sdp.formulate(Task(grid, chosen.tree, chosen.settings, Budget())).program
    square = np.asfortranarray(np.random.default_rng(0).normal(size=(3000, 3000)))
    heading(
        f"Factoring {CASES[-1]}, assembly included",
        "Threads",
        "Seconds",
        "GFlop/s",
        "dgemm, GFlop/s",
        "Share",
    )
    for threads in (1, 2):
        with threadpool_limits(threads):
            peak = (
                2 * 3000**3 / least_seconds(lambda: scipy.linalg.blas.dgemm(1, square, square), 2)
            )
        with workers(threads) as pool:
            kkt = Kkt(program, centred_cone(program, pool), pool)
            seconds = least_seconds(lambda kkt=kkt: kkt.factor(1, 1))
        rate = kkt.factors.flops / seconds
        row(threads, seconds, rate / 1e9, peak / 1e9, f"{rate / peak:.0%}")


if __name__ == "__main__":
    machine()
    rates(*orderings())
