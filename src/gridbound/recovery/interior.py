"""The nearest point that solves a model's equations to rounding, with room inside its limits."""

import numpy as np
import scipy.sparse as sp

from gridbound._arrays import Bools, Complexes, Floats, Ints, sum_by
from gridbound.native import kernels
from gridbound.proof.upper.forms import Forms
from gridbound.proof.upper.model import Model

_SOFTNESS = 1e-13  # of a limit that is held, so that limits may depend on one another
_NEAR = 1e-7  # a limit that a step of this length would reach is guessed to be in the way
_MOST_ROUNDS, _MOST_STEPS = 12, 6


class Linearised:
    """A model's quantities as plain floats, and their slopes by Re w and Im w in turn."""

    def __init__(self, model: Model, w: Complexes, degrees: Floats, radii: Floats) -> None:
        self._model, self._degrees, size = model, degrees, len(w)
        self._turned = np.exp(-1j * np.radians(degrees))
        third, (start, end), count = model.rated.count // 3, model.pairs, model.forms.count
        row, column, slope = _slopes(model.rated, w)
        doubled = np.repeat([2, 2, -2], third) * _values(model.rated, w)
        turning, first = np.r_[0, -1j * np.degrees(1) / w[model.v]], count + len(model.u)
        angles = first + third + np.arange(len(start))
        parts = [
            _slopes(model.forms, w),
            (np.arange(count, first), model.u, np.ones(len(model.u))),
            (first + row % max(third, 1), column, doubled[row] * slope),
            (angles, start, turning[start]),
            (angles, end, -turning[end]),
        ]
        row, column, slope = map(np.concatenate, zip(*parts, strict=True))
        height = first + third + len(start)
        starts, columns, place = kernels.compressed(height, size, row, column)
        summed = (sum_by(place, slope, len(columns)) * radii[columns]).conj()
        entries = summed.view(np.float64), (2 * columns[:, None] + [0, 1]).ravel(), 2 * starts
        self.slopes = sp.csr_array(entries, (height, 2 * size))
        self.slopes.eliminate_zeros()
        rows = np.arange(height).repeat(np.diff(self.slopes.indptr))
        self.lengths = np.sqrt(sum_by(rows, self.slopes.data**2, height))

    def at(self, w: Complexes) -> Floats:
        model = self._model
        angles = np.r_[0, np.angle(w[model.v] * self._turned, deg=True) + self._degrees]
        excess = [1, 1, -1] @ _values(model.rated, w).reshape(3, -1) ** 2
        between = angles[model.pairs[0]] - angles[model.pairs[1]]
        return np.concatenate([_values(model.forms, w), w[model.u].real, excess, between])

    def unit_rows(self, rows: Ints) -> sp.csr_array:
        chosen = self.slopes[rows]
        chosen.data /= self.lengths[rows].repeat(np.diff(chosen.indptr))
        return chosen


def factorised(rows: sp.csr_array, shifts: Floats) -> kernels.Ldl:
    gram, diagonal = rows @ rows.T, np.arange(len(shifts))
    row, column = (
        np.append(diagonal.repeat(np.diff(gram.indptr)), diagonal),
        np.append(gram.indices, diagonal),
    )
    factor = kernels.Ldl(len(shifts), row, column, np.append(gram.data, shifts))
    if not factor.pivots.all():
        raise RuntimeError("the rows depend on one another")
    return factor


def moved_inside(
    linear: Linearised,
    w: Complexes,
    radii: Floats,
    limits: Floats,
    margins: Floats,
    is_equation: Bools,
) -> Complexes:
    """Take the shortest step, in units of the radii, that puts every quantity a margin inside its
    limits, or at least half of one. The limits that are in the way are guessed, and held like
    equations; a guess is corrected by the limits that break and by the signs of the multipliers."""
    (low, high), start = limits + np.array([margins, -margins]), w
    values, moves = linear.at(w), linear.lengths > 0
    near = _NEAR * linear.lengths
    side = moves * np.where(values > high - near, 1, np.where(values < low + near, -1, 0))
    target = np.clip(values, low, high)
    for _ in range(_MOST_ROUNDS):
        rows = np.flatnonzero(is_equation | (side != 0))
        matrix, soft = linear.unit_rows(rows), np.where(is_equation[rows], 1e-15, _SOFTNESS)
        factor, w, pull = factorised(matrix, soft), start, np.zeros(len(rows))
        last, now = np.inf, values
        for _ in range(_MOST_STEPS):
            missing = (now - target)[rows] / linear.lengths[rows] - ~is_equation[rows] * soft * pull
            if not (size := float(np.linalg.norm(missing))) < last / 4:
                break
            pull += (change := factor.solve(missing))
            w, last = w - radii * (change @ matrix).view(np.complex128), size
            now = linear.at(w)
        broken = np.where(now > high + margins / 2, 1, np.where(now < low - margins / 2, -1, 0))
        broken *= moves & ~is_equation
        if not broken.any():
            break
        if broken[rows].any():
            side[rows[pull * side[rows] < 0]] = 0
        side = np.where(broken != 0, broken, side)
        target = np.where(broken > 0, high, np.where(broken < 0, low, target))
    return w


def _values(forms: Forms, w: Complexes) -> Floats:
    terms = forms.factor.mid * w[forms.first] * w.conj()[forms.second]
    return sum_by(forms.row, terms.real, forms.count)


def _slopes(forms: Forms, w: Complexes) -> tuple[Ints, Ints, Complexes]:
    """Return the entries of G such that the forms change by Re(G dw)."""
    row, c, a, b = forms.row, forms.factor.mid, forms.first, forms.second
    return np.append(row, row), np.append(a, b), np.append(c * w[b].conj(), (c * w[a]).conj())
