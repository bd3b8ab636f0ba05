"""The low-rank method on whole cases."""

import numpy as np
import pytest
from methods.support import TABLE_ONE, by_clarabel, relax


@pytest.mark.parametrize(("case", "cost"), TABLE_ONE.items())
def test_descent_alone_reaches_the_papers_costs(case, cost):
    for seed in range(1 if case == "case300" else 2):
        _, relaxed, bound = relax(case, method="low-rank", newton=False, seed=seed)
        assert relaxed.squared_infeasibility <= 1e-5
        assert relaxed.objective == pytest.approx(cost, rel=1e-3)
        assert bound == pytest.approx(cost, rel=1e-3)


@pytest.mark.parametrize(
    ("case", "rank"), [("case14", 1), ("pglib_opf_case3_lmbd", 2), ("pglib_opf_case5_pjm", 2)]
)
def test_the_rank_rises_until_the_certificate_closes(case, rank):
    _, relaxed, bound = relax(case, method="low-rank")
    assert (relaxed.stop_reason, relaxed.rank) == ("converged", rank)
    assert bound == pytest.approx(by_clarabel(case), rel=1e-5)


def test_rank_one_gives_a_local_optimum_but_not_its_cost_as_a_bound():
    _, relaxed, bound = relax("pglib_opf_case5_pjm", method="low-rank", max_rank=1)
    assert (relaxed.stop_reason, relaxed.rank) == ("rank_limit", 1)
    assert relaxed.objective == pytest.approx(1.7552e4, rel=1e-4)  # PGLib's baseline
    assert bound < by_clarabel("pglib_opf_case5_pjm")


def test_the_newton_finish_saves_iterations():
    with_it, without = (relax("case30", method="low-rank", newton=on)[1] for on in (True, False))
    assert with_it.iterations < without.iterations


def test_the_infeasibility_measure_is_the_squared_mismatch():
    """case14 has no branch limits, so the rest of the measure is in its voltages."""
    grid, relaxed, _ = relax("case14", method="low-rank", max_iterations=1)
    ends, w = grid.ends, relaxed.w
    drawn = grid.shunt.mid.conj() * w.diagonal + grid.load / grid.base_mva
    flows = ends.y_self.mid.conj() * w.diagonal[ends.near]
    np.add.at(drawn, ends.near, flows + ends.y_across.mid.conj() * w.entries(ends.near, ends.far))
    supplied = np.bincount(grid.injections.balance, relaxed.injections, 2 * grid.buses)
    mismatch = np.r_[drawn.real, drawn.imag] - supplied / grid.base_mva
    excess = w.diagonal - np.clip(w.diagonal, grid.vmin**2, grid.vmax**2)
    assert relaxed.squared_infeasibility == pytest.approx(mismatch @ mismatch + excess @ excess)


def test_a_seed_reproduces_a_run_on_any_number_of_threads():
    def run(seed, threads):
        return relax("case39", method="low-rank", seed=seed, threads=threads)[1].w.upper

    first = run(3, 1)
    assert np.array_equal(first, run(3, 2))
    assert not np.array_equal(first, run(4, 1))
