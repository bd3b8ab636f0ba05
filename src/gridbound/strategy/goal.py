"""What a run is after."""

from dataclasses import dataclass

from gridbound.network.scales import relative_gap


@dataclass(frozen=True, kw_only=True)
class Goal:
    """`gap` and `starts` are the options of the same names. Without an effort there are no cuts."""

    effort: str | None
    wants_dispatch: bool
    wants_accuracy: bool  # of the relaxation, even where that hardly changes the gap
    gap: float
    starts: int
    least_cost: float  # a cost below this is as good as zero

    def enough(self, upper: float) -> float:
        """A bound that meets the goal, with a little room for the rounding of its proof."""
        return upper - 0.998 * self.gap * max(abs(upper), self.least_cost)

    def gap_between(self, lower: float, upper: float) -> float | None:
        return relative_gap(lower, upper, self.least_cost)

    def is_met(self, lower: float, upper: float) -> bool:
        gap = self.gap_between(lower, upper)
        return gap is not None and gap <= self.gap


def effort_for(asked: str | None, is_named: bool, wants_dispatch: bool) -> str | None:
    """A relaxation or a method that the user names is solved as it is, unless an effort is too."""
    return asked or (None if is_named else "standard" if wants_dispatch else "quick")
