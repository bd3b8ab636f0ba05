"""What narrowing has done for a part so far, and so what it can be expected to do next."""

from dataclasses import dataclass, field, replace

import numpy as np

from gridbound._arrays import Floats
from gridbound.strategy.search.jobs import Candidate
from gridbound.strategy.search.scoring import LEAST_WIDTH

_FRESH = 0.7  # of the way to the relaxed value, that an end is expected to move at its first try
_HORIZON = 200  # narrowings, over which the others have loosened an end again
_PAYING = 0.1  # of the shortfall, which a sweep must gain unless its ends move this far:
_MOVING = 0.25
_LEAST_PRIORITY = 0.003


@dataclass(eq=False)
class History:
    """Time is counted in narrowings. `tries` has each end's last: its time, the shortfall then, and
    how far it moved. A sweep is as many narrowings as there are ends in it."""

    clock: int = 0
    tries: dict[tuple[int, int], tuple[int, float, float]] = field(default_factory=dict)
    sweep: tuple[int, float] = (0, np.inf)  # the time and the shortfall at its start

    def record(self, end: Candidate, shortfall: float) -> None:
        self.clock += 1
        self.tries[end.quantity, end.sign] = self.clock, shortfall, 0.0

    def moved(self, end: Candidate, share: float) -> None:
        time, shortfall, _ = self.tries[end.quantity, end.sign]
        self.tries[end.quantity, end.sign] = time, shortfall, min(share, 1)

    def fork(self) -> "History":
        """A split or a lower aim loosens ends, as time does."""
        clock = self.clock + _HORIZON
        return replace(self, clock=clock, tries=dict(self.tries), sweep=(clock, np.inf))

    def has_stalled(self, shortfall: float) -> bool:
        start, before = self.sweep
        if shortfall < (1 - _PAYING) * before:
            self.sweep = self.clock, shortfall
            return False
        moves = [moved for time, _, moved in self.tries.values() if time > start]
        return self.clock - start >= len(self.tries) and sum(moves) <= _MOVING * len(moves)

    def best_ends(
        self, shares: Floats, x: Floats, ranges: Floats, shortfall: float, count: int
    ) -> list[Candidate]:
        """Rank by the root of the share: once a range is narrowed the waste moves next door, so
        many ranges that matter a little repay more than returning to the few that matter most."""
        expected = np.full(ranges.shape, _FRESH)
        if self.tries:
            (quantity, sign), (time, before, moved) = (
                np.array(list(column)).T for column in (self.tries, self.tries.values())
            )
            aged = (self.clock - time) / _HORIZON * (0.03 + 0.3 * moved)
            gained = np.maximum(1 - shortfall / before, 0) / 2
            expected[(1 - sign) // 2, quantity] = np.minimum(aged + gained, _FRESH)
        width = ranges[1] - ranges[0]
        room = np.array([x - ranges[0], ranges[1] - x]) / np.maximum(width, LEAST_WIDTH)
        priority = np.sqrt(shares) * expected * np.clip(2 * room, 0, 1) * (width > 10 * LEAST_WIDTH)
        best = np.argsort(-priority, axis=None)[:count]
        sides, quantities = np.divmod(best[priority.flat[best] > _LEAST_PRIORITY], len(x))
        return [
            Candidate(int(k), 1 - 2 * int(side), float(x[k]), *map(float, ranges[:, k]))
            for side, k in zip(sides, quantities, strict=True)
        ]
