"""The problem that a proof is about, in full."""

from dataclasses import asdict

from gridbound.network.problem import Problem, stated
from gridbound.report.terminal import printable

_MOST_CONSTRAINTS, _MOST_LISTED = 50, 24


def problem_lines(problem: Problem) -> list[str]:
    """A constraint is shown by its recorded terms, whatever its name says. No name can start a
    line of its own, which could pass for a verdict."""
    options = stated(problem).items()
    settings = (f"{k} ({len(v):,})" if isinstance(v, tuple) else f"{k} {v}" for k, v in options)
    lines = [f"The problem: {', '.join(settings)}."]
    if periods := problem.periods:
        factors = ", ".join(f"{period.factor:g}" for period in periods[:_MOST_LISTED])
        changes = sum(len(change.rows) for period in periods for change in period.changes)
        more = ", ..." * (len(periods) > _MOST_LISTED)
        lines.append(f"  load factors {factors}{more}; other values set: {changes:,}")
    for unit in (problem.storage or ())[:_MOST_LISTED]:
        numbers = (f"{k} {v:g}" for k, v in asdict(unit).items() if k != "name" and v)
        lines.append(f"  {unit.name}: {', '.join(numbers)}")
    for title, outages in (("secure against", problem.secure_against), ("joined", problem.joined)):
        if outages:
            more = ", ..." * (len(outages) > _MOST_LISTED)
            lines.append(f"  {title}: {', '.join(outages[:_MOST_LISTED])}{more}")
    for constraint in problem.constraints[:_MOST_CONSTRAINTS]:
        formula = constraint.formula()
        lines.append(
            f"  {formula}" + (f"  [{constraint.name}]" if constraint.name != formula else "")
        )
    if (rest := len(problem.constraints) - _MOST_CONSTRAINTS) > 0:
        lines.append(f"  and {rest:,} more; --json lists them")
    return list(map(printable, lines))
