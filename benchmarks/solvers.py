"""Set the completion and low-rank methods against the default method, Clarabel and their papers.

    python benchmarks/solvers.py            the tables of docs/solvers.md, in under five minutes
    python benchmarks/solvers.py --large    with case2869pegase, which takes minutes by itself

Needs the `pglib`, `matpower` and `clarabel` extras, and Linux or macOS. Every run has a process of
its own and one thread. Times are CPU seconds from the network to the proved bound. Memory is what
the process's peak grows by over that time. Errors are relative to the default method's bound.
"""

import argparse
import resource
import sys
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from typing import Any

import gridbound
from gridbound.api.limits import budget_for
from gridbound.api.options import Options
from gridbound.methods.outcome import Relaxed
from gridbound.network import Grid
from gridbound.relaxations import Settings
from gridbound.strategy import plan

# Li et al. (2018), Table IV: the seconds of MC-PDIP.
LI = {
    "case30": 2.9,
    "case118": 10.7,
    "case300": 23.6,
    "case1354pegase": 267.8,
    "case2869pegase": 448.0,
}
# Mareček and Takáč (2015), Table I: the cost and the seconds of their algorithm.
MARECEK = {
    "case6ww": (3.144e3, 0.26),
    "case14": (8.082e3, 0.031),
    "case30": (5.769e2, 0.074),
    "case39": (4.186e4, 0.885),
    "case57": (4.174e4, 0.857),
    "case118": (1.297e5, 1.967),
    "case300": (7.197e5, 90.1),
}
PGLIB = "pglib_opf_case"
SEEDS = 5


@dataclass(frozen=True)
class Run:
    relaxed: Relaxed
    bound: float
    seconds: float
    megabytes: float

    def error(self, reference: "Run") -> str:
        ending = "" if self.relaxed.stop_reason == "converged" else f" ({self.relaxed.stop_reason})"
        return f"{abs(self.bound / reference.bound - 1):.0e}{ending}"

    @property
    def spent(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def measure(case: str, **given: Any) -> Run:
    network, options = gridbound.read(case), Options.of({"threads": 1, **given})
    peak, start = peak_megabytes(), time.process_time()
    grid, budget = Grid.build(network, options.problem(network)), budget_for(options)
    relaxed, certifier = plan(grid, options.pick(Settings), budget).solve(grid, budget)
    bound = certifier.conclude().lower_bound
    return Run(relaxed, bound, time.process_time() - start, peak_megabytes() - peak)


def isolated(case: str, **options: Any) -> Run:
    context = get_context("forkserver")
    context.set_forkserver_preload(["__main__", "clarabel"])
    with ProcessPoolExecutor(1, context) as process:
        return process.submit(measure, case, **options).result()


def completion_rows(large: bool) -> Iterator[list[object]]:
    cases = [case for case in LI if large or case != "case2869pegase"]
    for case in [*cases, PGLIB + "300_ieee"]:
        own, default, peer = (
            isolated(case, method=method) for method in ("completion", "chordal", "clarabel")
        )
        yield [
            *(case, own.relaxed.iterations, own.relaxed.schur_order, own.error(default)),
            *(own.spent, default.spent, peer.spent),
            *(f"{own.seconds / other.seconds:.2f}" for other in (default, peer)),
            f"{LI[case]} s" if case in LI else "",
        ]


def descent_rows() -> Iterator[list[object]]:
    for case, (cost, seconds) in MARECEK.items():
        runs = [isolated(case, method="low-rank", newton=False, seed=k) for k in range(SEEDS)]
        yield [
            case,
            sum(run.relaxed.stop_reason == "converged" for run in runs),
            f"{max(run.relaxed.squared_infeasibility for run in runs):.0e}",
            f"{max(abs(run.relaxed.objective / cost - 1) for run in runs):.0e}",
            f"{sorted(run.seconds for run in runs)[SEEDS // 2]:.2f} s",
            f"{seconds} s",
        ]


def newton_rows() -> Iterator[list[object]]:
    for case in [*MARECEK, *(PGLIB + name for name in ("3_lmbd", "5_pjm", "118_ieee", "300_ieee"))]:
        own, default = (isolated(case, method=method) for method in ("low-rank", "chordal"))
        yield [
            *(case, own.relaxed.iterations, own.relaxed.rank, own.error(default)),
            *(own.spent, default.spent, f"{own.seconds / default.seconds:.0f}"),
        ]


def show(title: str, heading: str, rows: Iterable[list[object]]) -> None:
    print(f"\n{title}\n\n| {heading} |\n" + "|---" * (heading.count("|") + 1) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)).replace(PGLIB, "pglib ") + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--large", action="store_true", help="include case2869pegase")
    parser.add_argument("--only", choices=["completion", "low-rank"], help="one method's tables")
    arguments = parser.parse_args()
    if arguments.only != "low-rank":
        heading = (
            "Case | Iterations | Schur order | Error | `completion` | Default | Clarabel"
            " | Time / default | Time / Clarabel | Paper"
        )
        show("Completion", heading, completion_rows(arguments.large))
    if arguments.only != "completion":
        heading = "Case | Converged | Largest T | Largest cost error | Median time | Paper"
        show(f"Coordinate descent alone, {SEEDS} seeds", heading, descent_rows())
        heading = "Case | Iterations | Rank | Error | `low-rank` | Default | Time / default"
        show("With the Newton finish", heading, newton_rows())


if __name__ == "__main__":
    main()
