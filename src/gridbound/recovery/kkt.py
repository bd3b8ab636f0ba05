"""The Newton system of the local solve, factored with pivoting.

    [H + diag(stiffness), J'; J, -diag(compliance)]

The step leads towards a minimum only if this has as many negative eigenvalues as J has rows.
"""

from collections.abc import Iterator

import numpy as np

from gridbound._arrays import Floats, Ints
from gridbound.chordal.graph import Graph
from gridbound.chordal.search import greedy_ordering
from gridbound.native import kernels
from gridbound.recovery.program import Program

_FIRST_SHIFT, _LEAST_SHIFT, _MOST_SHIFT = 1e-4, 1e-9, 1e8


class Kkt:
    def __init__(self, program: Program, fixed: Ints) -> None:
        """The variables that are `fixed` do not move."""
        hessian, jacobian, n = program.hessian, program.jacobian, program.size
        rows = np.concatenate([hessian.rows, jacobian.rows + n])
        columns = np.concatenate([hessian.columns, jacobian.columns])
        everything, moves = np.arange(len(program.lower)), np.ones(len(program.lower), bool)
        moves[fixed] = False
        self._fixed, self._n, self._last_shift = fixed, n, 0.0
        self._cleared = len(moves) + np.flatnonzero(~(moves[rows] & moves[columns]))
        self._factors = kernels.Indefinite(
            _stages(program.sites, rows, columns),
            np.concatenate([everything, rows]),
            np.concatenate([everything, columns]),
        )

    def factor(self, hessian: Floats, jacobian: Floats, diagonal: Floats) -> bool:
        """Shift H by about as little as gives the right signs. Return false if no shift does."""
        entries, n = np.concatenate([diagonal, hessian, jacobian]), self._n
        entries[self._cleared] = 0
        if not np.isfinite(entries.sum()):
            return False
        for shift in self._shifts():
            entries[:n] = diagonal[:n] + shift
            entries[self._fixed] = 1
            if self._factors.factor(entries) == len(diagonal) - n:
                self._last_shift = shift or self._last_shift
                return True
        return False

    def _shifts(self) -> Iterator[float]:
        """After Wächter and Biegler (2006): none, then upward from a third of the last one."""
        yield 0.0
        last = self._last_shift
        shift, growth = (max(last / 3, _LEAST_SHIFT), 8) if last else (_FIRST_SHIFT, 30)
        while shift < _MOST_SHIFT:
            yield shift
            shift *= growth

    def solve(self, rhs: Floats) -> Floats:
        step = self._factors.solve(rhs)
        step[self._fixed] = 0
        return step


def _stages(sites: Ints, rows: Ints, columns: Ints) -> Ints:
    """Order the sites, and give one front to each run of them that a front can hold for free."""
    alone, node = sites < 0, sites.copy()
    node[alone] = sites.max() + 1 + np.arange(alone.sum())
    graph = Graph.from_edges(int(node.max()) + 1, node[rows], node[columns])
    return kernels.supernodes(graph.start, graph.neighbour, greedy_ordering(graph)[0])[node]
