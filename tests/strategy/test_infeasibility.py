from dataclasses import replace

import numpy as np
import pytest
from grids import case, changed, scaled_load

import gridbound
from gridbound.methods import conic
from gridbound.recovery import LocalSolver


def explained(grid, **options):
    result = gridbound.solve(grid, **options)
    assert (result.status, result.lower_bound, result.upper_bound, result.bus) == (
        "infeasible",
        None,
        None,
        None,
    )
    assert gridbound.verify(grid, result).status == "infeasible"
    return result.infeasibility


# The least mismatches are from an independent implementation, to four digits.
@pytest.mark.parametrize(
    ("name", "mismatch", "cause"),
    [("case9target", 85.76, "line"), ("case145", 103.9, "voltage"), ("case85", 0.3024, "voltage")],
)
def test_matpowers_infeasible_cases(name, mismatch, cause):
    why = explained(name)
    assert (why.cause, why.mismatch_mva) == (cause, pytest.approx(mismatch, rel=5e-4))


def test_load_above_capacity():
    why = explained(scaled_load("pglib_opf_case14_ieee", 1.6))
    assert "414.4 MW" in why.summary
    assert "399 MW" in why.summary
    assert (why.cause, why.limits[0].kind) == ("generation", "pmax")
    assert why.mismatch_mva > 414.4 - 399


def test_a_load_behind_a_weak_line():
    lines = [(1, 2, 0, 0.01, 500), (2, 30, 0, 0.001, 50)]
    why = explained(case({1: (0, 0), 2: (10, 0), 30: (80, 0)}, lines, [(1, 0, 500, 20)]))
    assert (why.cause, why.buses.id.tolist()) == ("line", [30])
    assert why.buses.p_mw[0] == pytest.approx(30, rel=1e-3)
    limit = why.limits[0]
    assert (limit.element, limit.kind, limit.value, limit.unit) == (
        "branch 2 from bus 2 to bus 30",
        "rating",
        50,
        "MVA",
    )
    assert limit.relief == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("lines", [[], [(8, 9, 0.01, 0.1, 0)]], ids=["single buses", "connected"])
def test_an_island_without_supply(lines):
    loads = {1: (0, 0), 2: (10, 0), 8: (0, 0), 9: (25, 5)}
    why = explained(case(loads, [(1, 2, 0.01, 0.1, 0), *lines], [(1, 0, 500, 20)]))
    assert (why.cause, why.buses.id[0]) == ("island", 9)
    assert why.mismatch_mva == pytest.approx(30, rel=1e-4)


def test_limits_that_clash_whatever_the_load():
    grid = case(
        {1: (0, 0), 2: (0, 0)}, [(1, 2, 0, 0.1, 10)], [(1, -500, 500, 1), (2, -500, 500, 1)]
    )
    grid["branch"][0, 11:13] = 20, 30
    why = explained(grid)
    assert why.mismatch_mva is None
    assert {"rating", "angle_min"} <= {limit.kind for limit in why.limits}


def test_too_much_generation():
    why = explained(case({1: (20, 0)}, [], [(1, 50, 90, 10)]))
    assert (why.limits[0].kind, why.buses.p_mw[0]) == ("pmin", pytest.approx(-30, rel=1e-4))


@pytest.mark.parametrize("relaxation", ["soc", "band", "sas-dd-sdd"])
def test_weaker_relaxations_prove_it_too(relaxation):
    assert (
        explained(scaled_load("pglib_opf_case30_ieee", 1.5), relaxation=relaxation).cause
        == "generation"
    )


@pytest.mark.parametrize("name", ["pglib_opf_case14_ieee", "pglib_opf_case30_ieee"])
def test_one_percent_inside_the_loadability_limit_is_feasible(name):
    low, high = 1.0, 2.0
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (
            (low, middle)
            if gridbound.bound(scaled_load(name, middle)).status == "infeasible"
            else (middle, high)
        )
    assert 1 < high < 2
    assert gridbound.solve(scaled_load(name, 0.99 * low)).upper_bound is not None


def test_the_loadability_of_one_line_is_found_to_a_thousandth():
    """At unity power factor a reactance x carries at most v2 sqrt(v1^2 - v2^2) / x."""
    most = 100 * 0.9 * (1.1**2 - 0.9**2) ** 0.5 / 0.2
    inside, outside = (
        case({1: (0, 0), 2: (share * most, 0)}, [(1, 2, 0, 0.2, 0)], [(1, 0, 900, 20)])
        for share in (0.999, 1.001)
    )
    assert gridbound.solve(inside).status == "optimal"
    assert explained(outside).cause == "voltage"


def test_the_command_exits_with_3_and_explains(command, tmp_path):
    done = command("solve", "case9target", "--certificate", tmp_path / "proof.json")
    assert done.code == 3
    assert "bus 5  85.76 MW short" in done.out
    assert "branch 1 from bus 1 to bus 4" in done.out
    assert (
        command("verify", "case9target", tmp_path / "proof.json", "--json").json["status"]
        == "infeasible"
    )
    assert command("verify", "case9", tmp_path / "proof.json").code == 1


def test_no_dispatch_without_a_proof_is_only_a_bound():
    """The relaxation can burn surplus power in a line, which no real voltages do."""
    grid = case({1: (0, 0), 2: (20, 0)}, [(1, 2, 0.05, 0.1, 0)], [(1, 40, 90, 10)])
    assert gridbound.solve(grid).status == "infeasible"
    result = gridbound.solve(grid, effort="quick")
    assert (result.status, result.upper_bound, result.gen) == ("bound_only", None, None)
    assert result.lower_bound == pytest.approx(400, rel=1e-6)
    assert "No dispatch was found" in result.warnings[-1]


@pytest.mark.parametrize("failures", [2, 3, 6, 8])
def test_other_starts_are_tried_when_the_first_fail(monkeypatch, failures):
    starts, solve = [], LocalSolver.solve

    def failing(self, start, *rest):
        starts.append(start.va)
        return solve(self, start, *rest) if len(starts) > failures else None

    monkeypatch.setattr(LocalSolver, "solve", failing)
    result = gridbound.solve(changed("pglib_opf_case5_pjm", "buses"))
    assert result.upper_bound == pytest.approx(17551.89, rel=1e-6)
    assert not np.allclose(starts[-1], starts[0], atol=1e-9)


@pytest.mark.parametrize(("gap", "doubted"), [(1e-5, False), (1e-1, True)])
def test_a_breakdown_raises_doubt_only_if_the_objectives_disagree(monkeypatch, gap, doubted):
    """The residual is what rounding leaves on the largest grids."""
    whole = conic.interior_point

    def breaking_down(*given):
        for iterate in whole(*given):
            yield replace(iterate, primal_residual=2e-4)
            if iterate.distance(iterate.dual_objective) < gap * abs(iterate.objective):
                return

    monkeypatch.setattr(conic, "interior_point", breaking_down)
    seen = []
    result = gridbound.solve("pglib_opf_case30_ieee", progress=seen.append)
    assert result.relaxation.stop_reason == "numerical_error"
    assert any(at.stage == "least mismatch" for at in seen) == doubted
    assert result.upper_bound == pytest.approx(8.2085e3, rel=5e-5)
