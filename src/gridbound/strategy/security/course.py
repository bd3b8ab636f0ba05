"""The course of a run with outages: solve, screen, join those that fail, and solve again.

Each joined outage only adds constraints and costs of zero or more, so a bound with some of them
holds with all.
"""

import math
import time
from collections.abc import Collection
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from gridbound.errors import GridboundError
from gridbound.network import Grid
from gridbound.network.copies import most_copies, outage_name
from gridbound.network.coupling import move_limits
from gridbound.network.states import cuts_off_load, part_of, unsecured
from gridbound.relaxations import Settings
from gridbound.strategy.goal import Goal
from gridbound.strategy.log import EARLY_STOPS, Log
from gridbound.strategy.run import go_on, quick
from gridbound.strategy.security.running import Screener
from gridbound.strategy.security.screening import Alone, Intact, Screen, State
from gridbound.strategy.standing import Standing

if TYPE_CHECKING:
    from gridbound.recovery import Dispatch

_FIRST = 3  # outages joined at once, at the least
# The buses of the joint problem, up to which an outage is joined only to lower its penalty.
_MOST_BUSES, _BYTES_PER_BUS = 40_000, 1e5
_SHARE_OF_GAP = 0.05  # penalties below this are not worth another round, but at the global effort


@dataclass(frozen=True, eq=False)
class Secure:
    """A dispatch of a grid with some outages joined, and a checked state after each of the rest."""

    grid: Grid
    dispatch: "Dispatch"
    states: dict[str, State]

    @property
    def cost(self) -> float:
        return self.dispatch.cost + math.fsum(state.penalty for state in self.states.values())


@dataclass(eq=False)
class Security:
    """`now` has a bound about `grid`, and the dispatch of `secure` with all its cost."""

    grid: Grid
    now: Standing
    secure: Secure | None = None
    unsecured_cost: float | None = None
    left_out: dict[str, str] = field(default_factory=dict)  # each with its reason


def secure(
    grid: Grid, optional: Collection[str], settings: Settings, goal: Goal, log: Log
) -> Security:
    """`grid` has no outage joined. One that is `optional` is left out if nothing can survive it."""
    with closing(Screener(log)) as screener:
        wanted = replace(goal, wants_dispatch=True)  # only a dispatch shows which outages matter
        found = _Course(grid, optional, settings, wanted, log, screener).follow()
    if not goal.wants_dispatch:
        found.secure = found.now.dispatch = None
    return found


