"""Which job comes next, and what its answer changes."""

import heapq
import itertools
import math
from dataclasses import dataclass, field

from gridbound.methods.narrowing import Narrowed
from gridbound.proof import tree
from gridbound.proof.certifier import Proof
from gridbound.proof.tree import Split
from gridbound.relaxations.task import Aim
from gridbound.strategy.search.jobs import Candidate, Job, Narrow, Ranges, Setting, Solve, Solved
from gridbound.strategy.search.ledger import Entry, Ledger
from gridbound.strategy.search.scoring import LEAST_WIDTH, values

_SHARE = 0.03  # of its shortfall, to which a part is solved
_PASS = 8  # ranges narrowed between two solves
_WORTH = 0.1  # the share of a range that must be there to gain
_REST = 0.7  # an end that did not move is left until the shortfall has fallen to this share
_MINOR = 0.02  # the share of the best score under which a range is left alone
_DOMINANT = 1.5  # shortfalls: a range with this score that cannot be narrowed is halved at once
_TOWARDS_MIDDLE = 0.3


@dataclass(eq=False)
class Part:
    """A part of the dispatches that is not yet known to cost enough."""

    entry: Entry
    narrowed: Ranges
    waiting: list[tuple[Candidate, int]] = field(default_factory=list)  # ends to narrow
    resting: dict[tuple[int, int], float] = field(default_factory=dict)  # until this shortfall
    is_solving: bool = False


class Steering:
    """No injections cost as much as `ceiling`. So multipliers that prove that much also prove
    their part empty, and it is `enough` until a dispatch is known."""

    def __init__(self, setting: Setting, ledger: Ledger, ceiling: float) -> None:
        self.enough, self._ceiling, self._ledger = ceiling, ceiling, ledger
        self._grid, self._ranges = setting.grid, tree.ranges(setting.grid)
        self._active = [Part(ledger.root, {})]
        self._heap: list[tuple[float, int, Part]] = []
        self._order = itertools.count()
        self._settled = math.inf  # the least bound of the parts that are left alone

    @property
    def bound(self) -> float:
        bounds = [part.entry.bound for part in self._active] + [key for key, *_ in self._heap[:1]]
        return min([self._settled, *bounds])

    def next_job(self) -> tuple[Part, Job] | None:
        """Return None if there is none until an answer comes."""
        for part in self._active:
            if not part.is_solving and (job := self._job_of(part)):
                return part, job
        while self._heap and self._heap[0][0] < self.enough:
            self._active.append(part := heapq.heappop(self._heap)[2])
            if job := self._job_of(part):
                return part, job
        return None

    def _job_of(self, part: Part) -> Job | None:
        known = part.entry.bound
        aim = Aim(known, self.enough, _SHARE, True) if self.enough < math.inf else None
        if part.waiting and aim and known < self.enough:
            return Narrow(dict(part.narrowed), aim, *part.waiting.pop(0))
        part.is_solving = True
        return Solve(dict(part.narrowed), aim)

    def take_narrowed(self, part: Part, job: Narrow, found: Narrowed) -> None:
        if part.entry.split:  # it was halved meanwhile
            return
        at, sign = job.candidate, job.sign
        low, high = self._range(part, at.quantity)
        moved = 0.0
        if found.proof and found.proof.lower_bound >= self.enough and self._can_divide(part):
            least = max(LEAST_WIDTH, 1e-3 * (at.high - at.low))
            cut = min(found.at, high - least) if sign > 0 else max(found.at, low + least)
            if low < cut < high:
                done, part.entry = self._ledger.divide(part.entry, Split(at.quantity, cut))[::sign]
                self._offer(done, found.proof)
                self._settled = min(self._settled, done.bound)
                part.narrowed[at.quantity] = (cut, high) if sign > 0 else (low, cut)
                moved = cut - low if sign > 0 else high - cut
        if moved < _WORTH * (at.high - at.low):
            part.resting[at.quantity, sign] = _REST * (self.enough - part.entry.bound)
        if found.w is not None:
            seen = values(self._grid, found.w)
            part.waiting = [(c, s) for c, s in part.waiting if _has_room(c, s, seen[c.quantity])]

    def take_solved(self, part: Part, solved: Solved) -> None:
        self._active.remove(part)
        self._offer(part.entry, solved.proof)
        bound, part.is_solving = part.entry.bound, False
        if bound >= self.enough or not solved.candidates or not self._can_divide(part):
            self._settled = min(self._settled, bound)
            return
        shortfall = self.enough - bound
        part.waiting = self._ends_to_narrow(part, solved.candidates, shortfall)
        for following in [part] if part.waiting else self._halves(part, solved.candidates[0]):
            heapq.heappush(self._heap, (bound, next(self._order), following))

    def _ends_to_narrow(
        self, part: Part, candidates: list[Candidate], shortfall: float
    ) -> list[tuple[Candidate, int]]:
        ends = [
            (at, sign)
            for at in candidates
            for sign in (1, -1)
            if at.score > _MINOR * candidates[0].score
            and _has_room(at, sign, at.value)
            and shortfall < part.resting.get((at.quantity, sign), math.inf)
        ]
        top = candidates[0]
        if top.score > _DOMINANT * shortfall and not (ends and ends[0][0] is top):
            return []
        return ends[: 2 * _PASS]

    def _halves(self, part: Part, at: Candidate) -> list[Part]:
        low, high = self._range(part, at.quantity)
        cut = at.value + _TOWARDS_MIDDLE * ((at.low + at.high) / 2 - at.value)
        if math.isinf(high - low):
            cut = at.high if math.isinf(high) else at.low
        entries = self._ledger.divide(part.entry, Split(at.quantity, cut))
        return [
            Part(entry, part.narrowed | {at.quantity: half}, resting=dict(part.resting))
            for entry, half in zip(entries, ((low, cut), (cut, high)), strict=True)
        ]

    def _offer(self, entry: Entry, proof: Proof | None) -> None:
        if proof and proof.lower_bound >= self._ceiling:
            proof = Proof(proof.multipliers, math.inf)
        self._ledger.offer(entry, proof)

    def _range(self, part: Part, quantity: int) -> tuple[float, float]:
        low, high = part.narrowed.get(quantity, self._ranges[:, quantity])
        return float(low), float(high)

    def _can_divide(self, part: Part) -> bool:
        return part.entry.depth < tree.MOST_DEPTH


def _has_room(at: Candidate, sign: int, reached: float) -> bool:
    """Whether an end could move far enough, given a value that a relaxed point has reached."""
    return (reached - at.low if sign > 0 else at.high - reached) > _WORTH * (at.high - at.low)
