"""Where a run stands: the best that it has proved, and the best dispatch that it has found."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gridbound._budget import Progress
from gridbound.methods.outcome import Relaxed
from gridbound.proof.tree import Leaf, Node
from gridbound.strategy.goal import Goal
from gridbound.strategy.planning import Plan
from gridbound.strategy.refuting import Refutation

if TYPE_CHECKING:
    from gridbound.recovery import Dispatch


@dataclass(eq=False)
class Standing:
    """`tree` proves `lower`, which is +inf for infeasibility, and -inf while there is no proof.
    `plan` has every cut so far, and `relaxed` is the strongest relaxation of the whole grid."""

    plan: Plan
    relaxed: Relaxed
    lower: float = -math.inf
    tree: Iterable[Node] = ()
    dispatch: "Dispatch | None" = None
    refutation: Refutation | None = None
    rounds: int = 0
    nodes: int = 0

    @property
    def cuts(self) -> int:
        leaves = (node for node in self.tree if isinstance(node, Leaf))
        return max((len(leaf.multipliers.cuts) for leaf in leaves), default=0)

    def is_open(self, goal: Goal) -> bool:
        """Whether a stronger bound is wanted, and there is one to build on."""
        return math.isfinite(self.lower) and not (
            self.dispatch and goal.is_met(self.lower, self.dispatch.cost)
        )

    def offer(self, dispatch: "Dispatch | None") -> None:
        """Keep the cheaper dispatch. One with prices gives way only to a real saving."""
        best = self.dispatch
        if dispatch is None or best is None:
            self.dispatch = best or dispatch
        elif dispatch.cost < best.cost - 1e-7 * abs(best.cost) and (
            dispatch.prices or not best.prices
        ):
            self.dispatch = dispatch

    def progress(self, goal: Goal, stage: str, iteration: int | None = None) -> Progress:
        upper = self.dispatch.cost if self.dispatch else None
        return Progress(
            stage,
            iteration,
            lower_bound=self.lower,
            round=self.rounds or None,
            nodes=self.nodes or None,
            upper_bound=upper,
            gap=None if upper is None else goal.gap_between(self.lower, upper),
        )