class _Course:
    def __init__(
        self,
        grid: Grid,
        optional: Collection[str],
        settings: Settings,
        goal: Goal,
        log: Log,
        screener: Screener,
    ) -> None:
        self._case, self._problem, self._optional = grid.case, grid.problem, optional
        self._settings, self._goal, self._log, self._screener = settings, goal, log, screener
        self._intact = Grid.build(self._case, unsecured(self._problem))
        self._outages = self._problem.secure_against or ()
        dark = [x for x in optional if cuts_off_load(self._case, self._problem, x)]
        self._left_out = dict.fromkeys(dark, "cuts off load")
        self._judged: dict[str, Alone] = {}
        self._watched: set[str] = set()  # those that have failed, or cost something, before
        self._latest: dict[str, State] = {}
        self._best: Secure | None = None
        self._lower = -math.inf  # of the latest round
        self._solving_seconds = self._screening_seconds = 0.0

    def follow(self) -> Security:
        joined: tuple[str, ...] = ()
        rounds: list[tuple[Grid, Standing, Log]] = []
        unsecured_cost = None
        while True:
            start, own = time.perf_counter(), self._own_log()
            grid = Grid.build(self._case, replace(self._problem, joined=joined))
            now = quick(grid, self._settings, self._goal, own, None)
            rounds = [*sorted(rounds, key=lambda x: x[1].lower)[-1:], (grid, now, own)]
            self._solving_seconds, is_done = time.perf_counter() - start, now.dispatch is None
            if is_done:
                go_on(grid, now, self._goal, own)
            self._lower = now.lower
            if now.dispatch and not joined:
                unsecured_cost = now.dispatch.cost
            if not (more := self._screened(grid, now.dispatch) if now.dispatch else ()):
                break
            joined += more
        if now.dispatch and not is_done and self._best:
            self._narrow(grid, now, own)
        return self._concluded(*max(reversed(rounds), key=lambda x: x[1].lower), unsecured_cost)

    def _own_log(self) -> Log:
        """Only the round that gives the bound passes on its warnings and iterations."""
        own = Log(self._log.budget)
        own.seconds = self._log.seconds
        return own

    def _narrow(self, grid: Grid, now: Standing, log: Log) -> None:
        """Work on the gap, unless most of it is in penalties that the bound does not see."""
        assert self._best and now.dispatch
        if self._best.cost - now.dispatch.cost > 10 * max(now.dispatch.cost - now.lower, 0):
            return
        screened = now.dispatch
        go_on(grid, now, self._goal, log)
        if now.dispatch and now.dispatch is not screened:
            self._screened(grid, now.dispatch, may_join=False)

    def _screened(self, grid: Grid, dispatch: "Dispatch", may_join: bool = True) -> tuple[str, ...]:
        """Return the outages to join. The watched ones are screened first, and if they give some,
        the others can wait. The dispatch is kept if all pass, and it is the cheapest so far."""
        intact = Intact.of(self._intact, part_of(grid, dispatch.point, 0))
        skipped = {*(grid.problem.joined or ()), *self._left_out}
        left = [x for x in self._outages if x not in skipped]
        states = self._states(intact, [x for x in left if x in self._watched])
        needs_one = self._best is None and self._log.budget.seconds_left < math.inf
        goes_on = needs_one or not may_join or not self._to_join(grid, dispatch, states)
        if goes_on and all(state.point for state in states.values()):
            start = time.perf_counter()
            states |= self._states(intact, [x for x in left if x not in self._watched])
            self._screening_seconds = time.perf_counter() - start
        self._watched |= {x for x, state in states.items() if state.penalty or not state.point}
        if all(x in self._left_out or (x in states and states[x].point) for x in left):
            found = Secure(grid, dispatch, states)
            if self._best is None or found.cost < self._best.cost:
                self._best = found
        return self._to_join(grid, dispatch, states)

    def _to_join(
        self, grid: Grid, dispatch: "Dispatch", states: dict[str, State]
    ) -> tuple[str, ...]:
        """Return the outages that fail by most, and then those whose soft limits cost most."""
        budget, joined = self._log.budget, len(grid.problem.joined or ())
        failed = [x for x, state in states.items() if state.point is None]
        if budget.exhausted:
            return ()
        if hopeless := [x for x in failed if self._judged.get(x) == "unsurvivable"]:
            return (hopeless[0],)
        room = min(max(_FIRST, joined // 2), most_copies(self._case) - 1 - joined)
        chosen = sorted(failed, key=lambda x: -states[x].mismatch)[:room]
        if budget.seconds_left < 3 * self._solving_seconds + 2 * self._screening_seconds:
            return tuple(chosen)
        most = math.inf if self._goal.effort == "global" else _MOST_BUSES
        fitting = int(min(most, budget.memory / _BYTES_PER_BUS) / self._intact.buses)
        room = min(max(room, joined), fitting - 1 - joined)
        waiting = sorted((x for x in states if states[x].penalty), key=lambda x: states[x].penalty)
        while waiting and len(chosen) < room:
            left = math.fsum(states[x].penalty for x in waiting)
            is_slight = self._goal.effort != "global" and left < _SHARE_OF_GAP * (
                dispatch.cost - self._lower
            )
            if is_slight or self._goal.is_met(dispatch.cost, dispatch.cost + 2 * left):
                break
            chosen.append(waiting.pop())
        return tuple(chosen)

    def _states(self, intact: Intact, outages: list[str]) -> dict[str, State]:
        settings = replace(
            self._settings,
            relaxation=None,
            method="auto",
            merge=None,
            tighten=0,
            max_iterations=None,
        )
        problem = replace(self._problem, secure_against=())
        asked = frozenset(outages)
        unjudged = asked.difference(self._judged)
        job = Screen(self._case, problem, settings, intact, unjudged=unjudged)
        limits, known = move_limits((self._case,), self._problem), self._latest
        self._latest = {
            x: y for x, y in known.items() if x not in asked or y.serves(intact, limits)
        }
        open_ = [x for x in outages if x not in self._latest]
        try:
            with self._log.timing("recover"):
                self._latest |= self._screener.states(job, open_)
        except GridboundError as error:
            if self._screener.is_local:
                raise
            self._log.warnings.append(f"The screening of outages stopped: {error}.")
            self._log.budget.interrupt.set()
            return {}
        states = {x: self._latest[x] for x in outages if x in self._latest}
        for outage, state in states.items():
            if state.alone:
                self._judged[outage] = state.alone
            if state.alone == "unsurvivable" and outage in self._optional:
                self._left_out[outage] = "unsurvivable"
        return {x: state for x, state in states.items() if x not in self._left_out}

    def _concluded(self, grid: Grid, now: Standing, own: Log, cost: float | None) -> Security:
        log, best = self._log, self._best if now.lower < math.inf else None
        log.history[:], log.warnings = own.history, own.warnings + log.warnings
        if best is None and now.lower < math.inf:
            log.warnings += self._shortcomings(now)
        kept = tuple(x for x in self._outages if x not in self._left_out)
        now.dispatch = replace(best.dispatch, cost=best.cost) if best else None
        problem = replace(grid.problem, secure_against=kept)
        left_out = {x: self._left_out[x] for x in self._outages if x in self._left_out}
        return Security(replace(grid, problem=problem), now, best, cost, left_out)

    def _shortcomings(self, now: Standing) -> list[str]:
        if reason := self._log.budget.exhausted:
            return [f"The search for a secure dispatch {EARLY_STOPS[reason]}."]
        notes = ["No dispatch was found that survives every outage."] if now.dispatch else []
        if unknown := [
            outage_name(self._case, x) for x, y in self._judged.items() if y == "unknown"
        ]:
            notes.append(
                "No dispatch was found that survives even one of these, though none is ruled out: "
                f"{', '.join(unknown)}. Try a list without them, or --shed-load."
            )
        return notes
