"""What the completion method and the low-rank method must both do."""

import pytest
from methods.support import FEATURES, altered, awkward_cases, by_clarabel

import gridbound

pytestmark = pytest.mark.parametrize("method", ["completion", "low-rank"])


def check_against_clarabel(method, case, **options):
    result = gridbound.bound(case, method=method, threads=1, **options)
    assert (result.relaxation.method, result.relaxation.stop_reason) == (method, "converged")
    assert result.lower_bound == pytest.approx(by_clarabel(case, **options), rel=1e-5)


@pytest.mark.parametrize(("case", "options"), FEATURES)
def test_every_part_of_the_model(method, case, options):
    check_against_clarabel(method, case, **options)


@pytest.mark.parametrize(
    ("case", "options", "cost"),
    [
        ("t_auction_case", {}, -245.207876),  # dispatchable loads at constant power factor
        ("case30", {"flow_limit": "current"}, 576.891029),
    ],
)
def test_exact_relaxations_meet_matpowers_runopf(method, case, options, cost):
    result = gridbound.bound(case, method=method, threads=1, **options)
    assert result.relaxation.stop_reason == "converged"
    assert result.lower_bound == pytest.approx(cost, rel=2e-6)


@pytest.mark.parametrize("name", ["shift", "infinite", "fixed", "islands"])
def test_awkward_data(method, name):
    check_against_clarabel(method, awkward_cases()[name])


def test_merged_cliques(method):
    check_against_clarabel(method, "case14", merge="andersen")


def test_the_dispatch_and_the_certificate(method, tmp_path):
    result = gridbound.solve("case30", method=method, threads=1, certificate=tmp_path / "c.json")
    assert result.status == "optimal"
    assert result.upper_bound == pytest.approx(576.892336, rel=1e-6)  # MATPOWER's runopf
    assert gridbound.verify("case30", tmp_path / "c.json").lower_bound == result.lower_bound


def test_infeasibility_is_proved(method):
    overloaded = altered("case9", "buses", pd={4: 900.0})
    result = gridbound.bound(overloaded, method=method, threads=1)
    assert (result.status, result.relaxation.stop_reason) == ("infeasible", "infeasible")


@pytest.mark.parametrize(
    ("limit", "reason"),
    [({"max_iterations": 2}, "iteration_limit"), ({"time_limit": 1e-9}, "time_limit")],
)
def test_an_early_stop_says_so_and_is_still_proved(method, limit, reason, tmp_path):
    path = tmp_path / "c.json"
    result = gridbound.bound("case30", method=method, threads=1, certificate=path, **limit)
    assert result.relaxation.stop_reason == reason
    assert any("before it converged" in warning for warning in result.warnings)
    assert result.lower_bound < 576.892336
    assert gridbound.verify("case30", path).lower_bound == result.lower_bound


def test_only_the_full_sdp_is_offered(method):
    with pytest.raises(gridbound.OptionError, match="cannot solve --relaxation soc"):
        gridbound.bound("case9", method=method, relaxation="soc")
