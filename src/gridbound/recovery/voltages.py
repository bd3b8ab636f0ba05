"""Starting points for the local solver."""

from collections.abc import Iterator

import numpy as np

from gridbound._arrays import Complexes, Floats, sum_by
from gridbound.chordal.partial import PartialMatrix
from gridbound.native import kernels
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
    from gridbound.chordal.completion import Completion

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
    near, far, buses = grid.ends.near, grid.ends.far, np.arange(grid.buses)
    differences, weights = branch_angles(grid, products), grid.coupling[: len(products)]
    angles, is_free = np.zeros(grid.buses), np.ones(grid.buses, bool)
    angles[grid.references], is_free[grid.references] = grid.reference_angles, False
    weights = np.concatenate([weights, weights]) * is_free[near] * (near != far)
    misses = np.concatenate([differences, -differences]) - angles[near] + angles[far]
    laplacian = kernels.Ldl(
        grid.buses,
        np.concatenate([buses, near]),
        np.concatenate([buses, far]),
        np.concatenate([sum_by(near, weights, grid.buses) + ~is_free, -weights * is_free[far]]),
    )
    return angles + laplacian.solve(sum_by(near, weights * misses, grid.buses))
