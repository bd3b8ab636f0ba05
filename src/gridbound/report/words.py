"""A result in plain words and readable numbers, for every kind of output."""

import math
from dataclasses import replace

from gridbound.network.editing import EDITED
from gridbound.network.problem import cost_unit
from gridbound.records.answer import Answer
from gridbound.records.binding import step

LIMITS = {
    "vmin": "Vmin",
    "vmax": "Vmax",
    "rating": "rating",
    "angle_min": "min angle",
    "angle_max": "max angle",
    "pmin": "Pmin",
    "pmax": "Pmax",
    "qmin": "Qmin",
    "qmax": "Qmax",
    "capability": "capability curve (at 0 MW)",
    "constraint": "constraint",
    "charge": "charging power",
    "discharge": "discharging power",
    "energy": "stored energy",
    "storage q": "reactive power",
}
TABLES = {"branch": "Branches", "bus": "Voltages", "gen": "Generators", "dcline": "DC lines"}
TABLES |= {"constraints": "Constraints"}
_CUT_SHORT = ("interrupted", "time_limit", "iteration_limit", "memory_limit")


def amount(value: float, digits: int = 7, down: bool = False, up: bool = False) -> str:
    """Round to significant digits, with thousands apart. A bound is rounded `down` or `up`."""
    if not math.isfinite(value) or value == 0:
        return f"{value:g}"
    places = min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 9)
    shown = (
        (math.ceil if up else math.floor)(value * 10**places) / 10**places if down or up else value
    )
    return f"{shown:,.{places}f}"


def fixed(value: float, places: int) -> str:
    """Never -0.0. What does not exist, such as an absent limit, is a dash."""
    return f"{value:z,.{places}f}" if math.isfinite(value) else "-"


def brief(value: float) -> str:
    """Up to five digits, without zeros at the end."""
    text = amount(value + 0.0, 5)
    return text.rstrip("0").rstrip(".") if "." in text else text


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def percent(fraction: float) -> str:
    """Two digits of a small gap, down to the dispatch's own accuracy."""
    if fraction < 1e-6:
        return "<0.0001%"
    return f"{100 * fraction:.2f}%" if fraction >= 1e-3 else f"{amount(100 * fraction, 2)}%"


def missing(power: float, unit: str) -> str:
    """Word a bus's mismatch."""
    return (
        "-"
        if abs(power) < 1e-5
        else f"{amount(abs(power), 4)} {unit} {'short' if power > 0 else 'over'}"
    )


def relief(slope: float | None, eased: str, saved: str) -> str:
    """Word what easing a limit saves. `eased` and `saved` are the two units."""
    if slope is None or math.isnan(slope):
        return "-"
    each = eased.removesuffix("s") if (size := step(eased)) == 1 else f"{size:g} {eased}"
    return f"{amount(slope * size, 3)} {saved} per {each or 'unit'}"


def unit(result: Answer) -> str:
    return cost_unit(result.problem)


def hourly_unit(result: Answer) -> str:
    return cost_unit(replace(result.problem, hours=None))


def price_unit(result: Answer) -> str:
    return "MW per MW" if result.problem.objective == "loss" else "$/MWh"


def unusual(result: Answer) -> tuple[str, ...]:
    """The conventions that come of the options, the topology or an edit. Those of the reader only
    restate the format's rules, and what deserves attention there is a warning."""
    read = result._evidence.grid.network.conventions if result._evidence else ()
    routine = {*read, "Branch ratings limit apparent power at both ends."} - {EDITED}
    return tuple(note for note in result.conventions if note not in routine)


def verdict(result: Answer) -> str:
    """One or two sentences that say what is known."""
    better = "loses less than" if result.problem.objective == "loss" else "costs less than"
    if result.status == "infeasible":
        return "No dispatch meets all the limits. This is proved."
    if result.lower_bound is None:
        return "Neither a bound nor a proof of infeasibility was found."
    floor = f"no dispatch {better} {amount(result.lower_bound, down=True)} {unit(result)}"
    if result.upper_bound is None or result.gap is None:
        return f"It is proved that {floor}."
    gap = percent(result.gap).removeprefix("<")
    if result.status == "optimal":
        return f"The dispatch is feasible, and proved optimal to within {gap}."
    return f"The dispatch is feasible, and proved to be within {gap} of the best."


def enclosure(distance: float, gap: float | None) -> str:
    """What a certificate's point proves, beyond its bound."""
    near = f"That one lies within {1.05 * distance:.1e} per unit of the certificate's point."
    return near if gap is None else f"{near} The proved gap is {percent(gap)}."


def figures(result: Answer) -> list[tuple[str, str]]:
    """The numbers that matter, with their labels."""
    rows = []
    if result.upper_bound is not None:
        name = "Losses" if result.problem.objective == "loss" else "Cost"
        rows.append((name, f"{amount(result.upper_bound)} {unit(result)}"))
    if result.proved_upper_bound is not None:
        proved = amount(result.proved_upper_bound, up=True)
        rows.append(("Proved upper bound", f"{proved} {unit(result)}"))
    if result.lower_bound is not None:
        rows.append(("Lower bound", f"{amount(result.lower_bound, down=True)} {unit(result)}"))
    if result.gap is not None:
        rows.append(("Gap", percent(result.gap)))
    if result.security_cost is not None:
        rows.append(("Cost of security", f"{fixed(result.security_cost, 2)} {unit(result)}"))
    if result.infeasibility and result.infeasibility.mismatch_mva is not None:
        rows.append(("Least mismatch", f"{amount(result.infeasibility.mismatch_mva, 4)} MVA"))
    if (reason := result.relaxation.stop_reason) in _CUT_SHORT:
        rows.append(("Stopped early", reason.replace("_", " ")))
    return rows


def details(result: Answer) -> list[tuple[str, str]]:
    """How the bound was reached."""
    report, seconds = result.relaxation, result.seconds
    reason = report.stop_reason.replace("_", " ")
    how = f"{report.name} by {report.method}, {report.iterations} iterations, {reason}"
    rows = [("Relaxation", how + ("; exact" if report.exact else ""))]
    if result.effort:
        work = (counted(getattr(result, f"{x}s"), x, f"{x}s") for x in ("cut", "round", "node"))
        rows.append(("Effort", f"{result.effort}: {', '.join(work)}"))
    blocks = f"{report.cliques:,}, the largest of {report.largest_clique} buses"
    if report.eigenvalue_ratio is not None:
        blocks += f"; least eigenvalue ratio {report.eigenvalue_ratio:.3g}"
    rows.append(("Cliques", blocks))
    if report.consistency_constraints:
        ties = f"{report.consistency_constraints:,} constraints"
        if report.dropped_error is not None:
            holding = "hold anyway" if report.dropped_hold else "do not hold"
            ties += f"; those dropped {holding} (off by {report.dropped_error:.2g})"
        rows.append(("Consistency", ties))
    names = "read", "relax", "certify", "recover", "cuts", "nodes"
    stages = ", ".join(f"{s} {spent:.2f}" for s in names if (spent := getattr(seconds, s)))
    return [*rows, ("Seconds", f"{seconds.total:.2f} ({stages})")]
