"""The completion method on whole cases."""

from dataclasses import replace

import numpy as np
import pytest
from methods.support import by_clarabel, relax, task_for

import gridbound
from gridbound.methods import completion


@pytest.mark.parametrize("case", ["case30", "case118", "pglib_opf_case5_pjm"])
def test_the_sdp_value_is_proved(case):
    _, relaxed, bound = relax(case, method="completion")
    assert relaxed.stop_reason == "converged" and relaxed.iterations <= 20
    assert relaxed.size.consistency_constraints == 0
    assert bound == pytest.approx(by_clarabel(case), rel=1e-5)


def test_few_limits_join_and_all_hold():
    grid, relaxed, _ = relax("pglib_opf_case118_ieee__sad", method="completion")
    ends, w = grid.ends, relaxed.w
    optional = 2 * len(ends.limited) + len(grid.sectors.branch)
    assert 0 < relaxed.schur_order - 3 * grid.buses < optional / 5
    across = w.entries(ends.near, ends.far)
    flows = ends.y_self.mid.conj() * w.diagonal[ends.near] + ends.y_across.mid.conj() * across
    angles = np.angle(across[: len(grid.branch_rows)])
    assert np.max(np.abs(flows) * grid.base_mva / ends.rate) == pytest.approx(1, abs=1e-4)
    assert np.max(np.r_[angles - grid.angle_max, grid.angle_min - angles]) == pytest.approx(
        0, abs=1e-5
    )


def test_threads_agree():
    one, two = (relax("case57", method="completion", threads=n)[2] for n in (1, 2))
    assert one == pytest.approx(two, rel=1e-7)


def test_what_cannot_fit_is_refused_with_advice():
    with pytest.raises(gridbound.OptionError, match=r"completion would need .* GB .* --method"):
        gridbound.bound("pglib_opf_case9241_pegase", method="completion", memory_limit=4)


def test_joining_limits_cannot_outgrow_the_memory():
    task, planned = task_for("pglib_opf_case118_ieee__sad", method="completion")
    foreseen, allowed = np.cbrt(3 * planned.forecast.flops), 3 * task.grid.buses + 2
    budget = replace(task.budget, memory=planned.forecast.bytes - 8 * (foreseen**2 - allowed**2))
    relaxed = completion.solve(replace(task, budget=budget))
    assert relaxed.stop_reason == "memory_limit" and relaxed.iterations > 0
