"""When to look for a proof of infeasibility, and for the least mismatch that explains one."""

from dataclasses import dataclass

from gridbound._arrays import Floats
from gridbound.methods.outcome import Relaxed
from gridbound.network import Grid
from gridbound.network.variants import mismatch, with_mismatch
from gridbound.proof.certifier import Certifier
from gridbound.proof.verifier import Multipliers
from gridbound.strategy.log import Log
from gridbound.strategy.planning import Plan


@dataclass(frozen=True, eq=False)
class Refutation:
    """Multipliers that prove infeasibility: those of the least mismatch, if that was found."""

    multipliers: Multipliers
    mismatch: Floats | None


def refute(
    grid: Grid, chosen: Plan, relaxed: Relaxed, certifier: Certifier, log: Log
) -> Refutation | None:
    """Find the least mismatch. It explains a proof of infeasibility, and can supply one where the
    method broke down on the edge of feasibility."""
    proved = relaxed.stop_reason == "infeasible"
    if not proved and (
        relaxed.stop_reason not in ("stalled", "numerical_error") or relaxed.is_feasible
    ):
        return None
    if not log.budget.exhausted:
        least, _ = chosen.auxiliary().solve(with_mismatch(grid), log.quietly("least mismatch"))
        if least.multipliers is not None and least.injections is not None:
            refuted = certifier.refutes(least.multipliers)
            finished = least.stop_reason not in ("interrupted", "time_limit")
            if refuted and least.is_feasible and finished:
                return Refutation(least.multipliers, mismatch(grid, least.injections))
    return Refutation(certifier.refutation.multipliers, None) if certifier.refutation else None
