"""When to look for a proof of infeasibility, and for the least mismatch that explains one."""

from collections.abc import Iterable
from dataclasses import dataclass

from gridbound._arrays import Floats
from gridbound.methods.outcome import Relaxed
from gridbound.network import Grid
from gridbound.network.variants import mismatch, with_mismatch
from gridbound.proof.certifier import Certifier
from gridbound.proof.tree import Leaf, Node
from gridbound.proof.verifier import Multipliers
from gridbound.relaxations.cuts import on_limits
from gridbound.strategy.log import Log
from gridbound.strategy.planning import Plan


@dataclass(frozen=True, eq=False)
class Refutation:
    """Multipliers that prove infeasibility: those of the least mismatch, if that was found."""

    multipliers: Multipliers
    mismatch: Floats | None


def is_in_doubt(relaxed: Relaxed) -> bool:
    """Whether the relaxation is infeasible, or broke down as it would on the edge of that."""
    broke_down = relaxed.stop_reason in ("stalled", "numerical_error") and not relaxed.is_feasible
    return broke_down or relaxed.stop_reason == "infeasible"


def refute(grid: Grid, chosen: Plan, certifier: Certifier, log: Log) -> Refutation | None:
    """Find the least mismatch. It explains the certifier's refutation, or supplies one."""
    if not log.budget.exhausted:
        least, _ = chosen.auxiliary().solve(with_mismatch(grid), log.quietly("least mismatch"))
        if least.multipliers is not None and least.injections is not None:
            refuted = certifier.refutes(least.multipliers)
            finished = least.stop_reason not in ("interrupted", "time_limit")
            if refuted and least.is_feasible and finished:
                return Refutation(
                    on_limits(grid, least.multipliers), mismatch(grid, least.injections)
                )
    proof = certifier.refutation
    return Refutation(on_limits(grid, proof.multipliers), None) if proof else None


def weightiest(grid: Grid, nodes: Iterable[Node]) -> Refutation:
    """Explain a proof by cases with the leaf nearest its root, which covers the most."""
    depths, leaves = [0], []
    for node in nodes:
        depth = depths.pop()
        if isinstance(node, Leaf):
            leaves.append((depth, node))
        else:
            depths += [depth + 1] * 2
    leaf = min(leaves, key=lambda item: item[0])[1]
    return Refutation(on_limits(grid, leaf.multipliers), None)
