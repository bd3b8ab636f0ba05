"""Cone programs, and a builder that collects their constraints by name."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from gridbound._arrays import Floats, Ints, offsets, ranges
from gridbound.conic.affine import Affine
from gridbound.native import kernels

_LEAST_SLACK, _DEEP_SLACK = 0.1, 1.0

Residuals = tuple[Floats, Floats, Floats]  # of stationarity, of the equalities and of the cone


@dataclass(frozen=True, eq=False)
class Shape:
    """A product of half-lines, then cones x0 >= |(x1, x2)|, then Hermitian PSD blocks.

    A block lists its upper triangle row by row: the diagonal entry, then sqrt(2) times the real
    and the imaginary part of each entry after it. So the dot product is the trace product.
    """

    linear: int
    discs: int
    orders: Ints

    @property
    def degree(self) -> int:
        return self.linear + self.discs + int(self.orders.sum())

    @cached_property
    def block_starts(self) -> Ints:
        """Where each Hermitian block begins, and last the size of the whole product."""
        return self.linear + 3 * self.discs + offsets(self.orders**2)

    def identity(self) -> Floats:
        e = np.zeros(self.block_starts[-1])
        e[: self.linear] = 1
        e[self.linear : self.block_starts[0] : 3] = 1
        i, n = ranges(0 * self.orders, self.orders), np.repeat(self.orders, self.orders)
        e[np.repeat(self.block_starts[:-1], self.orders) + i * (2 * n - i)] = 1
        return e


@dataclass(frozen=True, eq=False)
class Iterate:
    """A primal-dual point. Its Lagrangian is the objective + y'(Ax - b) - z'(h - Gx)."""

    x: Floats
    y: Floats
    z: Floats
    s: Floats
    iteration: int
    objective: float
    dual_objective: float
    primal_residual: float  # the largest violation of a constraint
    dual_residual: float
    correction: float  # what removing the violations would add to the objective, to first order

    def distance(self, bound: float) -> float:
        """How far the objective is from a bound, with or without its correction."""
        return max(abs(self.objective - bound), abs(self.objective + self.correction - bound))

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.objective + self.dual_objective + self.correction)


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise x' diag(p) x / 2 + q'x + offset subject to Ax = b and h - Gx in the cone.

    Variables and equalities are eliminated in the order of their stages, those of a stage together
    and its equalities last. `x` and `s` are a starting point; `s` is interior, but need not
    equal h - Gx.
    """

    p: Floats
    q: Floats
    offset: float
    a: sp.csr_array
    b: Floats
    g: sp.csr_array
    h: Floats
    shape: Shape
    stage: Ints
    x: Floats
    s: Floats
    equality_rows: Mapping[str, slice]
    cone_rows: Mapping[str, slice]
    equality_stage: Ints

    @cached_property
    def by_a(self) -> kernels.Sparse:
        return kernels.Sparse(len(self.b), len(self.q), *triplets(self.a))

    @cached_property
    def by_g(self) -> kernels.Sparse:
        return kernels.Sparse(len(self.h), len(self.q), *triplets(self.g))

    @cached_property
    def gt(self) -> sp.csc_array:
        return self.g.T

    def multipliers(self, name: str, iterate: Iterate) -> Floats:
        """Return the multipliers of a named constraint."""
        if name in self.equality_rows:
            return iterate.y[self.equality_rows[name]]
        return iterate.z[self.cone_rows[name]]

    def residuals(self, x: Floats, y: Floats, z: Floats, s: Floats) -> Residuals:
        stationarity = (
            self.p * x + self.q + self.by_a.transposed_times(y) + self.by_g.transposed_times(z)
        )
        return stationarity, self.by_a.times(x) - self.b, self.by_g.times(x) + s - self.h

    def iterate(
        self,
        point: tuple[Floats, Floats, Floats, Floats],
        iteration: int,
        residuals: Residuals | None = None,
    ) -> Iterate:
        """Measure the point (x, y, z, s)."""
        x, y, z, _ = point
        rx, ry, rz = self.residuals(*point) if residuals is None else residuals
        square = float((self.p * x) @ x / 2)
        return Iterate(
            *point,
            iteration=iteration,
            objective=self.offset + square + float(self.q @ x),
            dual_objective=self.offset - square - float(self.b @ y + self.h @ z),
            primal_residual=max(_largest(ry), _largest(rz)),
            dual_residual=_largest(rx),
            correction=float(y @ ry + z @ rz),
        )


