"""The nodes of a proof as a certificate lists them, by rows of the case, and the way back."""

from dataclasses import dataclass, replace

import numpy as np

from gridbound._arrays import Floats, Ints
from gridbound.network import Grid, Network, Problem
from gridbound.proof.cuts import Cuts
from gridbound.proof.tree import Leaf, Node, Rejected, Split
from gridbound.proof.verifier import Multipliers

COLUMNS = (
    "lambda_p", "lambda_q", "d",
    "nu_p_from", "nu_q_from", "nu_p_to", "nu_q_to", "alpha_max", "alpha_min",
    "kappa", "weight",
)  # fmt: skip
CUT_WIDTHS = {"bus": 5, "from": 5, "to": 5, "angle": 4}  # a row of the case, then the weights
QUANTITIES = ("vm", "p", "p_from", "p_to", "q", "q_from", "q_to", "angle")  # as in `tree.ranges`


@dataclass(frozen=True)
class ListedSplit:
    quantity: str
    row: int
    at: float


@dataclass(frozen=True, eq=False)
class ListedLeaf:
    columns: dict[str, Floats]
    cuts: dict[str, Floats]
    empty: bool


Listed = ListedSplit | ListedLeaf


def grid_for(network: Network, problem: Problem, tree: tuple[Listed, ...]) -> Grid:
    """Return the model that a certificate's multipliers belong to. One that has none for ties takes
    each impedance other than zero as an admittance, which is the same problem."""
    grid = Grid.build(network, problem)
    kappa = [len(node.columns["kappa"]) for node in tree[:1] if isinstance(node, ListedLeaf)]
    if len(grid.ties) and kappa == [len(grid.rows)]:
        return Grid.build(network, problem, small=0)
    return grid


def with_every_outage(grid: Grid) -> Grid:
    """A lower bound may rest on some of the outages. An upper bound needs a state after each."""
    problem = grid.problem
    if problem.joined == problem.secure_against:
        return grid
    return Grid.build(grid.case, replace(problem, joined=problem.secure_against))


class Layout:
    def __init__(self, grid: Grid) -> None:
        buses, branches = len(grid.network.buses), len(grid.network.branches)
        self._rows, lines = len(grid.rows), len(grid.injections.segments.entry)
        kappa = self._rows + 3 * len(grid.ties)
        ends = np.r_[grid.branch_rows, grid.branch_rows + branches][grid.ends.limited]
        upper, lower = grid.branch_rows[grid.sectors.branch].reshape(2, -1)
        # For each kind of multiplier: its columns, its places in their concatenation, their length.
        self._layout: list[tuple[tuple[str, ...], Ints, int]] = [
            (("lambda_p", "lambda_q"), np.r_[grid.bus_rows, grid.bus_rows + buses], buses),
            (("d",), grid.bus_rows, buses),
            (("nu_p_from", "nu_p_to"), ends, branches),
            (("nu_q_from", "nu_q_to"), ends, branches),
            (("alpha_max", "alpha_min"), np.r_[upper, lower + branches], branches),
            (("kappa",), np.arange(kappa), kappa),
            (("weight",), np.arange(lines), lines),
        ]
        ports = [grid.bus_rows, grid.branch_rows, grid.branch_rows]
        self._ports = _Names(("bus", "from", "to"), ports)
        self._sectors = _Names(("angle",), [upper])
        self._quantities = _Names(QUANTITIES, [grid.bus_rows, *ports, *ports, upper])

    def listed(self, node: Node) -> Listed:
        if isinstance(node, Split):
            return ListedSplit(*self._quantities.name(node.quantity), node.at)
        m = node.multipliers
        kappa = np.r_[m.row, m.tie]
        parts = [m.balance, m.voltage, m.flow.real, m.flow.imag, m.sector, kappa, m.segment]
        columns: dict[str, Floats] = {}
        for values, (names, places, length) in zip(parts, self._layout, strict=True):
            flat = np.zeros(len(names) * length)
            flat[places] = values
            columns.update(zip(names, flat.reshape(len(names), length), strict=True))
        cuts = self._ports.tables(m.cuts.ports, m.cuts.on_ports)
        cuts |= self._sectors.tables(m.cuts.sectors, m.cuts.on_angles)
        return ListedLeaf({name: columns[name] for name in COLUMNS}, cuts, node.empty)

    def node(self, listed: Listed) -> Node:
        """The inverse of `listed`. Multipliers and cuts of what the grid lacks are unused."""
        if isinstance(listed, ListedSplit):
            index = self._quantities.find(listed.quantity, np.array([float(listed.row)]))[0]
            if index < 0:
                raise Rejected(
                    f"it splits {listed.quantity!r} of row {listed.row}, which this case lacks"
                )
            return Split(int(index), listed.at)
        parts = []
        for names, places, length in self._layout:
            for name in names:
                if len(listed.columns[name]) != length:
                    raise Rejected(
                        f"it is for another case: {name!r} has {len(listed.columns[name])} "
                        f"entries, and this case needs {length}"
                    )
            parts.append(np.concatenate([listed.columns[name] for name in names])[places])
        balance, voltage, real, imaginary, sector, kappa, segment = parts
        row, tie = np.split(kappa, [self._rows])
        cuts = Cuts(*self._ports.joined(listed.cuts), *self._sectors.joined(listed.cuts))
        m = Multipliers(balance, real + 1j * imaginary, sector, voltage, row, segment, cuts, tie)
        return Leaf(m, listed.empty)


class _Names:
    """One numbering of several named groups, each a list of ascending rows of the case."""

    def __init__(self, names: tuple[str, ...], rows: list[Ints]) -> None:
        self._names, self._rows = names, np.concatenate(rows)
        self._group = np.repeat(np.arange(len(names)), [len(part) for part in rows])

    def name(self, index: int) -> tuple[str, int]:
        return self._names[self._group[index]], int(self._rows[index])

    def find(self, name: str, rows: Floats) -> Ints:
        """Return the number of each row, or -1."""
        members = np.flatnonzero(self._group == self._names.index(name))
        known = self._rows[members]
        at = np.searchsorted(known, rows)
        return np.where(np.append(known, np.nan)[at] == rows, np.append(members, -1)[at], -1)

    def tables(self, indices: Ints, weights: Floats) -> dict[str, Floats]:
        table = np.column_stack([self._rows[indices], weights])
        return {name: table[self._group[indices] == k] for k, name in enumerate(self._names)}

    def joined(self, tables: dict[str, Floats]) -> tuple[Ints, Floats]:
        indices = np.concatenate([self.find(name, tables[name][:, 0]) for name in self._names])
        weights = np.vstack([tables[name][:, 1:] for name in self._names])
        return indices[indices >= 0], weights[indices >= 0]
