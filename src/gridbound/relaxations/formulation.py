"""A relaxation as a cone program, with the way back from its solution to the grid."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from gridbound._arrays import Complexes, Floats
from gridbound._recall import recalled
from gridbound.chordal import CliqueTree
from gridbound.chordal.partial import PartialMatrix
from gridbound.conic import Iterate, Program
from gridbound.proof.verifier import Multipliers
from gridbound.relaxations.lifted import Lifted
from gridbound.relaxations.shared import SharedProducts
from gridbound.relaxations.task import Task


@dataclass(frozen=True)
class Size:
    """`cliques` counts the blocks of W that carry a cone; `constraints`, equalities and cones."""

    cliques: int
    largest_clique: int
    consistency_constraints: int
    variables: int
    constraints: int


@dataclass(frozen=True, eq=False)
class Formulation:
    """`estimate` gives W on a pattern that covers the branches; `blocks` gives stacks of the
    blocks of W that carry a cone, each stack of one order."""

    lifted: Lifted
    estimate: Callable[[Floats], PartialMatrix]
    blocks: Callable[[Floats], Iterable[Complexes]]
    cliques: int
    largest_clique: int
    dropped: Callable[[Floats], Complexes] | None = None  # how far the untied copies differ
    built: Program | None = None  # in place of the model's own

    @classmethod
    def on_cliques(cls, lifted: Lifted, w: SharedProducts, tree: CliqueTree) -> Self:
        return cls(
            lifted=lifted,
            estimate=w.estimate,
            blocks=lambda x: map(w.estimate(x).blocks, tree.by_size()),
            cliques=len(tree),
            largest_clique=int(tree.sizes.max()),
        )

    @cached_property
    def program(self) -> Program:
        return self.built or self.lifted.model.build()

    def multipliers(self, iterate: Iterate) -> Multipliers:
        return self.lifted.multipliers(self.program, iterate)

    @property
    def size(self) -> Size:
        program = self.program
        tied = program.equality_rows.get("consistency", slice(0, 0))
        cones = program.shape.linear + program.shape.discs + len(program.shape.orders)
        return Size(
            cliques=self.cliques,
            largest_clique=self.largest_clique,
            consistency_constraints=tied.stop - tied.start,
            variables=len(program.q),
            constraints=len(program.b) + cones,
        )


def formulated(formulate: Callable[[Task], Formulation], task: Task) -> Formulation:
    """In a batch, an item that differs from the last only in its loads gets the same model."""
    if task.cutting and (len(task.cutting.ports) or len(task.cutting.ranged)):
        return formulate(task)  # the boxes follow the loads
    form = recalled("model", lambda: (formulate, _without_loads(task)), lambda: formulate(task))
    if form.lifted.grid is task.grid:
        return form
    return replace(form, built=form.lifted.with_loads(form.program, task.grid))


def _without_loads(task: Task) -> tuple[Any, ...]:
    grid, scales, none = task.grid, task.grid.scales, np.zeros(0)
    ports = replace(grid.ports, low=none, high=none)
    rest = replace(grid, network=None, load=none, ports=ports)  # type: ignore[arg-type]
    scales = replace(
        scales, least_cost=0, far=scales.far if len(grid.rows) or len(grid.ties) else 0
    )
    return task.tree, task.settings, task.cutting, grid.base_mva, rest, scales


def eigenvalue_ratio(blocks: Iterable[Complexes]) -> float | None:
    """Return the least ratio of a block's largest eigenvalue to its second: huge at rank one."""
    ratios = []
    for stack in blocks:
        if stack.shape[1] > 1 and len(stack):
            values = np.linalg.eigvalsh(stack)
            first = np.maximum(values[:, -1], 1e-200)
            ratios.append(float(np.min(first / np.maximum(np.abs(values[:, -2]), 1e-16 * first))))
    return min(ratios, default=None)
