"""The work on one part of the search. A job carries all that it needs, so it can run anywhere."""

from dataclasses import dataclass, replace

import numpy as np

from gridbound._arrays import Bools
from gridbound._budget import Budget
from gridbound.chordal import CliqueTree
from gridbound.methods.conic import direct, follow
from gridbound.methods.narrowing import End, Narrowed, narrow
from gridbound.methods.outcome import Relaxed
from gridbound.network import Grid
from gridbound.proof import tree
from gridbound.proof.certifier import Proof
from gridbound.relaxations import Settings, Task, sdp
from gridbound.relaxations.cuts import Cutting
from gridbound.relaxations.task import Aim
from gridbound.strategy.choosing import priced_waste
from gridbound.strategy.search.scoring import finite_ranges, scores, values

Ranges = dict[int, tuple[float, float]]  # those that are narrower than the grid's
_CANDIDATES = 40


@dataclass(frozen=True, eq=False)
class Setting:
    """What all the jobs of a search share. `tree` has the entries that `cutting` needs."""

    grid: Grid
    tree: CliqueTree
    settings: Settings
    cutting: Cutting

    def task(self, narrowed: Ranges, aim: Aim | None, budget: Budget) -> Task:
        grid, ranges = self.grid, tree.ranges(self.grid)
        moved = np.array(list(narrowed), np.int64)
        ranges[:, moved] = np.array(list(narrowed.values())).reshape(-1, 2).T
        ranged = np.unique((moved[moved >= grid.buses] - grid.buses) % len(grid.ports))
        cutting = replace(self.cutting, ports=np.union1d(self.cutting.ports, ranged), ranged=ranged)
        return Task(tree.within(grid, ranges), self.tree, self.settings, budget, cutting, aim)

    def usable_ports(self) -> Bools:
        """The buses with cuts, and the from ends."""
        grid = self.grid
        usable = np.zeros(len(grid.ports), bool)
        usable[self.cutting.ports] = usable[grid.buses : grid.buses + len(grid.branch_rows)] = True
        usable[grid.buses + grid.ties.ends] = False
        return usable


@dataclass(frozen=True)
class Candidate:
    """A range that holds the bound back, with the relaxed value and finite ends around it."""

    quantity: int
    score: float
    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Solved:
    proof: Proof | None
    relaxed: Relaxed
    candidates: list[Candidate]
    wasted: float = np.inf  # what W wastes, at its own prices


@dataclass(frozen=True, eq=False)
class Solve:
    narrowed: Ranges
    aim: Aim | None

    def run(self, setting: Setting, budget: Budget) -> Solved:
        task = setting.task(self.narrowed, self.aim, budget)
        relaxed, _ = follow(task, sdp.formulate(task), direct)
        if relaxed.w is None or relaxed.multipliers is None:
            return Solved(task.certifier.conclude(), relaxed, [])
        if self.aim is None:
            task.certifier.refutes(relaxed.multipliers)
        score = scores(task.grid, relaxed.w, relaxed.multipliers, setting.usable_ports())
        wasted = priced_waste(task.grid, relaxed.w, relaxed.multipliers.balance).sum()
        x = values(task.grid, relaxed.w)
        low, high = finite_ranges(task.grid, x)
        candidates = [
            Candidate(int(k), *map(float, (score[k], x[k], low[k], high[k])))
            for k in np.argsort(-score)[:_CANDIDATES]
            if score[k] > 0
        ]
        return Solved(task.certifier.conclude(), relaxed, candidates, float(wasted))


@dataclass(frozen=True, eq=False)
class Narrow:
    narrowed: Ranges
    aim: Aim
    candidate: Candidate
    sign: int

    def run(self, setting: Setting, budget: Budget) -> Narrowed:
        task, at = setting.task(self.narrowed, self.aim, budget), self.candidate
        end = End(task.grid, at.quantity, self.sign)
        return narrow(task, sdp.formulate(task), end, at.low, at.high)


Job = Solve | Narrow
