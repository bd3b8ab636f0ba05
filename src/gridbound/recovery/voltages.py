"""Starting points for the local solver."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from gridbound._arrays import Complexes, Floats
from gridbound.chordal.completion import Completion
from gridbound.chordal.partial import PartialMatrix
from gridbound.network import Grid, OperatingPoint

_EIGENVECTORS = 3


def flat_start(grid: Grid) -> OperatingPoint:
    angles = np.zeros(grid.buses)
    angles[grid.island[grid.references]] = grid.reference_angles
    return OperatingPoint(
        vm=np.clip(1.0, grid.vmin, grid.vmax),
        va=angles[grid.island],
        u=grid.scales.start,
        through=np.zeros(len(grid.ties), np.complex128),
    )


def nearest_point(grid: Grid, w: PartialMatrix, injections: Floats) -> OperatingPoint:
    """Take magnitudes from the diagonal of W, and angles from its entries on the branches."""
    return _point(grid, w.diagonal, w.entries(grid.from_bus, grid.to_bus), injections)


def other_points(grid: Grid, w: PartialMatrix, injections: Floats) -> Iterator[OperatingPoint]:
    """Yield the leading eigenvector of W's completion, then it mixed with each of the next few."""
    leading, *others = Completion.nearest(w).eigenvectors(_EIGENVECTORS).T
    for v in [leading] + [leading + turn * other for other in others for turn in (1, -1)]:
        yield _point(grid, w.diagonal, v[grid.from_bus] * v[grid.to_bus].conj(), injections)


def _point(grid: Grid, squares: Floats, products: Complexes, injections: Floats) -> OperatingPoint:
    units = grid.injections
    return OperatingPoint(
        vm=np.clip(np.sqrt(np.maximum(squares, 0)), grid.vmin, grid.vmax),
        va=fit_angles(grid, products),
        u=np.clip(injections, units.lower, units.upper),
        through=np.zeros(len(grid.ties), np.complex128),
    )


def branch_angles(grid: Grid, products: Complexes) -> Floats:
    """An angle is known only up to whole turns; the one nearest the branch's shift is taken."""
    shift = np.radians(grid.network.branches.shift[grid.branch_rows])
    return np.asarray(shift + np.angle(products * np.exp(-1j * shift)))


def fit_angles(grid: Grid, products: Complexes) -> Floats:
    """Fit the angle differences by least squares, weighted by admittance."""
    count, differences = len(grid.branch_rows), branch_angles(grid, products)
    incidence = sp.csc_array(
        (np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), grid.ends.near)),
        (count, grid.buses),
    )
    angles = np.zeros(grid.buses)
    angles[grid.references] = grid.reference_angles
    free = np.delete(np.arange(grid.buses), grid.references)
    if len(free):
        weighted = incidence[:, free].T @ sp.diags_array(grid.coupling[:count])
        laplacian = (weighted @ incidence[:, free]).tocsc()
        angles[free] = spsolve(
            laplacian, weighted @ (differences - incidence @ angles), "MMD_AT_PLUS_A"
        )
    return angles
