"""Hermitian blocks as real symmetric ones of twice the order, for solvers that need them so."""

from functools import cache

import numpy as np
import scipy.sparse as sp

from gridbound.conic.program import Shape


def real_form(shape: Shape, pairs_as_cones: bool = False) -> sp.csr_array:
    """Return the map from the cone to its real form, in which X is [Re X, -Im X; Im X, Re X].

    A real block lists its upper triangle column by column, off-diagonal entries times sqrt(2).
    With `pairs_as_cones`, a block of order two is instead a second-order cone of dimension four.
    """
    small = sp.eye_array(int(shape.block_starts[0]))
    half = np.sqrt(0.5)
    cone = sp.coo_array([[half, 0, 0, half], [half, 0, 0, -half], [0, 1, 0, 0], [0, 0, 1, 0]])
    blocks = [cone if pairs_as_cones and n == 2 else _embedding(n) for n in shape.orders.tolist()]
    return sp.block_diag([small, *blocks], format="csr")


@cache
def _embedding(n: int) -> sp.coo_array:
    i, j = np.triu_indices(n)
    off = i < j
    real = i * (2 * n - i) + 2 * (j - i) - off
    imaginary = real[off] + 1
    top = np.concatenate([i, i + n, i[off], j[off]])
    side = np.concatenate([j, j + n, j[off] + n, i[off] + n])
    signs = np.repeat([1.0, -1.0, 1.0], [2 * len(i), off.sum(), off.sum()])
    places = side * (side + 1) // 2 + top, np.concatenate([real, real, imaginary, imaginary])
    return sp.coo_array((signs, places), (n * (2 * n + 1), n * n))
