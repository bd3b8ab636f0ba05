"""The relaxation's time as a ratio to two peers in the same run: Ipopt and tuned Clarabel.

Ipopt solves the AC problem from a flat start, with its default tolerance and exact derivatives;
building its model is not counted. Clarabel gets our cone program on unmerged cliques.
"""

import statistics
import subprocess
import sys
import time

from common import command, geometric_mean, heading, pglib, row, run_parts

import gridbound
from gridbound.network import Grid, Network, Problem
from gridbound.recovery import flat_start
from gridbound.recovery.ipopt import Ipopt
from gridbound.recovery.nlp import Nlp
from gridbound.recovery.program import Start
from gridbound.recovery.screening import Watched

CASES = ["1354_pegase", "2000_goc", "2383wp_k", "2869_pegase", "3120sp_k", "9241_pegase"]
CLARABEL = {
    "sdp": ["1354_pegase", "2383wp_k", "2869_pegase"],
    "soc": ["2869_pegase", "9241_pegase", "30000_goc"],
}
DEPENDENCIES = "numpy, scipy.sparse.linalg, scipy.sparse.csgraph, casadi, click, psutil"
REPEATS = 3
PATIENCE = {"sdp": 60, "soc": 2}  # Clarabel is stopped at this multiple of our time


def relax_seconds(network: Network, relaxation: str) -> tuple[float, gridbound.Result]:
    results = [gridbound.bound(network, relaxation=relaxation) for _ in range(REPEATS)]
    return statistics.median(result.seconds.relax for result in results), results[0]


def ipopt_seconds(network: Network) -> float:
    grid = Grid.build(network, Problem())
    nlp = Nlp(grid, Watched.everything(grid))
    solver = Ipopt(nlp.program, {}, lambda _: False)
    flat, times = Start(nlp.x(flat_start(grid))), []
    for _ in range(REPEATS):
        start = time.perf_counter()
        found = solver.solve(flat)
        times.append(time.perf_counter() - start)
    assert found.multipliers is not None
    return statistics.median(times)


def against_ipopt() -> None:
    heading(
        "The SDP against a local solve", "Case", "Iterations", "Relaxation, s", "Ipopt, s", "Ratio"
    )
    ratios = []
    for name in CASES:
        network = gridbound.read(pglib(name))
        (ours, result), theirs = relax_seconds(network, "sdp"), ipopt_seconds(network)
        ratios.append(ours / theirs)
        row(name, result.relaxation.iterations, ours, theirs, ratios[-1])
    row("Geometric mean", "", "", "", geometric_mean(ratios))


def against_clarabel(relaxation: str) -> None:
    heading(
        f"{relaxation} against Clarabel",
        "Case",
        "Ours, s",
        "Clarabel, s",
        "Times as fast",
        "Clarabel",
    )
    ratios = []
    for name in CLARABEL[relaxation]:
        network = gridbound.read(pglib(name))
        ours, result = relax_seconds(network, relaxation)
        limit = PATIENCE[relaxation] * ours
        peer = gridbound.bound(network, relaxation=relaxation, method="clarabel", time_limit=limit)
        ratios.append(peer.seconds.relax / ours)
        stopped = peer.seconds.relax >= limit
        state = f"{'stopped' if stopped else 'ended'} after {peer.relaxation.iterations} iterations"
        short = 1 - peer.lower_bound / result.lower_bound
        row(
            name, ours, peer.seconds.relax, ratios[-1], f"{state}, its bound {short:.0e} below ours"
        )
    row("Geometric mean", "", "", geometric_mean(ratios), "")


def whole_command() -> None:
    def imports() -> float:
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", f"import {DEPENDENCIES}"], check=True)
        return time.perf_counter() - start

    pairs = [(command("solve", pglib("14_ieee"))[1], imports()) for _ in range(7)]
    solve, start = map(statistics.median, zip(*pairs, strict=True))
    heading("The whole command", "Run", "Seconds", "Peak MB")
    row("Python importing the dependencies", start, "")
    row(
        "`solve` 14_ieee",
        f"{solve:.3g} ({solve / start:.2f} times that)",
        command("solve", pglib("14_ieee"))[2],
    )
    row("`solve` 2383wp_k", *command("solve", pglib("2383wp_k"))[1:])


PARTS = {
    "command": whole_command,
    "ipopt": against_ipopt,
    "clarabel": lambda: against_clarabel("sdp"),
    "soc": lambda: against_clarabel("soc"),
}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
