"""Periods and outages, each beside the separate solves that it replaces.

The solves of a day are timed within one process, with the case read. Memory is a command's peak.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from common import command, heading, pglib, row, run_parts

import gridbound

SOFT = "--shed-load", 1000, "--overload", 100


def factors(count: int) -> list[float]:
    """A day from 70% to 100% of the load, with a steep morning and evening."""
    hours = np.arange(count) % 24
    return np.interp(
        hours, [0, 4, 6, 9, 11, 21, 23], [0.75, 0.7, 0.75, 0.96, 1, 0.95, 0.8]
    ).tolist()


def day(case: str, count: int) -> tuple[dict, float]:
    """Ramps of 20%, and batteries of 0.5% of the load for four hours at the five largest loads."""
    buses = gridbound.read(case).buses
    power = buses.pd.sum() / 200
    with tempfile.TemporaryDirectory() as folder:
        periods, units = Path(folder, "day.csv"), Path(folder, "units.csv")
        periods.write_text("factor\n" + "".join(f"{x}\n" for x in factors(count)))
        units.write_text(
            "bus,power_mw,energy_mwh,initial_mwh,charge_efficiency,discharge_efficiency\n"
            + "".join(
                f"{bus},{power},{4 * power},{power},0.92,0.92\n"
                for bus in buses.id[np.argsort(-buses.pd)[:5]]
            )
        )
        options = "--periods", periods, "--storage", units, "--ramp", 0.2, "--effort", "quick"
        result, _, memory = command("solve", case, *options)
    return result, memory


def periods() -> None:
    columns = "Case", "Periods", "Ramps that bind", "Gap, %", "s", "Over separate solves", "MB"
    heading("Periods, at --effort quick", *columns)
    gridbound.solve(pglib("5_pjm"))
    for name, count in (("118_ieee", 24), ("118_ieee", 240), ("1354_pegase", 24)):
        network, start = gridbound.read(pglib(name)), time.perf_counter()
        for factor in factors(count):
            gridbound.solve(network.scale_load(factor), effort="quick")
        apart = time.perf_counter() - start
        result, memory = day(pglib(name), count)
        seconds, binding = (
            result["seconds"]["total"],
            sum(x > 0.01 for x in result["gen"]["mu_ramp"]),
        )
        row(name, count, binding, 100 * result["gap"], seconds, seconds / apart, memory)


def secured(name: str, *options: object) -> tuple[list[object], float]:
    with tempfile.TemporaryDirectory() as folder:
        proof = Path(folder, "proof.json")
        flags = "--secure-against", "branches", "--certificate", proof
        result, seconds, memory = command("solve", pglib(name), *flags, *options)
        assert gridbound.verify(pglib(name), proof)
    counts = [len(result["problem"][key]) for key in ("secure_against", "joined")]
    left_out = len(result["contingencies"]["row"]) - counts[0]
    gap = result["status"] if result["gap"] is None else 100 * result["gap"]
    return [name, counts[0], left_out, counts[1], gap, seconds, memory], seconds


COLUMNS = "Case", "Outages", "Left out", "Joined", "Gap, %", "s", "MB"


def outages() -> None:
    heading("--secure-against branches", *COLUMNS, "Over batch --outages")
    cells, seconds = secured("118_ieee")
    row(*cells, seconds / command("batch", pglib("118_ieee"), "--outages", "branches")[1])


def soft() -> None:
    heading("The same with --shed-load 1000 --overload 100", *COLUMNS)
    for name, effort in (("500_goc", "standard"), ("1354_pegase", "quick")):
        row(*secured(name, *SOFT, "--effort", effort)[0])


if __name__ == "__main__":
    run_parts({"periods": periods, "outages": outages, "soft": soft}, __doc__)
