"""W as it is offered to Python users."""

import numpy as np
import pytest

import gridbound


def products(case, **options):
    return gridbound.bound(case, threads=1, **options).w


def test_the_completion_keeps_the_entries_and_has_a_sparse_inverse():
    w = products("case30", method="completion", tolerance=1e-3)
    known, full = w.sparse().toarray(), w.completion()
    on_pattern, inverse = known != 0, np.linalg.inv(full)
    assert on_pattern.mean() < 0.25
    np.testing.assert_allclose(full[on_pattern], known[on_pattern], atol=1e-10)
    assert np.abs(inverse[~on_pattern]).max() < 1e-8 * np.abs(inverse).max()


@pytest.mark.parametrize("method", ["chordal", "completion", "low-rank"])
def test_the_factor_of_an_exact_relaxation_is_the_voltages(method):
    bus = gridbound.solve("case14", threads=1).bus
    factor = products("case14", method=method).factor(2)
    np.testing.assert_allclose(factor[:, 0], bus.vm * np.exp(1j * np.radians(bus.va)), atol=1e-3)
    assert np.abs(factor[:, 1]).max() < 1e-2


def test_entries_are_found_by_bus_id():
    w = products("case300")
    ids, full = w.buses.tolist(), w.completion()
    assert ids == gridbound.read("case300").buses.id.tolist()
    for first, second in [(9533, 9533), (9053, 9533), (9533, 9053), (1, 9533)]:
        assert w[first, second] == pytest.approx(full[ids.index(first), ids.index(second)])
    factor = w.factor(4)
    assert np.linalg.norm(factor @ factor.conj().T - full) < 1e-4 * np.linalg.norm(full)


def test_misuse_is_explained():
    w = products("case9", relaxation="soc")
    assert w[1, 4] == w[4, 1].conjugate()
    with pytest.raises(KeyError, match="id 10"):
        w[1, 10]
    with pytest.raises(TypeError, match="two bus ids"):
        w[1]
    with pytest.raises(ValueError, match="from 1 to 9"):
        w.factor(0)
    with pytest.raises(ValueError, match="no completion"):
        w.completion()
