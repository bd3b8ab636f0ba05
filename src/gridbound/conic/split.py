"""A cone program in a partial matrix W, rewritten so that only equalities touch W.

Each linear form that a cone limits becomes an auxiliary variable, tied to the form by an equality.
Limits on the same form share one. Every row of the cone then has at most one variable.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse as sp

from gridbound._arrays import Bools, Floats, Ints, offsets
from gridbound.chordal import Pattern
from gridbound.chordal.partial import Packing
from gridbound.conic.program import Iterate, Program
from gridbound.native import kernels


@dataclass(frozen=True, eq=False)
class Split:
    """Minimise u' diag(p) u / 2 + q'u subject to c w + d u = b, h - g u in the program's cone,
    and w, a packed matrix, having a semidefinite completion.

    The program's own variables and equalities come first. The last `tied` rows define the last
    `tied` entries of u, in order, and of those the last are the pairs in the discs.
    """

    program: Program
    packing: Packing
    c: sp.csr_array
    d: sp.csr_array
    b: Floats
    g: sp.csr_array
    p: Floats
    q: Floats
    source: Ints  # for each tied row, a row of the cone that has its form

    @classmethod
    def of(cls, program: Program, pattern: Pattern) -> Self:
        """The program's first variables must be W, packed and without costs. Its cone must be
        half-lines, and discs of constant radius about zero."""
        packing, shape = Packing(pattern), program.shape
        size, g = packing.size, program.g
        heads = np.arange(shape.linear, g.shape[0], 3)
        pairs = (heads[:, None] + [1, 2]).ravel()
        costs = program.p[:size].any() or program.q[:size].any()
        if len(shape.orders) or costs or g[heads].nnz or program.h[pairs].any():
            raise ValueError("the program is not of the form that can be split")
        lines = g[: shape.linear]
        is_box = (np.diff(lines.indptr) == 1) & (np.diff(lines[:, :size].indptr) == 0)
        boxes, general = np.flatnonzero(is_box), np.flatnonzero(~is_box)
        distinct, which, sign = _distinct(lines[general])
        source = np.concatenate([general[distinct], pairs])
        own, tied, boxed = len(program.q) - size, len(source), lines[boxes]
        columns = own + np.r_[boxed.indices - size - own, which, len(distinct) : tied]
        values = np.r_[boxed.data, sign, np.ones(len(pairs))]
        rows = sp.vstack([program.a, g[source]], format="csr")
        ties = -sp.eye_array(rows.shape[0], tied, k=-len(program.b))
        return cls(
            program=program,
            packing=packing,
            c=rows[:, :size],
            d=sp.hstack([rows[:, size:], ties], format="csr"),
            b=np.r_[program.b, np.zeros(tied)],
            g=sp.csr_array(
                (values, (np.r_[boxes, general, pairs], columns)), (g.shape[0], own + tied)
            ),
            p=np.r_[program.p[size:], np.zeros(tied)],
            q=np.r_[program.q[size:], np.zeros(tied)],
            source=source,
        )

    @property
    def tied(self) -> int:
        return len(self.source)

    @property
    def own(self) -> int:
        """The number of entries of u that are variables of the program."""
        return len(self.q) - self.tied

    @property
    def singles(self) -> int:
        """The number of entries of u that are not in a disc."""
        return len(self.q) - 2 * self.program.shape.discs

    @cached_property
    def limited(self) -> Ints:
        """The entry of u that each row of the cone limits; for a disc's radius, its first."""
        return np.asarray(self.g.indices[self.g.indptr[:-1]], np.int64)

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        """The lower and upper limit of each entry of u. In a disc, the upper is the radius."""
        linear = self.program.shape.linear
        entry, slope = self.limited[:linear], self.g.data[:linear]
        ends = self.program.h[:linear] / slope
        lower, upper = np.full(len(self.q), -np.inf), np.full(len(self.q), np.inf)
        np.maximum.at(lower, entry[slope < 0], ends[slope < 0])
        np.minimum.at(upper, entry[slope > 0], ends[slope > 0])
        upper[self.singles :] = np.repeat(self.program.h[linear::3], 2)
        return lower, upper

    def matching(self, w: Floats, own: Floats) -> Floats:
        """Return the u that begins with `own` and meets the tied rows."""
        u = np.r_[own, np.zeros(self.tied)]
        return np.concatenate([own, (self.c @ w + self.d @ u)[len(self.program.b) :]])

    def projected(self, u: Floats) -> Floats:
        """Return the nearest point within the limits."""
        (lower, upper), k = self.limits, self.singles
        sizes = np.repeat(np.hypot(u[k::2], u[k + 1 :: 2]), 2)
        in_discs = u[k:] * (upper[k:] / np.maximum(sizes, upper[k:]))
        return np.concatenate([np.clip(u[:k], lower[:k], upper[:k]), in_discs])

    def cone_multipliers(self, u: Floats, y: Floats) -> Floats:
        """Return the z that, as far as its signs allow, makes the Lagrangian stationary in u."""
        linear, (lower, upper) = self.program.shape.linear, self.limits
        push = -(self.p * u + self.q + self.d.T @ y)
        entry, slope = self.limited[:linear], self.g.data[:linear]
        tightest = self.program.h[:linear] / slope == np.where(
            slope > 0, upper[entry], lower[entry]
        )
        side = 2 * entry + (slope > 0)
        sharing = np.bincount(side[tightest], minlength=2 * len(u))[side]
        pairs = push[self.singles :].reshape(-1, 2)
        discs = np.column_stack([np.hypot(*pairs.T), pairs])
        lines = np.maximum(push[entry] / slope, 0) * tightest / sharing
        return np.concatenate([lines, discs.ravel()])

    def iterate(
        self, point: tuple[Floats, Floats, Floats, Floats, Floats], dual: Floats, iteration: int
    ) -> Iterate:
        """Measure (w, u, y, z, s) in the program. `dual` is the gradient in w of trace(S W)."""
        w, u, y, z, s = point
        whole = np.r_[w, u[: self.own]], y[: len(self.program.b)], z, s
        stationarity, equalities, cone = self.program.residuals(*whole)
        stationarity[: len(w)] -= dual
        return self.program.iterate(whole, iteration, (stationarity, equalities, cone))


