"""A nonlinear program as both local solvers see it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from gridbound._arrays import Floats, Ints, sum_by
from gridbound.native import kernels
from gridbound.recovery.terms import Terms


class Entries(NamedTuple):
    """A sparse matrix. Values at one place add up."""

    rows: Ints
    columns: Ints
    values: Floats


class Places:
    """The entries of a sparse matrix, row by row, into which a longer list of values adds up."""

    def __init__(self, rows: Ints, columns: Ints, shape: tuple[int, int]) -> None:
        self.starts, self.columns, self.place = kernels.compressed(*shape, rows, columns)
        self.rows, self.shape = np.arange(shape[0]).repeat(np.diff(self.starts)), shape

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
    linear: Entries
    weights: Entries
    terms: Terms
    lower: Floats
    upper: Floats
    sites: Ints

    @property
    def size(self) -> int:
        return len(self.slope)

    @property
    def shape(self) -> tuple[int, int]:
        """The sizes of g and of x."""
        return len(self.lower) - self.size, self.size

    @cached_property
    def jacobian(self) -> Places:
        rows = np.append(self.linear.rows, self.weights.rows.repeat(4))
        columns = np.append(self.linear.columns, self.terms.columns[self.weights.columns])
        return Places(rows, columns, self.shape)

    @cached_property
    def on_x(self) -> kernels.Sparse:
        return kernels.Sparse(self.shape[0], self.size, *self.linear)

    @cached_property
    def on_terms(self) -> kernels.Sparse:
        return kernels.Sparse(self.shape[0], len(self.terms), *self.weights)

    @cached_property
    def chain_rule(self) -> tuple[Floats, kernels.Sparse]:
        """The Jacobian's constant part, and the map from the terms' slopes to the rest."""
        (_, terms, weights), count = self.weights, len(self.jacobian.rows)
        fixed, moving = np.split(self.jacobian.place, [len(self.linear.values)])
        slopes = (4 * terms[:, None] + np.arange(4)).ravel()
        chained = kernels.Sparse(count, 4 * len(self.terms), moving, slopes, weights.repeat(4))
        return sum_by(fixed, self.linear.values, count), chained

    @cached_property
    def hessian(self) -> Places:
        """The lower triangle, with all of the diagonal."""
        first, second = (np.append(side, np.arange(self.size)) for side in self.terms.pairs)
        return Places(np.maximum(first, second), np.minimum(first, second), (self.size, self.size))


class Evaluation:
    """A program at one x."""

    def __init__(self, program: Program, x: Floats) -> None:
        self.x, self._program = x, program
        values, self._slopes = program.terms.functions.at(x)
        self.g = program.on_x.times(x) + program.on_terms.times(values)

    def objective(self) -> float:
        return float((self._program.square / 2 * self.x + self._program.slope) @ self.x)

    def gradient(self) -> Floats:
        return self._program.square * self.x + self._program.slope

    def jacobian(self) -> Floats:
        constant, chained = self._program.chain_rule
        return constant + chained.times(self._slopes)

    def hessian(self, on_rows: Floats, on_objective: float = 1.0) -> Floats:
        """Of the Lagrangian."""
        program = self._program
        bends = program.terms.functions.curvatures(
            self.x, program.on_terms.transposed_times(on_rows)
        )
        values = np.concatenate([bends, on_objective * program.square])
        return sum_by(program.hessian.place, values, len(program.hessian.rows))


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
