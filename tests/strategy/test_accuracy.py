"""A relaxation is solved as far as its gap needs, unless the user asks for more."""

import pytest

import gridbound


@pytest.mark.parametrize("name", ["3_lmbd__api", "5_pjm", "118_ieee", "300_ieee"])
def test_stopping_early_changes_the_gap_by_under_a_twentieth(name):
    case = f"pglib_opf_case{name}"
    early = gridbound.solve(case, effort="quick")
    full = gridbound.solve(case, effort="quick", tolerance=1e-6)
    assert early.relaxation.iterations < full.relaxation.iterations
    assert early.upper_bound == pytest.approx(full.upper_bound, rel=1e-7)
    assert early.gap <= 1.05 * full.gap
    assert gridbound.verify(case, early)
    assert min(early.seconds.relax, early.seconds.recover) > 0


@pytest.mark.parametrize("asked", [{"tolerance": 1e-6}, {"relaxation": "sdp"}])
def test_what_the_user_names_is_solved_in_full(asked):
    result = gridbound.solve("pglib_opf_case5_pjm", effort="quick", **asked)
    assert result.lower_bound == pytest.approx(result.relaxation.objective, rel=1e-6)


def test_it_does_not_stop_just_short_of_the_goal():
    case = "pglib_opf_case300_ieee"
    full = gridbound.solve(case, effort="quick", tolerance=1e-6)
    assert gridbound.solve(case, effort="quick", gap=full.gap + 3e-6).status == "optimal"
