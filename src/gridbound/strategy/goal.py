"""What a run is after."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Goal:
    """`gap` and `starts` are the options of the same names."""

    wants_dispatch: bool
    gap: float
    starts: int

    def is_met(self, lower: float, upper: float) -> bool:
        gap = relative_gap(lower, upper)
        return gap is not None and gap <= self.gap


def relative_gap(lower: float, upper: float) -> float | None:
    if upper == 0:
        return 0.0 if lower >= 0 else None
    return (upper - lower) / abs(upper)
