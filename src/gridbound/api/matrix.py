"""The relaxation's W, which stands for v v^H, by the case's bus ids."""

import numbers
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from gridbound._arrays import Complexes, Ints
from gridbound.api.limits import budget_for
from gridbound.api.options import Options
from gridbound.chordal.completion import Completion
from gridbound.chordal.partial import PartialMatrix
from gridbound.network import Grid
from gridbound.relaxations import Settings
from gridbound.strategy import plan

_LARGEST_SHIFT = 1e-4  # beyond this, W is not semidefinite up to a solver's accuracy


def unsplit(grid: Grid) -> PartialMatrix | None:
    """Solve the full SDP, if it fits in memory."""
    options = Options(relaxation="sdp")
    budget = budget_for(options)
    chosen = plan(grid, options.pick(Settings), budget, refuse=False)
    return chosen.solve(grid, budget)[0].w if chosen.fits(budget) else None


class VoltageProducts:
    """W[i, j] estimates v[i] conj(v[j]), per unit. A relaxation finds it only on a sparse pattern.

    `w[i, j]` is the entry for two bus ids. Row k of every array belongs to the bus `buses[k]`.
    """

    def __init__(self, grid: Grid, w: PartialMatrix) -> None:
        self._w, self._ids = w, grid.network.buses.id[grid.bus_rows]

    @property
    def buses(self) -> Ints:
        """The ids of the buses in service, in the order of the case."""
        return self._ids.copy()

    def __repr__(self) -> str:
        return f"<W of {len(self._ids)} buses, known for {len(self._w.upper)} pairs>"

    def __getitem__(self, pair: tuple[int, int]) -> complex:
        """Return the entry for two bus ids; off the pattern, that of the completion."""
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise TypeError("index W by two bus ids, as in w[1, 2]")
        row, column = (self._index(bus) for bus in pair)
        known = self._w.entries(row, column)[0]
        if not np.isnan(known):
            return complex(known)
        unit = np.zeros(len(self._ids), np.complex128)
        unit[column] = 1
        return complex(self._completion.times(unit)[row[0]])

    def sparse(self) -> sp.csr_array:
        """Return W on its pattern, both triangles. What is not stored is unknown, not zero."""
        pattern, on = self._w.pattern, np.arange(len(self._ids))
        first, second = pattern.order[pattern.earlier], pattern.order[pattern.later]
        values = np.r_[self._w.diagonal, self._w.upper, self._w.upper.conj()]
        places = np.r_[on, first, second], np.r_[on, second, first]
        return sp.csr_array((values, places), (len(on), len(on)))

    def completion(self) -> Complexes:
        """Return the dense matrix of largest determinant that agrees with W on its pattern.

        Its inverse is zero off the pattern. Raises `ValueError` if W has no such completion.
        """
        return self._completion.dense()

    def factor(self, rank: int = 1) -> Complexes:
        """Return the R of `rank` columns, longest first, whose R R^H is nearest the completion.

        The dense matrix is not formed for a large grid. If the relaxation is exact and the grid has
        one island, the first column is the voltages, turned so that its first entry is real.
        """
        whole = isinstance(rank, numbers.Integral) and not isinstance(rank, bool)
        if not whole or not 1 <= rank <= len(self._ids):
            raise ValueError(f"rank must be a whole number from 1 to {len(self._ids)}")
        columns = self._completion.eigenvectors(rank)
        return np.asarray(columns * np.exp(-1j * np.angle(columns[0])))

    def _index(self, bus: int) -> Ints:
        found = np.flatnonzero(self._ids == bus) if isinstance(bus, numbers.Real) else ()
        if not len(found):
            raise KeyError(f"no bus in service has the id {bus!r}")
        return np.asarray(found)

    @cached_property
    def _completion(self) -> Completion:
        completion = Completion.nearest(self._w)
        is_chordal = len(completion.pattern.later) == len(self._w.upper)
        if not is_chordal or completion.shift > _LARGEST_SHIFT:
            raise ValueError(
                "W is not semidefinite on a chordal pattern, so it has no completion; "
                "that takes the relaxation sdp, run to convergence"
            )
        return completion