class Model:
    """Collects variables, named constraints and cost terms, and builds a `Program`."""

    def __init__(self) -> None:
        self._stage = np.zeros(0, np.int64)
        self._start = np.zeros(0)
        self._costs: list[tuple[Affine, Floats, Floats]] = []
        self._zero: dict[str, Affine] = {}
        self._not_before: dict[str, Ints] = {}
        self._linear: dict[str, Affine] = {}
        self._discs: dict[str, Affine] = {}
        self._hermitian: dict[str, Affine] = {}
        self._orders = np.zeros(0, np.int64)
        self._margins = np.zeros(0)
        self.offset = 0.0
        self.starts_deep = False  # for a program whose start may break many rows, and by far

    def variables(self, stage: Ints, start: Floats) -> Ints:
        """Add one variable for each entry, and return their indices."""
        first = len(self._stage)
        self._stage = np.concatenate([self._stage, stage])
        self._start = np.concatenate([self._start, start])
        return np.arange(first, len(self._stage))

    def at_start(self, expressions: Affine) -> Floats:
        return expressions.at(self._start)

    def add_cost(self, of: Affine, linear: Floats, quadratic: Floats | None = None) -> None:
        """Add quadratic e^2 + linear e for each expression e. If squared, e has one term."""
        self._costs.append((of, linear, 0 * linear if quadratic is None else quadratic))

    def limit_cost(self, name: str, limit: float) -> None:
        """Turn the cost so far into a constraint, and start the objective afresh.

        The total is a variable that is eliminated last, so its equation adds one row to each front.
        """
        terms = [Affine.fixed(np.array([self.offset]))]
        for count, (of, linear, quadratic) in enumerate(self._costs):
            k = np.flatnonzero(quadratic)
            root = of[k] * np.sqrt(quadratic[k])
            stage = last_stages(root.matrix(len(self._stage)), self._stage)
            size = np.abs(root.at(self._start)) + 0.1
            square = Affine.of(self.variables(stage, size**2))
            self.discs(
                f"{name} {count}", square * (1 / size) + size, square * (1 / size) - size, 2 * root
            )
            terms += [of * linear, square]
        parts = Affine.stack(terms)
        total = Affine.of(self.variables(self._stage.max(keepdims=True), np.array([limit - 1])))
        self.zero(f"{name} total", parts.sum_by(np.zeros(len(parts), np.int64), 1) - total)
        self.nonnegative(name, limit - total)
        self._costs, self.offset = [], 0.0

    def zero(self, name: str, expressions: Affine, stage: Ints | None = None) -> None:
        """An equality is eliminated with its last variable, or at `stage` if that is later."""
        self._add(self._zero, name, expressions)
        if stage is not None:
            self._not_before[name] = stage

    def nonnegative(self, name: str, expressions: Affine) -> None:
        self._add(self._linear, name, expressions)

    def discs(self, name: str, radius: Affine, first: Affine, second: Affine) -> None:
        """Require radius >= |(first, second)|. The multipliers come in the same triples."""
        self._add(self._discs, name, Affine.interleave(radius, first, second))

    def hermitian(
        self, name: str, orders: Ints, upper: Affine, margins: Floats | float = 0.01
    ) -> None:
        """Require blocks to be PSD, given their complex upper triangles row by row.

        At the variables' starting values the blocks must be PSD. Their slacks start there, with
        `margins` added to the diagonal entries.
        """
        lengths = np.repeat(orders, orders) - ranges(0 * orders, orders)
        off_diagonal = np.ones(len(upper), bool)
        off_diagonal[offsets(lengths)[:-1]] = False
        places = offsets(1 + off_diagonal)
        upper = upper * np.where(off_diagonal, np.sqrt(2), 1)
        real = upper.real.sum_by(places[:-1], places[-1])
        imaginary = (upper * (-1j * off_diagonal)).real.sum_by(places[1:] - 1, places[-1])
        self._add(self._hermitian, name, real + imaginary)
        self._orders = np.concatenate([self._orders, orders])
        self._margins = np.concatenate([self._margins, np.broadcast_to(margins, len(lengths))])

    def _add(self, group: dict[str, Affine], name: str, expressions: Affine) -> None:
        if any(name in g for g in (self._zero, self._linear, self._discs, self._hermitian)):
            raise ValueError(f"the model already has a constraint named {name!r}")
        group[name] = expressions

    def build(self) -> Program:
        count = len(self._stage)
        cones = self._linear | self._discs | self._hermitian
        equal, inside = Affine.stack(list(self._zero.values())), Affine.stack(list(cones.values()))
        shape = Shape(
            sum(map(len, self._linear.values())),
            sum(map(len, self._discs.values())) // 3,
            self._orders,
        )
        p, q, offset = np.zeros(count), np.zeros(count), self.offset
        for of, linear, quadratic in self._costs:
            slope = linear + 2 * quadratic * of.constant
            p += np.bincount(of.variable, 2 * quadratic[of.row] * of.value**2, count)
            q += np.bincount(of.variable, slope[of.row] * of.value, count)
            offset += float((linear + quadratic * of.constant) @ of.constant)
        a, rows = equal.matrix(count), _slices(self._zero)
        equality_stage = last_stages(a, self._stage)
        for name, stage in self._not_before.items():
            equality_stage[rows[name]] = np.maximum(equality_stage[rows[name]], stage)
        return Program(
            p=p,
            q=q,
            offset=offset,
            a=a,
            b=-equal.constant,
            g=(-inside).matrix(count),
            h=inside.constant,
            shape=shape,
            stage=self._stage,
            x=self._start,
            s=_interior(shape, inside.at(self._start), self._margins, self.starts_deep),
            equality_rows=rows,
            cone_rows=_slices(cones),
            equality_stage=equality_stage,
        )


