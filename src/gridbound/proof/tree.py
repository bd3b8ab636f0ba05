"""A proof by cases. Each split halves the dispatches that reach it, and each leaf bounds its own.

A tree is a list: a split, then the tree of its lower part, then that of its upper part.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gridbound._arrays import Floats
from gridbound.network import Grid
from gridbound.network.grid import Sectors
from gridbound.proof import verifier
from gridbound.proof.arithmetic import require_standard_arithmetic
from gridbound.proof.verifier import Multipliers

MOST_DEPTH = 10_000


class Rejected(Exception):
    """A certificate does not prove its claim. The message says why."""


@dataclass(frozen=True)
class Split:
    """`quantity` is a column of `ranges`. It is at most `at`, or else at least `at`."""

    quantity: int
    at: float


@dataclass(frozen=True, eq=False)
class Leaf:
    """Multipliers that bound the cost of its dispatches, or if `empty`, show that it has none."""

    multipliers: Multipliers
    empty: bool = False


Node = Split | Leaf


def ranges(grid: Grid) -> Floats:
    """Return the lower and the upper ends of |v| at each bus, of P at each port, of Q at each port,
    and of each angle that has a sector, in degrees."""
    low, high = grid.sectors.degrees
    return np.array(
        [np.r_[grid.vmin, *grid.ports.low, low], np.r_[grid.vmax, *grid.ports.high, high]]
    )


def within(grid: Grid, narrowed: Floats) -> Grid:
    """Return the grid whose `ranges` are these, which must lie within its own."""
    n, ports = grid.buses, len(grid.ports)
    voltage, power, angle = np.split(narrowed.copy(), [n, n + 2 * ports], axis=1)
    branch = grid.sectors.branch[: angle.shape[1]]
    angle_min, angle_max = grid.angle_min.copy(), grid.angle_max.copy()
    angle_min[branch], angle_max[branch] = np.radians(angle)
    return replace(
        grid,
        vmin=voltage[0],
        vmax=voltage[1],
        ports=replace(grid.ports, low=power[0].reshape(2, -1), high=power[1].reshape(2, -1)),
        sectors=Sectors.of(branch, *angle),
        angle_min=angle_min,
        angle_max=angle_max,
    )


def leaves(grid: Grid, nodes: Iterable[Node]) -> Iterator[tuple[Grid, Leaf]]:
    """Yield each leaf with its part of the grid. Unless this raises, the parts cover the whole."""
    now, is_whole = ranges(grid), False
    path: list[tuple[Split, float, float, bool]] = []  # with the range before it, and if below
    for node in nodes:
        if is_whole:
            raise Rejected("its tree goes on after its last leaf")
        if isinstance(node, Split):
            if len(path) == MOST_DEPTH:
                raise Rejected(f"its tree is more than {MOST_DEPTH:,} splits deep")
            low, high = now[:, node.quantity]
            path.append((node, low, high, True))
            now[1, node.quantity] = min(high, node.at)
            continue
        yield within(grid, now) if path else grid, node
        while path:
            split, low, high, is_below = path.pop()
            now[:, split.quantity] = low, high
            if is_below:
                path.append((split, low, high, False))
                now[0, split.quantity] = max(low, split.at)
                break
        is_whole = not path
    if not is_whole:
        raise Rejected("its tree lacks a leaf, so some dispatches are not covered")


def leaf_bound(grid: Grid, leaf: Leaf) -> float:
    """Return a number that no dispatch of the grid costs less than: infinity if it has none."""
    if leaf.empty:
        return math.inf if verifier.proves_infeasible(grid, leaf.multipliers) else -math.inf
    return verifier.lower_bound(grid, leaf.multipliers)


def lower_bound(grid: Grid, nodes: Iterable[Node]) -> float:
    require_standard_arithmetic()
    return min(leaf_bound(part, leaf) for part, leaf in leaves(grid, nodes))
