"""Writing a cone program for other solvers, in real form: as SDPA sparse or as CBF.

Each writer returns the text, and the numbers a and b for which the program's objective is a times
the file's, plus b.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridbound._arrays import Array, Floats, Ints, ranges
from gridbound.conic.program import Program, Shape
from gridbound.conic.real import real_form


@dataclass(frozen=True, eq=False)
class _Linear:
    """Minimise q'x subject to Ax = b and h - Gx in the cone."""

    q: Floats
    a: sp.csr_array
    b: Floats
    g: sp.csr_array
    h: Floats
    shape: Shape

    @staticmethod
    def of(program: Program) -> "_Linear":
        """Each square becomes a variable t, with t + 1 >= |(t - 1, 2 sqrt(p / 2) x)|."""
        squared, n, shape = np.flatnonzero(program.p), len(program.q), program.shape
        count, at = len(squared), int(shape.block_starts[0])
        t = n + np.arange(count)
        values = np.column_stack([np.ones((count, 2)), np.sqrt(2 * program.p[squared])]).ravel()
        places = np.arange(3 * count), np.column_stack([t, t, squared]).ravel()
        cones = sp.csr_array((-values, places), (3 * count, n + count))
        a, g = (
            sp.hstack([m, sp.csr_array((m.shape[0], count))], "csr") for m in (program.a, program.g)
        )
        return _Linear(
            q=np.r_[program.q, np.ones(count)],
            a=a,
            b=program.b,
            g=sp.vstack([g[:at], cones, g[at:]], "csr"),
            h=np.r_[program.h[:at], np.tile([1.0, -1.0, 0.0], count), program.h[at:]],
            shape=Shape(shape.linear, shape.discs + count, shape.orders),
        )


def _cells(orders: Ints) -> tuple[Ints, Ints, Ints, Floats]:
    """For real symmetric blocks listed by columns of their upper triangles, return each entry's
    block, row and column, and the factor from the list's scaling to the matrix's."""
    columns = ranges(0 * orders, orders)
    block = np.repeat(np.repeat(np.arange(len(orders)), orders), columns + 1)
    i, j = ranges(0 * columns, columns + 1), np.repeat(columns, columns + 1)
    return block, i, j, np.where(i == j, 1, np.sqrt(0.5))


def _lines(*columns: Array) -> Iterable[str]:
    return (" ".join(map(repr, row)) for row in zip(*(c.tolist() for c in columns), strict=True))


def cbf(program: Program) -> tuple[str, float, float]:
    """Free variables, with each constraint an affine expression in a cone."""
    linear = _Linear.of(program)
    shape, to_real = linear.shape, real_form(linear.shape)
    small, g, h = int(shape.block_starts[0]), to_real @ linear.g, to_real @ linear.h
    rows = sp.vstack([linear.a, -g[:small]]).tocoo()
    constants, blocks = np.r_[-linear.b, h[:small]], (-g[small:]).tocoo()
    block, i, j, factor = _cells(2 * shape.orders)
    cones = [
        f"{kind} {size}" for kind, size in (("L=", len(linear.b)), ("L+", shape.linear)) if size
    ]
    cones += ["Q 3"] * shape.discs
    k, q, b, d = blocks.row, *map(np.flatnonzero, (linear.q, constants, h[small:]))
    sections = {
        "PSDCON": _lines(2 * shape.orders),
        "OBJACOORD": _lines(q, linear.q[q]),
        "ACOORD": _lines(rows.row, rows.col, rows.data),
        "BCOORD": _lines(b, constants[b]),
        "HCOORD": _lines(block[k], blocks.col, j[k], i[k], blocks.data * factor[k]),
        "DCOORD": _lines(block[d], j[d], i[d], h[small:][d] * factor[d]),
    }
    parts = [["VER", "1"], ["OBJSENSE", "MIN"], ["VAR", f"{len(linear.q)} 1", f"F {len(linear.q)}"]]
    parts += [
        [name, str(len(lines)), *lines]
        for name, found in sections.items()
        if (lines := list(found))
    ]
    parts.insert(3 + bool(len(shape.orders)), ["CON", f"{len(constants)} {len(cones)}", *cones])
    return "\n\n".join(map("\n".join, parts)) + "\n", 1.0, program.offset


def sdpa(program: Program) -> tuple[str, float, float]:
    """Maximise tr(F0 Y) subject to tr(Fi Y) = ci and Y >= 0, the side of SDPA that has equalities.

    Y holds the slacks. A variable is read off a cone row that holds it alone, or else is the
    difference of two new nonnegative numbers.
    """
    linear = _Linear.of(program)
    g, shape, n = linear.g, linear.shape, len(linear.q)
    alone = np.flatnonzero(np.diff(g.indptr) == 1)[
        ::-1
    ]  # Hermitian blocks come last and are preferred
    read, first = np.unique(g.indices[g.indptr[alone]], return_index=True)
    pivots, split = alone[first], np.delete(np.arange(n), read)
    inverse = sp.csr_array((1 / g.data[g.indptr[pivots]], (read, pivots)), (n, len(linear.h)))
    parts = sp.csr_array((np.ones(len(split)), (split, np.arange(len(split)))), (n, len(split)))

    # With y the entries of Y: s = slack y, and x = origin + variables y.
    to_real = real_form(shape)[shape.block_starts[0] :, shape.block_starts[0] :]
    disc = sp.csr_array([[0.5, 0, 0.5], [0.5, 0, -0.5], [0, np.sqrt(0.5), 0]])
    slack = sp.block_diag(
        [
            sp.csr_array((0, 2 * len(split))),
            sp.eye_array(shape.linear),
            sp.kron(sp.eye_array(shape.discs), disc, "csr"),
            to_real.T / 2,
        ],
        "csr",
    )
    halves = sp.hstack([parts, -parts, sp.csr_array((n, slack.shape[1] - 2 * len(split)))], "csr")
    origin, variables = inverse @ linear.h, halves - inverse @ slack
    others = np.delete(np.arange(len(linear.h)), pivots)
    rows = sp.vstack([linear.a @ variables, g[others] @ variables + slack[others]], "csr")
    rhs = np.r_[linear.b - linear.a @ origin, linear.h[others] - g[others] @ origin]
    rows.eliminate_zeros()
    needed = (np.diff(rows.indptr) > 0) | (rhs != 0)
    terms = sp.vstack([sp.csr_array(-(variables.T @ linear.q)[None, :]), rows[needed]]).tocoo()

    scalars, orders = (
        2 * len(split) + shape.linear,
        np.r_[np.full(shape.discs, 2), 2 * shape.orders],
    )
    block, i, j, factor = _cells(orders)
    diagonal, k = np.arange(scalars), terms.col
    block, factor = np.r_[0 * diagonal, block + bool(scalars)], np.r_[np.ones(scalars), factor]
    sizes = ([-scalars] if scalars else []) + orders.tolist()
    lines = [
        str(needed.sum()),
        str(len(sizes)),
        " ".join(map(str, sizes)),
        " ".join(_lines(rhs[needed])),
    ]
    lines += _lines(
        terms.row,
        block[k] + 1,
        np.r_[diagonal, i][k] + 1,
        np.r_[diagonal, j][k] + 1,
        terms.data * factor[k],
    )
    return "\n".join(lines) + "\n", -1.0, program.offset + float(linear.q @ origin)
