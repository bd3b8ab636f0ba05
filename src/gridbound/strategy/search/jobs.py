"""The work on one part of the search. A job carries all that it needs, so it can run anywhere."""

from dataclasses import dataclass, replace

import numpy as np

from gridbound._arrays import Floats
from gridbound._budget import Budget
from gridbound.chordal import CliqueTree
from gridbound.chordal.partial import PartialMatrix
from gridbound.methods.conic import direct, follow
from gridbound.methods.narrowing import End, narrow
from gridbound.methods.outcome import Relaxed
from gridbound.network import Grid
from gridbound.proof import tree
from gridbound.proof.certifier import Proof
from gridbound.proof.verifier import Multipliers
from gridbound.relaxations import Settings, Task, sdp
from gridbound.relaxations.cuts import Cutting
from gridbound.relaxations.task import Aim
from gridbound.strategy.choosing import priced_waste
from gridbound.strategy.search.scoring import scores, values

Ranges = dict[int, tuple[float, float]]  # those that are narrower than the grid's


@dataclass(frozen=True, eq=False)
class View:
    """Each quantity's value at a relaxed point, and its range's share in what that point gains."""

    values: Floats
    shares: Floats


@dataclass(frozen=True, eq=False)
class Setting:
    """What all the jobs of a search share. `tree` has the entries that `cutting` needs, and
    `stakes` are those of the best dispatch, which show congestion that a relaxation gets around."""

    grid: Grid
    tree: CliqueTree
    settings: Settings
    cutting: Cutting
    stakes: Floats

    def ranges(self, narrowed: Ranges) -> Floats:
        ranges = tree.ranges(self.grid)
        ranges[:, list(narrowed)] = np.array(list(narrowed.values())).reshape(-1, 2).T
        return ranges

    def task(self, narrowed: Ranges, aim: Aim | None, budget: Budget) -> Task:
        grid, ranges, moved = self.grid, self.ranges(narrowed), np.array(list(narrowed), np.int64)
        ranged = np.unique((moved[moved >= grid.buses] - grid.buses) % len(grid.ports))
        cutting = replace(self.cutting, ports=np.union1d(self.cutting.ports, ranged), ranged=ranged)
        return Task(tree.within(grid, ranges), self.tree, self.settings, budget, cutting, aim)

    def view(self, part: Grid, w: PartialMatrix, m: Multipliers) -> View:
        """Only the buses with cuts and the from ends are scored."""
        n, usable = part.buses, np.zeros(len(part.ports), bool)
        usable[self.cutting.ports] = usable[n : n + len(part.branch_rows)] = True
        usable[n + part.ties.ends] = False
        with np.errstate(all="ignore"):
            score = scores(part, w, m, self.stakes, self.cutting.ports, usable)
            return View(values(part, w), np.nan_to_num(score / score.sum()))


@dataclass(frozen=True, eq=False)
class Solved:
    proof: Proof | None
    relaxed: Relaxed
    view: View | None = None
    wasted: float = np.inf  # what W wastes, at its own prices


@dataclass(frozen=True, eq=False)
class Solve:
    narrowed: Ranges
    aim: Aim | None

    def run(self, setting: Setting, budget: Budget) -> Solved:
        task = setting.task(self.narrowed, self.aim, budget)
        relaxed, _ = follow(task, sdp.formulate(task), direct)
        if relaxed.w is None or relaxed.multipliers is None:
            return Solved(task.certifier.conclude(), relaxed)
        if self.aim is None:
            task.certifier.refutes(relaxed.multipliers)
        view = setting.view(task.grid, relaxed.w, relaxed.multipliers)
        wasted = priced_waste(task.grid, relaxed.w, relaxed.multipliers.balance).sum()
        return Solved(task.certifier.conclude(), relaxed, view, float(wasted))


@dataclass(frozen=True, slots=True)
class Candidate:
    """A range with its relaxed value and finite ends. `sign` is 1 for its lower end, else -1."""

    quantity: int
    sign: int
    value: float
    low: float
    high: float

    def inwards(self, to: float) -> float:
        """How far `to` lies from the end, as a share of the way to the relaxed value."""
        end = self.low if self.sign > 0 else self.high
        return self.sign * (to - end) / max(abs(self.value - end), 1e-12)


@dataclass(frozen=True, eq=False)
class Moved:
    """`proof` holds for all that lies beyond `at`."""

    at: float
    proof: Proof | None
    view: View | None


@dataclass(frozen=True, eq=False)
class Narrow:
    narrowed: Ranges
    aim: Aim
    end: Candidate

    def run(self, setting: Setting, budget: Budget) -> Moved:
        task, at = setting.task(self.narrowed, self.aim, budget), self.end
        end = End(task.grid, at.quantity, at.sign)
        found = narrow(task, sdp.formulate(task), end, at.low, at.high)
        if found.w is None or found.multipliers is None:
            return Moved(found.at, found.proof, None)
        return Moved(found.at, found.proof, setting.view(task.grid, found.w, found.multipliers))


Job = Solve | Narrow
