"""What `check` prints."""

from gridbound.records.judgement import Breach, Findings
from gridbound.report import words
from gridbound.report.summary import notes
from gridbound.report.terminal import Listing, fit, tabulate

_MOST = 15  # violations
_KINDS = words.LIMITS | {
    "p_balance": "P balance",
    "q_balance": "Q balance",
    "capability": "capability curve",
    "dc_loss": "power delivered",
    "tie_voltage": "voltage across",
    "tie_loop": "flow around its loop",
}


def judgement(found: Findings, verbose: bool = False) -> str:
    best = found.best
    lines = [f"{found.case}: {'feasible' if found.feasible else 'not feasible'}"]
    lines += [" ".join(_verdict(found)), "", *tabulate(Listing((), _figures(found)))]
    if found.violations:
        shown = found.violations if verbose else found.violations[:_MOST]
        titles = "Element", "Constraint", "Value", "Limit", "Off by"
        lines += ["", "Violations, worst first", *tabulate(Listing(titles, list(map(_row, shown))))]
        if more := len(found.violations) - len(shown):
            lines.append(f"  and {more:,} more; --verbose or --json lists them")
        lines += ["", _remedy(found)]
    routine = set() if verbose else set(best.conventions) - set(words.unusual(best))
    conventions = tuple(note for note in found.conventions if note not in routine)
    return fit([*lines, *notes("Conventions", conventions), *notes("Warnings", found.warnings)])


def _verdict(found: Findings) -> list[str]:
    within = f"{found.tolerance:g} per unit"
    if not found.feasible:
        count = words.counted(len(found.violations), "constraint", "constraints")
        return [f"The stored point misses {count} by more than {within}."]
    sentences = [f"The stored point meets every constraint to {within}."]
    if found.best.status == "infeasible":
        return [*sentences, "But it is proved that no dispatch meets them exactly."]
    if found.gap is not None and found.gap < 0:
        return [*sentences, "It is below the lower bound, which only that tolerance allows."]
    if found.gap is not None:
        gap = words.percent(found.gap).removeprefix("<")
        sentences.append(f"It is proved to be within {gap} of the best.")
    return sentences


def _figures(found: Findings) -> list[tuple[str, str]]:
    unit, best, nearby = words.unit(found.best), found.best.upper_bound, found.nearby
    name = "Losses" if found.problem.objective == "loss" else "Cost"
    rows = [(name, f"{words.amount(found.cost)} {unit}")]
    if nearby and nearby.upper_bound is not None and found.moved_mw is not None:
        moved = f"moving {words.amount(found.moved_mw, 4)} MW in all"
        rows.append(("Nearby dispatch", f"{words.amount(nearby.upper_bound)} {unit}, {moved}"))
    if best is not None:
        saves = found.feasible and found.cost - best > 1e-6 * abs(best)
        saving = f", which saves {words.amount(found.cost - best, 4)} {unit}" if saves else ""
        rows.append(("Best dispatch found", f"{words.amount(best)} {unit}{saving}"))
    if found.lower_bound is not None:
        rows.append(("Lower bound", f"{words.amount(found.lower_bound, down=True)} {unit}"))
    if found.gap is not None:
        rows.append(("Gap", words.percent(found.gap)))
    return [*rows, ("Largest violation", f"{found.largest_violation:.2g} per unit")]


def _row(breach: Breach) -> tuple[str, ...]:
    kind = _KINDS.get(breach.kind, breach.kind.replace("_", " "))
    off = f"{words.amount(breach.amount, 4)} {breach.unit}"
    if breach.kind.endswith("balance"):
        return breach.element, kind, "", "", f"{off} {'short' if breach.value > 0 else 'over'}"
    return breach.element, kind, words.brief(breach.value), words.brief(breach.limit), off


def _remedy(found: Findings) -> str:
    if found.best.status == "infeasible":
        why = found.best.infeasibility
        return f"{words.verdict(found.best)} {why.summary if why else ''}".rstrip()
    if found.nearby is None:
        return "No feasible dispatch was found nearby."
    rounded = " If the file is only rounded, raise --tolerance." * (found.largest_violation < 0.02)
    return f"The nearby dispatch is feasible, and --save NAME.m or .csv writes it.{rounded}"
