"""`--effort global`: what more workers gain, and what ten minutes gain on large grids.

The workers need the `dask` extra, and two idle cores. The large grids take 100 minutes; their rows
are kept as they come, so that part resumes. For the small cases, see pglib.py.
"""

import tempfile
from pathlib import Path
from typing import Any

from common import (
    RESULTS,
    add_row,
    command,
    geometric_mean,
    heading,
    pglib,
    processor,
    read_rows,
    row,
    run_parts,
)
from studies import cluster

import gridbound
from gridbound.native import available_threads

TYPICAL = ("1803_snem", "1888_rte", "2000_goc__sad", "2312_goc", "3012wp_k__api", "3022_goc")
WIDEST = ("1803_snem__api", "2742_goc__api", "3970_goc__api", "6495_rte")
TABLE = RESULTS / "search.csv"


def searched(case: object, *flags: object) -> tuple[dict[str, Any], float, float]:
    """Return the result, and the seconds of the whole command and of `verify`."""
    with tempfile.TemporaryDirectory() as folder:
        proof = Path(folder) / "proof.json"
        result, seconds, _ = command(
            "solve", case, "--effort=global", "--certificate", proof, *flags
        )
        verdict, checking, _ = command("verify", case, proof)
    assert verdict["valid"], case
    return result, seconds, checking


def workers() -> None:
    heading("Searches", "Case", "Workers", "Status", "Cost", "Nodes", "s", "`verify`, s")

    def show(name: str, case: object, where: str, *flags: object) -> None:
        result, *seconds = searched(case, *flags)
        row(
            name, where, result["status"], f"{result['upper_bound']:.2f}", result["nodes"], *seconds
        )

    with tempfile.TemporaryDirectory() as folder:
        nine = Path(folder) / "nine.m"
        gridbound.read("case9").scale_load(0.6).change("generators", [0, 1, 2], qmin=-5).save(nine)
        show("Four local optima", nine, "2", "--threads=2")
        name = "89_pegase__api"
        for count in "12":
            show(name, pglib(name), count, "--threads", count)
        with cluster(Path(folder)) as address:
            show(name, pglib(name), "2 on Dask", "--scheduler", address)


def large() -> None:
    for name in TYPICAL + WIDEST:
        if all(done["case"] != name for done in read_rows(TABLE)):
            standard = command("solve", pglib(name))[0]
            result, seconds, checking = searched(pglib(name), "--time-limit=600")
            new = {"case": name, "buses": len(gridbound.read(pglib(name)).buses.pd)}
            new |= {"standard_gap": standard["gap"], "gap": result["gap"], "nodes": result["nodes"]}
            new |= {"seconds": f"{seconds:.0f}", "verify_seconds": f"{checking:.1f}"}
            add_row(TABLE, new | {"threads": available_threads(), "processor": processor()})
    heading("Ten minutes", "Case", "Gap of `standard`, %", "Of `global`, %", "Nodes")
    shares = {}
    for done in read_rows(TABLE):
        before, after = float(done["standard_gap"]), float(done["gap"])
        shares[done["case"]] = after / before
        row(done["case"], 100 * before, 100 * after, done["nodes"])
    left = geometric_mean([shares[name] for name in TYPICAL])
    print(f"\nOn the six typical cases, {left:.2f} of the gap is left, as a geometric mean.")


if __name__ == "__main__":
    run_parts({"workers": workers, "large": large}, __doc__)
