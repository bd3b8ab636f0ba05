"""Prove the dispatch of PGLib cases after a `quick` solve: how closely, and at what cost in time.

Each case is solved once, and its dispatch kept in --cache, so the sweep can be stopped and resumed,
and repeated quickly after a change to the proof. Times are CPU seconds on one thread.
"""

import argparse
import csv
import pickle
import statistics
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from common import heading, machine, pglib, row
from pglib import baseline

import gridbound
from gridbound._files import write_text
from gridbound.network import Grid, Problem
from gridbound.proof.tree import Rejected
from gridbound.recovery.proving import prove

LARGE = pglib("9241_pegase"), pglib("13659_pegase")


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def solved(network: gridbound.Network, cache: Path) -> dict[str, Any]:
    if not (path := cache / f"{network.name}.pickle").exists():
        result, seconds = timed(lambda: gridbound.solve(network, effort="quick", threads=1))
        found = result._evidence
        kept = {
            "dispatch": found.unproved,
            "certificate": replace(found.certificate, tree=tuple(found.certificate.tree)),
            "cost": result.upper_bound,
            "seconds": seconds,
        }
        path.with_suffix(".part").write_bytes(pickle.dumps(kept))
        path.with_suffix(".part").rename(path)
    return pickle.loads(path.read_bytes())


def measure(name: str, cache: Path) -> dict[str, Any]:
    network = gridbound.read(name)
    kept, grid = solved(network, cache), Grid.build(network, Problem())
    if kept["dispatch"] is None:
        return {"failure": "no dispatch"}
    try:
        upper, proving = timed(lambda: prove(grid, kept["dispatch"]))
    except Rejected as reason:
        return {"failure": str(reason)}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "proof.json"
        write_text(path, replace(kept["certificate"], upper=upper).text())
        verdict, checking = timed(lambda: gridbound.verify(name, path))
    assert verdict.lower_bound <= verdict.upper_bound, verdict.message
    return {
        "upper": verdict.upper_bound,
        "above": verdict.upper_bound / kept["cost"] - 1,
        "distance": verdict.distance,
        "share": proving / kept["seconds"],
        "verify": checking,
    }


def summarise(found: dict[str, dict[str, Any]], published: Path | None) -> None:
    proved = {name: x for name, x in found.items() if "upper" in x}
    close = sum(abs(x["above"]) <= 1e-6 for x in proved.values())
    print(f"\n{len(found)} cases, {len(proved)} proved, {close} within 1e-6 of the dispatch's cost")
    large = [x for name, x in proved.items() if baseline()[name][0] > 1000]
    for label, values in (
        ("Above the cost", [x["above"] for x in proved.values()]),
        ("Distance", [x["distance"] for x in proved.values()]),
        ("Proof over solve, above 1,000 buses", [x["share"] for x in large]),
    ):
        if values:
            print(f"{label}: median {statistics.median(values):.2g}, most {max(values):.2g}")
    if published:
        rows = [
            r for r in csv.DictReader(published.read_text().splitlines()) if r["case"] in proved
        ]
        below = [r["case"] for r in rows if proved[r["case"]]["upper"] < float(r["lower"])]
        print(f"Below a published lower bound, of {len(rows)}: {', '.join(below) or 'none'}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="by default, all up to 3,500 buses and two more")
    parser.add_argument("--cache", type=Path, required=True, help="a folder of your own")
    parser.add_argument("--published", type=Path, help="a CSV file with columns case and lower")
    given, sizes = parser.parse_args(), baseline()
    usual = sorted((name for name in sizes if sizes[name][0] <= 3500), key=sizes.get)
    given.cache.mkdir(parents=True, exist_ok=True)
    machine()
    gridbound.verify(pglib("5_pjm"), gridbound.solve(pglib("5_pjm")))  # loads the libraries
    heading("Proofs", "Case", "Above the cost", "Distance", "Proof over solve", "`verify`, s")
    found = {}
    for name in list(map(pglib, given.cases)) or [*usual, *LARGE]:
        found[name] = measure(name, given.cache)
        row(name, *(value for key, value in found[name].items() if key != "upper"))
    summarise(found, given.published)


if __name__ == "__main__":
    main()
