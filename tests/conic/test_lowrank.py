"""The quartic step and the sweep, against NumPy's polynomials."""

import numpy as np
import pytest
from methods.support import task_for

from gridbound.conic.lowrank.lagrangian import Lagrangian
from gridbound.conic.split import Split
from gridbound.methods.completion import without_cone
from gridbound.native import kernels


def naive_minimiser(coefficients):
    quartic = np.r_[coefficients, 0]
    candidates = np.r_[np.roots(np.polyder(quartic)).real, 0]
    return candidates[np.argmin(np.polyval(quartic, candidates))]


def test_the_quartic_step_is_the_global_minimum():
    rng = np.random.default_rng(0)
    for row in rng.standard_normal((2000, 4)) * 10.0 ** rng.uniform(-6, 6, (2000, 4)):
        row[0] = abs(row[0])
        found, best = np.polyval([*row, 0], [kernels.quartic_minimiser(*row), naive_minimiser(row)])
        assert found <= best + 1e-9 * abs(best)


@pytest.mark.parametrize(
    ("coefficients", "expected"),
    [
        ((0, 0, 2, -8), 2),  # a parabola
        ((1e-40, 1e-25, 2, -8), 2),
        ((1, 0, 0, -4), 1),
        ((1, 0, 0, 0), 0),
        ((1, -4, 0, 0), 3),  # a double root at zero
        ((1, -4, 6, -4), 1),  # a triple root
        ((1, 1, 1, 1e-200), -5e-201),
        ((1e200, 0, 0, -4e200), 1),
        ((0, 0, 0, 0), 0),
    ],
)
def test_degenerate_cubics(coefficients, expected):
    assert kernels.quartic_minimiser(*coefficients) == pytest.approx(expected, rel=1e-5, abs=0)


def test_a_saddle_is_left():
    assert abs(kernels.quartic_minimiser(1, 0, -2, 0)) == pytest.approx(1)


def started(case, threads=1, rank=2):
    task, _ = task_for(case)
    split, rng = Split.of(without_cone(task).program, task.tree.pattern), np.random.default_rng(1)
    weight = np.r_[rng.uniform(1, 2, split.singles - split.own + len(split.program.b))]
    weight = np.r_[weight, np.repeat(rng.uniform(1, 2, split.program.shape.discs), 2)]
    lagrangian = Lagrangian(split, weight, kernels.Pool(threads))
    factor = rng.random((task.grid.buses, 2 * rank)).view(complex)
    return lagrangian, lagrangian.start(factor, rng.standard_normal(len(split.program.b)))


def sweep(lagrangian, state, count):
    point = state.flat()
    return lagrangian.descent.sweep(
        state.columns, point, point, state.y, lagrangian.weight, count, 0
    )


def test_a_sweep_minimises_one_coordinate_after_another():
    """In a triangle every two buses share a row, so the colours are the buses in order."""
    lagrangian, state = started("pglib_opf_case3_lmbd")
    split, point = lagrangian.split, state.flat()
    samples, size = np.arange(-2.0, 3), 2 * state.factor.size

    def polynomial(k):
        moved = [state.at(point + t * (np.arange(len(point)) == k)) for t in samples]
        residuals = np.array([lagrangian.residuals(at) for at in moved])
        values = residuals @ state.y + residuals**2 @ lagrangian.weight / 2
        return np.polyfit(samples, values + [lagrangian.cost(at.u) for at in moved], 4)

    for k in range(size):
        point[k] += naive_minimiser(polynomial(k)[:4])
    # The generators are on different buses, so no two auxiliary variables share a row.
    steps = [-p[3] / (2 * p[2]) for p in map(polynomial, range(size, len(point)))]
    point[size:] = split.projected(point[size:] + steps)

    found, previous, residuals, streak = sweep(lagrangian, state, 1)
    np.testing.assert_allclose(found, point, atol=1e-8)
    np.testing.assert_allclose(residuals, lagrangian.residuals(state.at(found)), atol=1e-12)
    assert np.array_equal(previous, state.flat()) and streak == 1


def test_sweeps_do_not_depend_on_the_threads():
    one, *others = (sweep(*started("pglib_opf_case1354_pegase", n), 5)[0] for n in (1, 2, 3))
    assert all(np.array_equal(one, other) for other in others)
