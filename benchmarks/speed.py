"""The whole proved solve, at both efforts, as a ratio to tuned Ipopt's unproved one.

Our time is `seconds.total` of the command: reading, relaxing, proving and finding the dispatch. A
case's times are all taken together and added to a table, so the run can be stopped and resumed.
Delete a row to run its case again.
"""

import argparse
from pathlib import Path

from common import (
    RESULTS,
    Row,
    add_row,
    command,
    geometric_mean,
    heading,
    machine,
    pglib,
    read_rows,
    row,
)
from yardstick import tuned_ipopt, typical

import gridbound

SPARSE = ("1354_pegase", "2000_goc", "2383wp_k", "2869_pegase", "3120sp_k", "9241_pegase")
GROUPS = {
    "typical": SPARSE,
    "api": tuple(f"{name}__api" for name in SPARSE),
    "sad": tuple(f"{name}__sad" for name in SPARSE),
    "meshed": ("4020_goc", "4661_sdet", "10480_goc"),
}
EFFORTS = ("quick", "standard")


def solved(name: str, effort: str, flags: list[str]) -> Row:
    results = []

    def run() -> float:
        results.append(command("solve", pglib(name), "--effort", effort, *flags)[0])
        return float(results[-1]["seconds"]["total"])

    return {f"{effort}_seconds": f"{typical(run):.3f}", f"{effort}_gap": f"{results[0]['gap']:.4e}"}


def measure(name: str, efforts: list[str], flags: list[str]) -> Row:
    seconds, strategy = tuned_ipopt(name)
    found = {"case": name, "buses": len(gridbound.read(pglib(name)).buses.id)}
    found |= {"ipopt_seconds": f"{seconds:.3f}", "mu_strategy": strategy}
    for effort in efforts:
        found |= solved(name, effort, flags)
    return found


def show(group: str, rows: list[Row], efforts: list[str], old_gaps: dict[str, str]) -> None:
    columns = (f"`{effort}`{what}" for effort in efforts for what in (", s", ", ratio", " gap, %"))
    heading(group, "Case", "Tuned Ipopt, s", *columns)
    ratios: dict[str, list[float]] = {effort: [] for effort in efforts}
    for r in rows:
        cells, theirs = [], float(r["ipopt_seconds"])
        for effort in efforts:
            ours = float(r[f"{effort}_seconds"])
            ratios[effort].append(ours / theirs)
            cells += [ours, ours / theirs, 100 * float(r[f"{effort}_gap"])]
        row(r["case"], theirs, *cells)
    row("Geometric mean", "", *(x for e in efforts for x in ("", geometric_mean(ratios[e]), "")))
    if old_gaps:
        widest = max(
            (float(r[f"{effort}_gap"]) - 1e-5) / float(old_gaps[pglib(r["case"])])
            for r in rows
            for effort in efforts
        )
        print(f"\nNo gap is over {widest:.3f} times the older release's, plus 1e-5.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--table", type=Path, default=RESULTS / "speed.csv")
    parser.add_argument("--only", choices=GROUPS, action="append")
    parser.add_argument("--effort", choices=EFFORTS, action="append")
    parser.add_argument("--old", type=Path, help="a checkout whose PGLib table has gaps to compare")
    given, flags = parser.parse_known_args()
    efforts, old = given.effort or list(EFFORTS), []
    if given.old and not (old := read_rows(given.old / "benchmarks" / "results" / "pglib.csv")):
        parser.error(f"{given.old} has no benchmarks/results/pglib.csv")
    if any((f"{e}_gap" in r) != (e in efforts) for r in read_rows(given.table) for e in EFFORTS):
        parser.error(f"{given.table} has other efforts; delete it, or name another --table")
    machine()
    for group in given.only or GROUPS:
        for name in GROUPS[group]:
            if all(r["case"] != name for r in read_rows(given.table)):
                add_row(given.table, measure(name, efforts, flags))
        rows = [r for r in read_rows(given.table) if r["case"] in GROUPS[group]]
        show(group, rows, efforts, {r["case"]: r["gap"] for r in old})


if __name__ == "__main__":
    main()
