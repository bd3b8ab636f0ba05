"""A result for the terminal: the verdict, the dispatch, and what holds it back."""

from collections import Counter

from gridbound.records.answer import Answer, Infeasibility, Limit
from gridbound.records.binding import binding_limits
from gridbound.records.instants import limits_over_periods
from gridbound.records.operation import Operation
from gridbound.report import coupled, listings, words
from gridbound.report.terminal import Listing, fit, tabulate

_SMALL = 100  # elements in service, up to which a grid is shown whole
_MOST_UNITS, _MOST_BUSES = 8, 10
_MOST_PERIODS = 24
_MOST_ADDED = 20  # constraints, buses that shed, and overloads
_MOST_LIMITS = 3  # for each table of a large grid, and for a gap


def summary(result: Answer, verbose: bool = False) -> str:
    operation = Operation.of(result)
    figures = words.figures(result) + (listings.totals(result, operation) if operation else [])
    figures += coupled.totals(result)
    lines = [f"{result.case}: {result.status}", words.verdict(result)]
    lines += ["", *tabulate(Listing((), figures))] if figures else []
    most = _MOST_PERIODS if result.periods else _MOST_BUSES
    for title, part, total in coupled.parts(result, most):
        lines += _part(title, part)
        lines += [f"  and {total - most:,} more"] if total > most else []
    if operation:
        lines += _dispatch(result, operation)
    elif result.periods:
        lines += _over_periods(result)
    if result.infeasibility:
        lines += _explanation(result.infeasibility)
    if result.gap_limits:
        found = listings.limits(result.gap_limits[:_MOST_LIMITS], words.unit(result))
        lines += _part("The gap rests on these limits", found)
    if result.advice:
        lines += ["", result.advice]
    if verbose:
        lines += _part("Solver", Listing((), words.details(result)))
    conventions = result.conventions if verbose else words.unusual(result)
    routine = len(result.conventions) - len(conventions)
    hidden = f"{words.counted(routine, 'routine one', 'routine ones')}, which --verbose lists."
    if routine and conventions:
        conventions += (f"And {hidden}",)
    elif routine:
        lines += ["", f"Conventions: {hidden}"]
    return fit([*lines, *notes("Conventions", conventions), *notes("Warnings", result.warnings)])


def notes(title: str, sentences: tuple[str, ...]) -> list[str]:
    return ["", title, *(f"  {sentence}" for sentence in sentences)] if sentences else []


def _part(title: str, listing: Listing) -> list[str]:
    return ["", title, *tabulate(listing)] if listing.rows else []


def _dispatch(result: Answer, operation: Operation) -> list[str]:
    on = {name: listings.running(operation, name) for name in operation.tables}
    is_small = sum(map(len, on.values())) <= _SMALL
    units, title = on["gen"], "Generators"
    if not is_small and len(units) > _MOST_UNITS:
        units = listings.running(operation, "gen", "pg")[:_MOST_UNITS]
        title = f"The {len(units)} largest of {len(on['gen']):,} outputs"
    title += f" ({listings.generator_key(result)})"
    lines = _part(title, listings.generators(result, operation, units, briefly=not is_small))
    if is_small:
        for title, name, listing in (
            ("Buses (voltage in per unit, angle in degrees)", "bus", listings.buses),
            ("Branches (flow at the from end)", "branch", listings.branches),
            ("DC lines", "dcline", listings.dc_lines),
        ):
            lines += _part(title, listing(result, operation, on[name]))
    for title, part, total in listings.additions(result, operation, _MOST_ADDED):
        lines += _part(title, part)
        lines += [f"  and {total - _MOST_ADDED:,} more"] if total > _MOST_ADDED else []
    found = binding_limits(operation)
    shown = found if is_small else _dearest(found)
    count = f"{len(shown)} of {len(found):,}; " if len(shown) < len(found) else ""
    title = f"Binding limits ({count}the dearest first)"
    lines += _part(title, listings.limits(shown, words.unit(result)))
    if not is_small:
        lines += ["", "For every bus, unit, branch and limit: --save NAME.csv, .xlsx or .html"]
    return lines


def _over_periods(result: Answer) -> list[str]:
    found = limits_over_periods(result)
    ramps = [limit for limit in found if limit.kind == "ramp"]
    shown = ramps[:_MOST_LIMITS] + _dearest([limit for limit in found if limit.kind != "ramp"])
    title = f"Binding limits ({len(shown)} of {len(found):,}; the dearest of each kind)"
    lines = _part(title, listings.limits(shown, words.hourly_unit(result)))
    return [*lines, "", "For every bus, unit, branch and limit: --save NAME.csv, .xlsx or .html"]


def _dearest(limits: list[Limit]) -> list[Limit]:
    """Take a few of each table, or cheap units at full output would crowd out the branches."""
    seen: Counter[str] = Counter()
    shown = []
    for limit in limits:
        seen[limit.table] += 1
        shown += [limit] if seen[limit.table] <= _MOST_LIMITS else []
    return shown


def _explanation(why: Infeasibility) -> list[str]:
    lines = ["", why.summary]
    lines += _part("Where the mismatch falls", listings.mismatches(why, _MOST_BUSES))
    if (more := len(why.buses["id"]) - _MOST_BUSES) > 0:
        lines.append(f"  and {more:,} more buses; --save NAME.xlsx or --json lists them")
    title = "The limits that weigh most, and the mismatch that easing them saves"
    lines += _part(title, listings.limits(why.limits, "MVA"))
    return lines + (["", why.advice] if why.advice else [])
