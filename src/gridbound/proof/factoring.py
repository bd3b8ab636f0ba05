"""The Cholesky factor that the verifier checks. Nothing here is trusted: any matrix would do."""

from contextlib import suppress

import numpy as np
import scipy.sparse as sp

_DENSE_UP_TO = 64  # rows; loading SuperLU would take longer than solving such a case


def load_for(rows: int) -> None:
    """Load now what a matrix of this size will need."""
    if rows > _DENSE_UP_TO:
        import scipy.sparse.linalg  # noqa: F401


def untrusted_cholesky(matrix: sp.csr_array) -> sp.csr_array:
    """Return F with F F^H near the matrix. A row whose diagonal is not positive stays empty."""
    n, empty = matrix.shape[0], matrix.diagonal().real <= 0
    if empty.any():
        matrix = matrix + sp.diags_array(empty * 1.0, format="csr")
    if n <= _DENSE_UP_TO:
        with suppress(np.linalg.LinAlgError):
            order = np.argsort(np.diff(matrix.indptr), kind="stable")
            lower = np.linalg.cholesky(matrix.toarray()[order][:, order])
            return sp.csr_array(lower[np.argsort(order)] * ~empty[:, None])
    from scipy.sparse.linalg import splu

    try:  # the transpose comes by columns for free, and is the conjugate
        lu = splu(
            matrix.T, "MMD_AT_PLUS_A", 0, relax=1, panel_size=1, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return sp.csr_array(matrix.shape)
    # L and U drift apart after a small pivot. Their mean is off by only the square of that.
    lower, upper = lu.L, lu.U
    roots = np.sqrt(np.maximum(upper.diagonal().real, 0))
    lower.data = lower.data.conj() * (roots / 2).repeat(np.diff(lower.indptr))
    upper.data = upper.data * np.divide(0.5, roots, np.zeros(n), where=roots > 0)[upper.indices]
    factor = sp.csr_array(upper.T + lower)[lu.perm_c]
    factor.data *= (~empty).repeat(np.diff(factor.indptr))
    factor.eliminate_zeros()
    return factor
