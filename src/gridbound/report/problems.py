"""The problem that a proof is about, in full."""

from gridbound.network.problem import Problem, stated

_MOST_CONSTRAINTS = 50


def problem_lines(problem: Problem) -> list[str]:
    """A constraint is shown by its recorded terms, whatever its name says."""
    options = stated(problem).items()
    settings = (f"{k} ({len(v):,})" if isinstance(v, tuple) else f"{k} {v}" for k, v in options)
    lines = [f"The problem: {', '.join(settings)}."]
    for constraint in problem.constraints[:_MOST_CONSTRAINTS]:
        formula = constraint.formula()
        lines.append(
            f"  {formula}" + (f"  [{constraint.name}]" if constraint.name != formula else "")
        )
    if (more := len(problem.constraints) - _MOST_CONSTRAINTS) > 0:
        lines.append(f"  and {more:,} more; --json lists them")
    return lines
