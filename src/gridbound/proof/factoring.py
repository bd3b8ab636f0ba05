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
    lower, roots = lu.L, np.sqrt(np.maximum(lu.U.diagonal().real, 0))
    rows = np.argsort(lu.perm_c).astype(lower.indices.dtype)[lower.indices]
    values = lower.data.conj() * roots.repeat(np.diff(lower.indptr)) * ~empty[rows]
    factor = sp.csc_array((values, rows, lower.indptr), (n, n)).tocsr()
    factor.eliminate_zeros()
    return factor
