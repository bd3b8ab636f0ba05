"""The cheap relaxations, which put a cone on each 2 x 2 block of W and on nothing larger.

A relaxation is a choice of that cone and of the cones on the small blocks. Those other than SOC are
from Mubaslat (2020), who works with the real form of W; here they are in the entries of W itself.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridbound._arrays import Complexes
from gridbound.chordal import Graph, Pattern
from gridbound.conic import Affine, Model
from gridbound.relaxations.blocks import SmallBlocks
from gridbound.relaxations.formulation import Formulation
from gridbound.relaxations.lifted import Lifted
from gridbound.relaxations.shared import SharedProducts
from gridbound.relaxations.task import Task

PairCone = Callable[[Model, Affine, Affine, Affine], None]  # given W_ii, W_jj and W_ij


def semidefinite(model: Model, first: Affine, second: Affine, across: Affine) -> None:
    """W_ii W_jj >= |W_ij|^2."""
    model.hermitian("pairs", np.full(len(first), 2), Affine.interleave(first, across, second))


def scaled_dominant(model: Model, first: Affine, second: Affine, across: Affine) -> None:
    """W_ii W_jj >= (Re W_ij)^2, and >= (Im W_ij)^2."""
    model.discs("pairs, real", first + second, first - second, 2 * across.real)
    model.discs("pairs, imaginary", first + second, first - second, 2 * across.imag)


@dataclass(frozen=True, eq=False)
class Dominant:
    """W_ii + W_jj >= -2 Re(turn W_ij) for each turn: the form b^H W b at b = e_i + turn e_j."""

    turns: Complexes

    def __call__(self, model: Model, first: Affine, second: Affine, across: Affine) -> None:
        rows = [first + second + (across * (2 * turn)).real for turn in self.turns]
        model.nonnegative("pairs", Affine.stack(rows))


dominant = Dominant(np.array([1, -1, 1j, -1j]))
dominant_real_part = Dominant(np.array([1, -1], np.complex128))


@dataclass(frozen=True)
class Pairwise:
    """The cone is on each pair of neighbours, or with `all_pairs` on every pair of buses."""

    cone: PairCone
    blocks: SmallBlocks
    all_pairs: bool = False

    def __call__(self, task: Task) -> Formulation:
        grid, tree, model = task.grid, task.tree, Model()
        ends = np.triu_indices(grid.buses, 1) if self.all_pairs else (grid.from_bus, grid.to_bus)
        pattern = Pattern.of(Graph.from_edges(grid.buses, ends[0], ends[1]), tree.pattern.order)
        if self.all_pairs:  # each pair on its own, and then one dense front
            w = SharedProducts(model, pattern, 0 * tree.owner, -1 - np.arange(len(pattern.later)))
        else:
            w = SharedProducts(model, pattern, tree.owner)
        i, j = pattern.order[pattern.earlier], pattern.order[pattern.later]
        self.cone(model, w(i, i).real, w(j, j).real, w(i, j))
        return Formulation(
            lifted=Lifted(grid, model, w, self.blocks, task.cutting),
            estimate=w.estimate,
            blocks=lambda x: [w.estimate(x).blocks(np.column_stack([i, j]))],
            cliques=len(i),
            largest_clique=min(2, 1 + len(i)),
        )
