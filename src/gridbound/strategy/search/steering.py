"""Which job comes next, and what its answer changes."""

import heapq
import itertools
import math
from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np

from gridbound._arrays import Floats
from gridbound.proof import tree
from gridbound.proof.certifier import Proof
from gridbound.proof.tree import Split
from gridbound.relaxations.task import Aim
from gridbound.strategy.search.history import History
from gridbound.strategy.search.jobs import (
    Candidate,
    Job,
    Moved,
    Narrow,
    Ranges,
    Setting,
    Solve,
    Solved,
    View,
)
from gridbound.strategy.search.ledger import Entry, Ledger
from gridbound.strategy.search.scoring import LEAST_WIDTH, finite_ranges

_SHARE = 0.03  # of its shortfall, to which a part is solved
_PASS = (8, 24)  # ends narrowed between two solves, at first and at most
_SPARE = 16  # further ends, for the other workers while a part is solved
_WORTH = 0.05  # of the way to the relaxed value, that must be there to gain
_MEMORY = 0.97
_TOWARDS_MIDDLE = 0.3


@dataclass(eq=False)
class Part:
    """A part of the dispatches that is not yet known to cost enough."""

    entry: Entry
    narrowed: Ranges
    history: History = field(default_factory=History)
    waiting: list[Candidate] = field(default_factory=list)  # ends to narrow
    until_solve: int = 0
    is_solving: bool = False


class Steering:
    """No injections cost as much as `ceiling`. So multipliers that prove that much also prove
    their part empty, and it is `enough` until a dispatch is known."""

    def __init__(self, setting: Setting, ledger: Ledger, ceiling: float) -> None:
        self.enough, self._ceiling, self.ledger = ceiling, ceiling, ledger
        self._setting, self._ranges = setting, tree.ranges(setting.grid)
        self._active = [Part(ledger.root, {})]
        self._heap: list[tuple[float, int, Part]] = []
        self._order = itertools.count()
        self._settled = math.inf  # the least bound of the parts that are left alone
        self._at_extremes: Floats | float = 0.0  # the shares at recent narrowings' points

    @property
    def bound(self) -> float:
        bounds = [part.entry.bound for part in self._active] + [key for key, *_ in self._heap[:1]]
        return min([self._settled, *bounds])

    @property
    def is_idle(self) -> bool:
        """Whether no part is being worked on."""
        return not self._active

    def fork(self, enough: float) -> "Steering":
        """Return a search that goes on from here, apart from this one, with a lower aim."""
        other = copy(self)
        other.enough, (other.ledger, twins), other._active = enough, self.ledger.fork(), []
        parts = [*self._active, *(part for *_, part in self._heap)]
        other._heap = sorted(
            (
                p.entry.bound,
                next(self._order),
                Part(twins[p.entry], dict(p.narrowed), p.history.fork()),
            )
            for p in parts
        )
        return other

    def next_job(self) -> tuple[Part, Job] | None:
        """Return None if there is none until an answer comes."""
        for part in self._active:
            if not part.is_solving:
                return part, self._job_of(part)
        if self._heap and self._heap[0][0] < self.enough:
            self._active.append(part := heapq.heappop(self._heap)[2])
            return part, self._job_of(part)
        return next(((p, self._job_of(p)) for p in self._active if self._can_narrow(p)), None)

    def _can_narrow(self, part: Part) -> bool:
        return bool(part.waiting) and part.entry.bound < self.enough < math.inf

    def _job_of(self, part: Part) -> Job:
        aim = Aim(part.entry.bound, self.enough, _SHARE, True) if self.enough < math.inf else None
        if aim and self._can_narrow(part) and (part.until_solve > 0 or part.is_solving):
            part.until_solve -= 1
            end = part.waiting.pop(0)
            low, high = self._range(part, end.quantity)
            end = replace(end, low=max(end.low, low), high=min(end.high, high))
            if end.high - end.low > LEAST_WIDTH:
                part.history.record(end, self.enough - part.entry.bound)
                return Narrow(dict(part.narrowed), aim, end)
        part.is_solving = True
        return Solve(dict(part.narrowed), aim)

    def take_narrowed(self, part: Part, job: Narrow, found: Moved) -> None:
        if found.view:
            self._at_extremes = _MEMORY * self._at_extremes + (1 - _MEMORY) * found.view.shares
            seen = found.view.values
            part.waiting = [end for end in part.waiting if end.inwards(seen[end.quantity]) > _WORTH]
        is_proved = found.proof is not None and found.proof.lower_bound >= self.enough
        if not is_proved or part.entry.split or not self._can_divide(part):  # halved meanwhile
            return
        end, (low, high) = job.end, self._range(part, job.end.quantity)
        least = max(LEAST_WIDTH, 1e-3 * (end.high - end.low))
        cut = min(found.at, high - least) if end.sign > 0 else max(found.at, low + least)
        if low < cut < high:
            done, part.entry = self.ledger.divide(part.entry, Split(end.quantity, cut))[:: end.sign]
            self._offer(done, found.proof)
            self._settled = min(self._settled, done.bound)
            part.narrowed[end.quantity] = (cut, high) if end.sign > 0 else (low, cut)
            part.history.moved(end, end.inwards(cut))
            if cut != found.at:  # next to nothing is left, so the part may be done
                part.until_solve = 0

    def take_solved(self, part: Part, solved: Solved) -> None:
        self._active.remove(part)
        self._offer(part.entry, solved.proof)
        bound, part.is_solving, view = part.entry.bound, False, solved.view
        if bound >= self.enough or not (view and view.shares.any() and self._can_divide(part)):
            self._settled = min(self._settled, bound)
            return
        ranges = finite_ranges(self._setting.ranges(part.narrowed), view.values)
        part.waiting, shortfall = [], self.enough - bound
        if self.enough < math.inf and not part.history.has_stalled(shortfall):
            part.until_solve = int(np.clip(len(part.history.tries) / 4, *_PASS))
            part.waiting = part.history.best_ends(
                (view.shares + self._at_extremes) / 2,
                view.values,
                ranges,
                shortfall,
                part.until_solve + _SPARE,
            )
        for following in [part] if part.waiting else self._halves(part, view, ranges):
            heapq.heappush(self._heap, (bound, next(self._order), following))

    def _halves(self, part: Part, view: View, ranges: Floats) -> list[Part]:
        k = int(np.argmax(view.shares))
        (low, high), value = self._range(part, k), np.clip(view.values[k], *ranges[:, k])
        cut = float(value + _TOWARDS_MIDDLE * (ranges[:, k].mean() - value))
        if math.isinf(high - low):
            cut = float(ranges[int(math.isinf(high)), k])
        entries = self.ledger.divide(part.entry, Split(k, cut))
        return [
            Part(entry, part.narrowed | {k: half}, part.history.fork())
            for entry, half in zip(entries, ((low, cut), (cut, high)), strict=True)
        ]

    def _offer(self, entry: Entry, proof: Proof | None) -> None:
        if proof and proof.lower_bound >= self._ceiling:
            proof = Proof(proof.multipliers, math.inf)
        self.ledger.offer(entry, proof)

    def _range(self, part: Part, quantity: int) -> tuple[float, float]:
        low, high = part.narrowed.get(quantity, self._ranges[:, quantity])
        return float(low), float(high)

    def _can_divide(self, part: Part) -> bool:
        return part.entry.depth < tree.MOST_DEPTH
