"""What constraints and soft limits cost in time, beside the plain run of the same case.

Each time is the least CPU time of three runs on one thread, with the case already read.
"""

import sys
import time
from typing import Any

import numpy as np
from common import heading, machine, pglib, row

import gridbound


def twenty_rows(plain: gridbound.Result) -> list[str]:
    """One row over all units, seven over ten units, eight over five branches and four over three
    voltages. Elements are drawn from the whole grid. Each limit cuts off the plain dispatch."""
    rng, on = np.random.default_rng(0), np.flatnonzero(plain.gen.pg)
    units, buses = np.arange(len(plain.gen.pg)), np.arange(len(plain.bus.id))
    heavy = np.argsort(-np.abs(plain.branch.pf))[: len(plain.branch.pf) // 10]

    def rule(term: str, ids: Any, weights: Any, values: Any, cut: float) -> str:
        terms = " + ".join(f"{w:.3f}*{term.format(k)}" for w, k in zip(weights, ids, strict=True))
        return f"{terms} <= {(1 - cut) * weights.round(3) @ values:.6f}"

    rules = [rule("pg({})", units + 1, rng.uniform(0.2, 1, len(units)), plain.gen.pg, 0.002)]
    for k in (rng.choice(on[plain.gen.mu_pmax[on] > 1], 10, replace=False) for _ in range(7)):
        rules.append(rule("pg({})", k + 1, np.ones(10), plain.gen.pg[k], 0.005))
    for k in (rng.choice(heavy, 5, replace=False) for _ in range(8)):
        flows = plain.branch.pf[k]
        rules.append(rule("pf({})", k + 1, np.sign(flows), flows, 0.005))
    for k in (rng.choice(buses, 3, replace=False) for _ in range(4)):
        rules.append(rule("vm({})**2", plain.bus.id[k], np.ones(3), plain.bus.vm[k] ** 2, 0.002))
    return rules


def timed(entry: Any, network: gridbound.Network, **options: Any) -> tuple[Any, float]:
    times = []
    for _ in range(3):
        start = time.process_time()
        result = entry(network, threads=1, **options)
        times.append(time.process_time() - start)
    assert gridbound.verify(network, result)
    return result, min(times)


def main() -> None:
    machine()
    name = sys.argv[1] if len(sys.argv) > 1 else "2383wp_k"
    network = gridbound.read(pglib(name))
    problems: dict[str, dict[str, Any]] = {
        "Plain": {},
        "Twenty rows": {"constraints": twenty_rows(gridbound.solve(network, effort="quick"))},
        "`--shed-load 1000`": {"shed_load": 1000},
        "`--overload 100`": {"overload": 100},
    }
    heading(name, "Problem", "`bound`, s", "Over plain", "`solve`, s", "Over plain", "Gap, %")
    plain = None
    for title, options in problems.items():
        _, bound = timed(gridbound.bound, network, **options)
        result, solve = timed(gridbound.solve, network, **options)
        plain = plain or (bound, solve)
        row(title, bound, bound / plain[0], solve, solve / plain[1], 100 * result.gap)


if __name__ == "__main__":
    main()