def native_forms(rows: sp.csr_array, packing: Packing) -> kernels.Forms:
    """Hand linear forms in a packed matrix to the kernels, each with its terms in few stars."""
    terms = rows.tocoo()
    entry = terms.col - packing.is_imaginary[terms.col]
    values = terms.data * np.where(packing.is_imaginary[terms.col], 1j, 1)
    terms = sp.csr_array((values, (terms.row, entry)), rows.shape).tocoo()
    row = terms.row.astype(np.int64)
    first, second = packing.row[terms.col], packing.column[terms.col]
    turned = _hub_is_second(row * len(packing.pattern), first, second)
    first, second = np.where(turned, second, first), np.where(turned, first, second)
    order = np.lexsort((first, row))
    return kernels.Forms(
        offsets(np.bincount(row, minlength=rows.shape[0])),
        first[order],
        second[order],
        np.where(turned, terms.data.conj(), terms.data)[order],
    )


def _hub_is_second(form: Ints, first: Ints, second: Ints) -> Bools:
    """Give each term to whichever of its two vertices has more of the form's terms."""
    ends = np.r_[form + first, form + second]
    _, which, counts = np.unique(ends, return_inverse=True, return_counts=True)
    return np.asarray(counts[which[len(form) :]] > counts[which[: len(form)]])


def _distinct(rows: sp.csr_array) -> tuple[Ints, Ints, Floats]:
    """Group rows that are equal up to sign, as told by their values at a random point.

    Return one row of each group, the group of every row, and its sign against that one.
    """
    values = rows.sorted_indices() @ np.random.default_rng(0).standard_normal(rows.shape[1])
    _, chosen, which = np.unique(np.abs(values), return_index=True, return_inverse=True)
    order = np.argsort(chosen)
    return chosen[order], np.argsort(order)[which], np.where(values == values[chosen][which], 1, -1)
