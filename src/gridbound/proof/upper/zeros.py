"""The proof that quadratic equations F = 0 have a solution near a point w.

Let entry k move by radius[k] d[k], with |d| <= 1 in the Euclidean norm. For any matrix J,

    F(w + radius d) = J d + R(d)

defines R. If no singular value of J is below s, and |R(d)| <= s for all those d, then
d -> -J^+ R(d) maps the ball into itself. By Brouwer's theorem it has a fixed point, where F = 0.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridbound._arrays import sum_by
from gridbound.network.ball import TINY, UNIT, Ball, up
from gridbound.proof.upper.forms import Forms
from gridbound.proof.verifier import Hermitian, deficit


@dataclass(frozen=True, eq=False)
class Expansion:
    """J, over Re d and then Im d, and a bound on |R(d)|. Each equation is scaled so that its row of
    J is about 1 long."""

    jacobian: sp.csr_array
    remainder: float

    @staticmethod
    def of(forms: Forms, w: Ball) -> "Expansion":
        """R is the value at w, the error in J times d, and the terms of second order."""
        a, b, centre, size = forms.first, forms.second, Ball.of(w.mid), len(w.rad)
        on_first, on_second = forms.factor * centre[b].conj(), (forms.factor * centre[a]).conj()
        row, column = np.r_[forms.row, forms.row], np.r_[a, b]
        slope = Ball.join(on_first, on_second) * w.rad[column]  # F changes by Re(slope d)
        summed = sp.csr_array((slope.mid, (row, column)), (forms.count, size))
        weight = 1 / np.sqrt((abs(summed) ** 2).sum(axis=1))
        summed = sp.diags_array(weight) @ summed
        rounding = UNIT * (np.bincount(row)[row] + 2) * np.abs(slope.mid)
        error = (weight[row] * (slope.rad + rounding) + TINY).sum()
        value = (forms.values(centre) * weight).abs_squared().high.sum()
        curved = (forms.factor * weight[forms.row] * w.rad[a] * w.rad[b]).magnitude
        curvature = sum_by(column, np.r_[curved, curved], size).max() / 2
        jacobian = sp.hstack([summed.real, -summed.imag], "csr")
        jacobian.eliminate_zeros()
        return Expansion(jacobian, float(up(np.sqrt(value) + error + curvature + TINY)))

    def has_zero(self, sigma: float) -> bool:
        """`sigma` is a guess a little below J's least singular value, and is not trusted.

        J J^T - shift + diag(e) is semidefinite, so that value's square is at least shift - max(e).
        """
        j, count, shift = self.jacobian, self.jacobian.shape[0], sigma * sigma
        if not (self.remainder < sigma <= 1 and np.isfinite(j.data).all()):
            return False
        gram, size, terms = (
            (j @ j.T - shift * sp.eye_array(count)).tocoo(),
            abs(j),
            np.diff(j.indptr),
        )
        rounding = (terms + 2) * UNIT * (size @ size.sum(axis=0) + shift) + TINY * count * terms
        e = deficit(Hermitian(count, gram.row, gram.col, Ball.of(gram.data))) + rounding
        return bool(up(e.max() + self.remainder**2 + TINY) <= shift)