def _largest(residual: Floats) -> float:
    return float(np.maximum.reduce(np.abs(residual), initial=0))


def triplets(matrix: sp.csr_array) -> tuple[Ints, Ints, Floats]:
    rows = np.arange(matrix.shape[0]).repeat(matrix.indptr[1:] - matrix.indptr[:-1])
    return rows, matrix.indices.astype(np.int64, copy=False), matrix.data


def last_stages(rows: sp.csr_array, stage: Ints) -> Ints:
    """Return the stage of each row's last variable. An equality eliminated then has its sign."""
    stages = np.full(rows.shape[0], stage.min(initial=0))
    filled = np.flatnonzero(np.diff(rows.indptr))
    stages[filled] = np.maximum.reduceat(stage[rows.indices], rows.indptr[filled])
    return stages


def _slices(constraints: Mapping[str, Affine]) -> dict[str, slice]:
    starts = offsets(np.array([len(rows) for rows in constraints.values()])).tolist()
    return {name: slice(starts[k], starts[k + 1]) for k, name in enumerate(constraints)}


def _interior(shape: Shape, slack: Floats, margins: Floats, is_deep: bool) -> Floats:
    """Move starting slacks inside: half-lines off zero, discs to their axis, blocks up a little.

    In a deep start a broken row is as far inside as it was outside, so as not to block a step.
    """
    e, blocks = shape.identity(), shape.block_starts[0]
    least = np.maximum(-slack[:blocks], _DEEP_SLACK) if is_deep else _LEAST_SLACK
    small = e[:blocks] * np.maximum(slack[:blocks], least)
    slack[blocks + np.flatnonzero(e[blocks:])] += margins
    return np.concatenate([small, slack[blocks:]])
