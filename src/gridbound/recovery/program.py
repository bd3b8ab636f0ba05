"""A nonlinear program as both local solvers see it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import scipy.sparse as sp

from gridbound._arrays import Floats, Ints, offsets, sum_by
from gridbound.recovery.terms import Terms, TermsAt


class Places:
    """The entries of a sparse matrix, row by row, into which a longer list of values adds up."""

    def __init__(self, rows: Ints, columns: Ints, shape: tuple[int, int]) -> None:
        keys, self._place = np.unique(rows * shape[1] + columns, return_inverse=True)
        self.rows, self.columns = np.divmod(keys, shape[1])
        self.starts, self.shape = offsets(np.bincount(self.rows, minlength=shape[0])), shape

    def summed(self, *values: Floats) -> Floats:
        return sum_by(self._place, np.concatenate(values, None), len(self.rows))

    def transposed_times(self, entries: Floats, vector: Floats) -> Floats:
        return sum_by(self.columns, entries * vector[self.rows], self.shape[1])


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise sum(square x^2 / 2 + slope x) where g = linear x + weights terms(x), within limits.

    The limits, the multipliers and the sites are over x and then g. A multiplier is positive at an
    upper limit. What has one site is best eliminated together; -1 stands for none.
    """

    square: Floats
    slope: Floats
    linear: sp.coo_array
    weights: sp.coo_array
    terms: Terms
    lower: Floats
    upper: Floats
    sites: Ints

    @property
    def size(self) -> int:
        return len(self.slope)

    @cached_property
    def jacobian(self) -> Places:
        (rows, columns), (weighted, terms) = self.linear.coords, self.weights.coords
        rows = np.concatenate([rows, np.tile(weighted, 4)]).astype(np.int64)
        return Places(rows, np.append(columns, self.terms.columns[:, terms]), self.linear.shape)

    @cached_property
    def hessian(self) -> Places:
        """The lower triangle, with all of the diagonal."""
        first, second = (np.append(side, np.arange(self.size)) for side in self.terms.pairs)
        return Places(np.maximum(first, second), np.minimum(first, second), (self.size, self.size))


class Evaluation:
    """A program at one x."""

    def __init__(self, program: Program, x: Floats) -> None:
        self.x, self._program, self._terms = x, program, TermsAt(program.terms, x)
        self.g: Floats = program.linear @ x + program.weights @ self._terms.values

    def objective(self) -> float:
        return float((self._program.square / 2 * self.x + self._program.slope) @ self.x)

    def gradient(self) -> Floats:
        return self._program.square * self.x + self._program.slope

    def jacobian(self) -> Floats:
        program, weights = self._program, self._program.weights
        chained = self._terms.slopes().take(weights.coords[1], axis=1) * weights.data
        return program.jacobian.summed(program.linear.data, chained)

    def hessian(self, on_rows: Floats, on_objective: float = 1.0) -> Floats:
        """Of the Lagrangian."""
        program, (rows, terms) = self._program, self._program.weights.coords
        pull = sum_by(terms, program.weights.data * on_rows[rows], len(program.terms))
        return program.hessian.summed(self._terms.curvatures(pull), on_objective * program.square)


@dataclass(frozen=True, eq=False)
class Start:
    """A guided start has a relaxation's multipliers. A resumed one solves fewer of the limits."""

    x: Floats
    multipliers: Floats | None = None
    kind: Literal["cold", "guided", "resumed"] = "cold"


@dataclass(frozen=True, eq=False)
class Solution:
    """Where a solver ended, with the multipliers if it converged."""

    x: Floats
    multipliers: Floats | None
