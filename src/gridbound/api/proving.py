"""Adding the proof of its dispatch to an answer."""

from dataclasses import replace
from typing import TypeVar

from gridbound.network import Grid, OperatingPoint
from gridbound.network.states import padded, put_together, state_grid
from gridbound.proof.listing import with_every_outage
from gridbound.proof.tree import Rejected
from gridbound.records.answer import Answer, Evidence

Found = TypeVar("Found", bound=Answer)

_MOST_BUSES = 50_000  # in all the states after outages


def with_dispatch_proved(result: Found) -> Found:
    """Return the result with `proved_upper_bound`, or with a warning that says why it has none."""
    found = result._evidence
    if found is None or found.unproved is None or found.certificate is None:
        return result
    from gridbound.recovery.proving import prove

    tried = replace(found, unproved=None)
    try:
        upper = prove(*(_with_states(found) if found.states else (found.grid, found.unproved)))
    except (Rejected, MemoryError) as error:
        reason = error if isinstance(error, Rejected) else "the proof does not fit in memory"
        warning = (
            f"The dispatch passes the AC check, but no upper bound is proved: {reason}. "
            "The certificate holds the lower bound alone."
        )
        return replace(result, warnings=(*result.warnings, warning), _evidence=tried)
    proved = replace(tried, certificate=replace(found.certificate, upper=upper))
    return replace(result, proved_upper_bound=upper.bound, _evidence=proved)


def _with_states(found: Evidence) -> tuple[Grid, OperatingPoint]:
    case, problem, states = found.grid.case, found.grid.problem, found.states
    if (size := len(states) * len(case.buses)) > _MOST_BUSES:
        raise Rejected(
            f"the states after outages have {size:,} buses, and {_MOST_BUSES:,} is the most"
        )
    assert found.unproved is not None
    after = (padded(state_grid(case, problem, x), states[x]) for x in problem.secure_against or ())
    grid = with_every_outage(found.grid)
    return grid, put_together(grid, [found.unproved, *after])
