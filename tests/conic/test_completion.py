"""The matrix arithmetic of the completion method, against dense NumPy."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from methods.support import dense, packed, random_tree

from gridbound.chordal.completion import Completion
from gridbound.conic.completion.matrices import Matrices
from gridbound.conic.split import native_forms
from gridbound.native import kernels


@pytest.fixture(params=[(0, 1), (1, 3)], ids=["one thread", "three threads"])
def at(request):
    seed, threads = request.param
    rng = np.random.default_rng(seed)
    tree = random_tree(rng)
    matrices = Matrices(tree, kernels.Pool(threads))
    packing, n = matrices.packing, len(tree.pattern)
    root = rng.standard_normal((n, 4 * n)).view(complex)
    x = packed(packing, root @ root.conj().T / n)
    s = dense(packing, rng.standard_normal(packing.size))
    s += (0.5 - np.linalg.eigvalsh(s)[0]) * np.eye(n)
    order = tree.pattern.order
    completed = Completion.of(packing.unpack(x)).dense()[np.ix_(order, order)]
    pair = matrices.factor(x, packed(packing, s))
    return SimpleNamespace(
        rng=rng, tree=tree, matrices=matrices, packing=packing, pair=pair, x=completed, s=s, given=x
    )


def hermitian(matrix):
    return (matrix + matrix.conj().T) / 2


def test_the_completion_keeps_the_entries_and_has_a_sparse_inverse(at):
    off_pattern = dense(at.packing, np.ones(at.packing.size)) == 0
    assert off_pattern.sum() > 100
    np.testing.assert_allclose(packed(at.packing, at.x), at.given, atol=1e-12)
    np.testing.assert_allclose(np.linalg.inv(at.x)[off_pattern], 0, atol=1e-12)
    assert np.linalg.eigvalsh(at.x)[0] > 0


def test_sparse_cholesky(at):
    pattern = at.packing.pattern
    factor = kernels.sparse_cholesky(pattern.start, pattern.later, packed(at.packing, at.s))
    upper = np.triu(dense(at.packing, factor), 1) + np.eye(len(pattern))
    np.testing.assert_allclose(upper.conj().T * factor[at.packing.diagonal] @ upper, at.s, 0, 1e-12)
    indefinite = packed(at.packing, at.s - 0.501 * np.eye(len(pattern)))
    assert kernels.sparse_cholesky(pattern.start, pattern.later, indefinite) is None


def test_schur_complement(at):
    rows = at.rng.standard_normal((75, at.packing.size))
    rows *= at.rng.random(rows.shape) < 0.03
    rows[7] = 0
    forms = [dense(at.packing, row / at.packing.weight) for row in rows]
    z = np.linalg.inv(at.s)
    expected = [[np.trace(a @ at.x @ b @ z).real for a in forms] for b in forms]
    found = at.pair.schur(native_forms(sp.csr_array(rows), at.packing)).reshape(75, 75)
    np.testing.assert_allclose(np.triu(found), np.triu(expected), atol=1e-11)


def test_direction(at):
    change, affine = at.rng.standard_normal((2, at.packing.size))
    z, affine_matrix = np.linalg.inv(at.s), dense(at.packing, affine)
    first = 0.3 * z - at.x @ dense(at.packing, change) @ z
    second = hermitian(-at.x - at.x @ affine_matrix @ z) @ affine_matrix @ z
    for given, expected in ((np.zeros(0), first), (affine, first - second)):
        found = at.pair.direction(0.3, change, given)
        np.testing.assert_allclose(found, packed(at.packing, hermitian(expected)), atol=1e-10)


def test_step_lengths(at):
    change = at.rng.standard_normal(at.packing.size)
    d = dense(at.packing, change)
    cliques = [np.ix_(c, c) for stack in at.tree.by_size() for c in at.tree.pattern.position[stack]]
    primal = -1 / min(scipy.linalg.eigvalsh(d[c], at.x[c])[0] for c in cliques)
    dual = -1 / scipy.linalg.eigvalsh(d, at.s)[0]
    assert at.matrices.primal_step(change, 100.0) == pytest.approx(primal)
    assert 0.995 * dual < at.matrices.dual_step(change, 100.0) <= dual
    assert at.matrices.primal_step(change, 1e-3) == at.matrices.dual_step(change, 1e-3) == 1e-3


@pytest.mark.parametrize(
    ("start", "later", "size", "message"),
    [
        ([0, 2, 2, 2], [1, 2], 7, "not filled"),
        ([0, 0, 1], [0], 4, "upper triangle"),
        ([0, 1, 1], [5], 4, "out of range"),
        ([0, 1, 1], [1], 3, "wrong length"),
    ],
)
def test_malformed_input_is_refused(start, later, size, message):
    with pytest.raises(ValueError, match=message):
        kernels.sparse_cholesky(np.array(start), np.array(later), np.ones(size))
