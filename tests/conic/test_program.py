"""Building cone programs."""

import numpy as np

from gridbound.conic import Affine, Model


def test_a_broken_row_starts_as_far_inside_as_it_is_outside():
    model = Model()
    x = Affine.of(model.variables(np.arange(3), np.array([-300.0, 0.0, 7.0])))
    model.add_cost(x, np.ones(3))
    model.nonnegative("x", x)
    assert model.build().s.tolist() == [300, 1, 7]
