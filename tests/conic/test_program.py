"""Building cone programs."""

import numpy as np

import gridbound
from gridbound.conic import Affine, Model


def test_in_a_deep_start_a_broken_row_is_as_far_inside_as_it_is_outside():
    model = Model()
    x = Affine.of(model.variables(np.arange(3), np.array([-300.0, 0.0, 7.0])))
    model.add_cost(x, np.ones(3))
    model.nonnegative("x", x)
    model.starts_deep = True
    assert model.build().s.tolist() == [300, 1, 7]


def test_the_plain_sdp_of_a_congested_polish_grid_converges():
    """From a deep start it stalls, with a bound 0.2% short."""
    result = gridbound.bound("pglib_opf_case3012wp_k__api", relaxation="sdp")
    assert result.relaxation.stop_reason == "converged"
    assert result.lower_bound > (1 - 2e-6) * result.relaxation.objective
