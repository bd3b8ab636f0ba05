"""The Schur-complement form, for programs whose Hermitian blocks are plain variables.

The Newton system of such a program is best solved for the multipliers: it then has one unknown a
constraint, so fewer constraints mean less work. That is the ordinary method applied to the dual,

    minimise u'Pu/2 + b'y + h'z  over y, z in the small cones, and u,
    subject to q + A'y + G'z + Pu = 0 in the other variables, and semidefinite in the blocks.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from gridbound.conic.ipm import centred_cone, interior_point
from gridbound.conic.program import Iterate, Program, last_stages
from gridbound.native import kernels


def schur_interior_point(program: Program, pool: kernels.Pool) -> Iterator[Iterate]:
    """Like `interior_point`; the iterates are those of the given program."""
    small = int(program.shape.block_starts[0])
    selection = -program.g[small:]
    in_blocks, weights = selection.indices, selection.data
    others = np.delete(np.arange(len(program.q)), in_blocks)
    if (
        (np.diff(selection.indptr) != 1).any()
        or len(others) + len(in_blocks) != len(program.q)
        or program.h[small:].any()
        or program.p[in_blocks].any()
    ):
        raise ValueError("each entry of a block must be a variable of its own, at linear cost")

    rows = sp.vstack([program.a, program.g[:small]], format="csr")
    columns, squared = rows.T.tocsr(), np.flatnonzero(program.p[others])
    count, equalities = rows.shape[0] + len(squared), len(program.b)
    pulls = sp.csr_array(
        (program.p[others[squared]], (squared, np.arange(len(squared)))),
        (len(others), len(squared)),
    )
    a = sp.hstack([columns[others], pulls], format="csr")
    inside = sp.vstack(
        [
            sp.eye_array(small, rows.shape[0], k=equalities),
            sp.diags_array(1 / weights) @ columns[in_blocks],
        ],
        format="csr",
    )
    inside.resize(inside.shape[0], count)

    # What touches no block goes first, and with it each variable that it determines. That puts the
    # generators' terms on the diagonal of the balance rows before those are eliminated.
    early = np.diff(rows[:, in_blocks].indptr) == 0
    early[:equalities] = False
    stage = (
        2 * np.r_[program.equality_stage, last_stages(program.g[:small], program.stage)] + ~early
    )
    discs = slice(equalities + program.shape.linear, None)
    stage[discs] = np.repeat(stage[discs].reshape(-1, 3).max(axis=1, initial=0), 3)
    stage = np.r_[stage, 2 * program.stage[others[squared]]]
    before = last_stages(a, np.where(stage % 2, -1, stage))
    s = centred_cone(program, pool).points()[1]
    dual = Program(
        p=np.r_[np.zeros(rows.shape[0]), program.p[others[squared]]],
        q=np.r_[program.b, program.h[:small], np.zeros(len(squared))],
        offset=-program.offset,
        a=a,
        b=-program.q[others],
        g=-inside,
        h=np.r_[np.zeros(small), program.q[in_blocks] / weights],
        shape=program.shape,
        stage=stage,
        x=np.r_[np.zeros(equalities), s[:small], program.x[others[squared]]],
        s=s,
        equality_rows={},
        cone_rows={},
        equality_stage=np.where(before >= 0, before, last_stages(a, stage)),
    )
    for iterate in interior_point(dual, pool, -program.x[others]):
        x = np.empty(len(program.q))
        x[in_blocks], x[others] = iterate.z[small:] / weights, -iterate.y
        with np.errstate(all="ignore"):
            original = program.iterate(
                (x, iterate.x[:equalities], iterate.s, iterate.z), iterate.iteration
            )
        yield original
