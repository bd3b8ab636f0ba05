"""Places on a page for the buses of a grid, from its coordinates or from its connections."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import shortest_path

from gridbound._arrays import Floats, Ints

_MOST_PIVOTS = 60
_ROUNDS = 60


def projected(given: Floats, start: Ints, end: Ints) -> Floats:
    """Put north at the top, and each bus without coordinates among its neighbours."""
    points, graph = (
        given.copy(),
        sp.csr_array((np.ones(len(start)), (start, end)), (len(given),) * 2),
    )
    known, graph = np.isfinite(points).all(axis=1), graph + graph.T
    points[~known] = 0
    while (reached := ~known & ((counts := graph @ known) > 0)).any():
        points[reached] = (graph @ points)[reached] / counts[reached, None]
        known |= reached
    points[~known] = points[known].mean(axis=0)
    in_degrees = (np.abs(points) <= [360, 80]).all()
    points *= [np.cos(np.radians(points[:, 1].mean())) if in_degrees else 1, -1]
    return points


def positions(buses: int, start: Ints, end: Ints) -> Floats:
    """Return a point for each bus, so that distances on the page follow those along branches.

    The first guess is the two main axes of the squared distances to a few far-apart pivots. Stress
    majorisation then evens it out, with each bus held by its neighbours and by the pivots.
    """
    graph = sp.csr_array((np.ones(len(start)), (start, end)), (buses, buses))
    pivots, hops = _pivots(graph, buses if buses <= 400 else _MOST_PIVOTS)
    squares = hops**2 - np.mean(hops**2, axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(squares.T @ squares)[1][:, ::-1][:, :2]
    points = squares @ axes @ np.array([1, 1j])[: axes.shape[1]]
    points *= hops.max() / max(np.ptp(points.real), 1e-9)
    points += 0.1 * np.exp(2.4j * np.arange(buses))  # parts the buses that fell on one spot
    near = np.r_[np.repeat(np.arange(buses), len(pivots)), start, end]
    far = np.r_[np.tile(pivots, buses), end, start]
    length = np.r_[hops.ravel(), np.ones(2 * len(start))]
    weight = np.where(near == far, 0, 1 / np.maximum(length, 1) ** 2)
    weight[: hops.size] *= np.sqrt(buses / len(pivots))  # a pivot stands for the buses around it
    pull = sp.csr_array((weight, (near, np.arange(len(near)))), (buses, len(near)))
    total = np.maximum(pull.sum(axis=1), 1e-9)
    for _ in range(_ROUNDS):
        apart = points[near] - points[far]
        wanted = points[far] + length * apart / np.maximum(np.abs(apart), 1e-9)
        points = 0.1 * points + 0.9 * (pull @ wanted) / total
    return np.column_stack([points.real, points.imag])


def _pivots(graph: sp.csr_array, count: int) -> tuple[Ints, Floats]:
    """Return buses that are each the farthest from those before, and the hops from them to all.
    Another island counts as a little farther than anything that can be reached."""
    pivots, columns, nearest = [], [], np.full(graph.shape[0], np.inf)
    for _ in range(count):
        pivots.append(int(nearest.argmax()))
        columns.append(shortest_path(graph, directed=False, unweighted=True, indices=pivots[-1]))
        nearest = np.minimum(nearest, np.minimum(columns[-1], len(nearest)))
    hops = np.column_stack(columns)
    return np.array(pivots), np.minimum(hops, hops[np.isfinite(hops)].max() + 1)
