"""Adding the proof of its dispatch to an answer."""

from dataclasses import replace
from typing import TypeVar

from gridbound.proof.tree import Rejected
from gridbound.records.answer import Answer

Found = TypeVar("Found", bound=Answer)


def with_dispatch_proved(result: Found) -> Found:
    """Return the result with `proved_upper_bound`, or with a warning that says why it has none."""
    found = result._evidence
    if found is None or found.unproved is None or found.certificate is None:
        return result
    from gridbound.recovery.proving import prove

    tried = replace(found, unproved=None)
    try:
        upper = prove(found.grid, found.unproved)
    except (Rejected, MemoryError) as error:
        reason = error if isinstance(error, Rejected) else "the proof does not fit in memory"
        warning = (
            f"The dispatch passes the AC check, but no upper bound is proved: {reason}. "
            "The certificate holds the lower bound alone."
        )
        return replace(result, warnings=(*result.warnings, warning), _evidence=tried)
    proved = replace(tried, certificate=replace(found.certificate, upper=upper))
    return replace(result, proved_upper_bound=upper.bound, _evidence=proved)
