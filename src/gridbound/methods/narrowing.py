"""Narrowing a range: how far a quantity can go among the relaxed points that cost less than enough.

That problem's multipliers, divided by the one of its row of costs, prove that whatever lies beyond
costs enough. So the piece that is cut off is a leaf like any other.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from gridbound.chordal.partial import PartialMatrix
from gridbound.conic import Iterate
from gridbound.methods.conic import direct
from gridbound.network import Grid
from gridbound.proof import tree
from gridbound.proof.certifier import Certifier, Proof
from gridbound.proof.verifier import Multipliers
from gridbound.relaxations.cuts import Planes, port_forms
from gridbound.relaxations.formulation import Formulation
from gridbound.relaxations.task import Aim, Task

_ACCURACY = 0.02  # as a share of the range
_PULL = 4  # shortfalls across the range, which leaves the multipliers near their usual size
_MOST_ITERATIONS = 50


@dataclass(frozen=True, eq=False)
class Narrowed:
    """`proof` holds for all that lies beyond `at`. `w` is the relaxed point that went furthest, and
    `multipliers` are its own, in the units of the cost."""

    at: float = math.nan
    proof: Proof | None = None
    w: PartialMatrix | None = None
    multipliers: Multipliers | None = None


@dataclass(frozen=True, eq=False)
class End:
    """The lower end of a column of `tree.ranges` if `sign` is 1, or the upper if it is -1.

    Its form is `sign` times P, Q or |v|^2, so that the end always moves up.
    """

    grid: Grid
    quantity: int
    sign: int

    @property
    def power(self) -> int:
        return 2 if self.quantity < self.grid.buses else 1

    def form(self, factor: float) -> Planes:
        kind, port = divmod(self.quantity - self.grid.buses, len(self.grid.ports))
        weights = np.eye(4)[[3 if kind < 0 else 1 + kind]] * self.sign * factor
        return Planes(np.array([self.quantity if kind < 0 else port]), weights, np.zeros(1))

    def span(self, low: float, high: float) -> list[float]:
        """Return the range of the form, given that of the quantity."""
        return sorted(self.sign * end**self.power for end in (low, high))

    def up_to(self, value: float) -> tuple[float, Grid]:
        """Return the threshold at which the form has this value, and the part where it has less."""
        at = math.sqrt(max(self.sign * value, 0)) if self.power == 2 else self.sign * value
        ranges = tree.ranges(self.grid)
        ranges[(1 + self.sign) // 2, self.quantity] = at
        return at, tree.within(self.grid, ranges)


def narrow(task: Task, form: Formulation, end: End, low: float, high: float) -> Narrowed:
    """`low` and `high` are the ends of the range, or guesses where it has none."""
    assert task.aim is not None
    model, scale, (first, last) = form.lifted.model, form.lifted.cost_scale, end.span(low, high)
    width, start = last - first, end.span(*tree.ranges(task.grid)[:, end.quantity])[0]
    pull = _PULL * (task.aim.enough - task.aim.known) / scale / width
    model.limit_cost("cost", task.aim.enough / scale)
    model.add_cost(port_forms(task.grid, form.lifted.w, end.form(pull)), np.ones(1))
    at = _solved(task, form, pull * start, pull * last, pull * _ACCURACY * width)
    if at is None:
        return Narrowed()
    value, w = min(max(at.objective, at.dual_objective) / pull, last), form.estimate(at.x)
    weight = float(form.program.multipliers("cost", at)[0])
    m = form.multipliers(replace(at, y=at.y / weight, z=at.z / weight))
    moves = value > start + _ACCURACY * width
    found = _proved(task, task.aim, end, m, pull * scale / weight, value) if moves else Narrowed()
    return replace(found, w=w, multipliers=m)


def _solved(
    task: Task, form: Formulation, start: float, last: float, accuracy: float
) -> Iterate | None:
    """Stop at the optimum, or once it is clear that the end cannot move or can move all the way."""
    at = None
    for at in direct(form.program, task):
        is_feasible = at.primal_residual < 1e-5
        if (
            at.distance(at.dual_objective) < accuracy
            or (is_feasible and at.objective + max(at.correction, 0) < start + accuracy)
            or (at.dual_objective > last and at.dual_residual < 1e-2)
            or at.iteration == _MOST_ITERATIONS
            or task.budget.exhausted
        ):
            break
    return at


def _proved(task: Task, aim: Aim, end: End, m: Multipliers, slope: float, value: float) -> Narrowed:
    """The objective becomes a cut. Each unit less that is cut off raises the bound by `slope`."""
    term = end.form(slope)
    ports, weights = np.r_[m.cuts.ports, term.where], np.vstack([m.cuts.on_ports, term.weights])
    certifier = Certifier(end.up_to(value)[1], task.tree.pattern)
    certifier.offer(replace(m, cuts=replace(m.cuts, ports=ports, on_ports=weights)))
    if (proof := certifier.conclude()) is None:
        return Narrowed()
    room = 1e-4 * (aim.enough - aim.known)  # for the rounding of another machine
    wanted = aim.enough + 2 * room
    at, part = end.up_to(value - max(wanted - proof.lower_bound, 0) / slope)
    proved = tree.leaf_bound(part, proof.leaf) - room
    return Narrowed(at, replace(proof, lower_bound=proved))
