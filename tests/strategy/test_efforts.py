import itertools
import math
import signal
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from grids import changed

import gridbound
from gridbound.methods import conic
from gridbound.strategy import dispatching, rounds

FAULTS = Path(__file__).parent / "faults"
OPEN = "pglib_opf_case118_ieee__api"

# The best known cost, and in percent the gaps that a separate floating-point model of the cuts
# leaves: with the free cuts, and with those of every bus.
GAPS = {
    "3_lmbd__api": (11242.126, 0.9270, 0.9270),
    "5_pjm": (17551.891, 0.0949, 0.0096),
    "24_ieee_rts__sad": (76917.969, 2.4569, 0.1408),
    "89_pegase__api": (129568.36, 11.3742, 9.2315),
    "118_ieee": (97213.607, 0.0280, 0.0001),
    "197_snem": (1.5016999, 0.0295, 0.0),
    "300_ieee": (565219.99, 0.0908, 0.0001),
}


@pytest.mark.parametrize("name", GAPS)
def test_each_effort_reaches_its_gap(name):
    (cost, free, every), case = GAPS[name], f"pglib_opf_case{name}"
    quick, standard = gridbound.bound(case), gridbound.solve(case)
    assert (quick.effort, quick.rounds, standard.effort) == ("quick", 0, "standard")
    assert 100 * (1 - quick.lower_bound / cost) == pytest.approx(free, abs=3e-4)
    assert 0 < 100 * standard.gap <= max(1.05 * every, 0.01)
    assert standard.upper_bound == pytest.approx(cost, rel=1e-6)
    assert standard.rounds > 0 and standard.cuts > 0 and standard.seconds.cuts > 0
    assert gridbound.verify(case, standard).lower_bound == standard.lower_bound


def test_a_bound_alone_can_have_the_rounds():
    result = gridbound.bound("pglib_opf_case30_as__api", effort="standard")
    assert result.upper_bound is None
    assert result.lower_bound == pytest.approx(4996.211, rel=1e-4)


@pytest.mark.parametrize(
    "named",
    [{"method": m} for m in ("conversion", "completion", "low-rank", "clarabel")]
    + [{"relaxation": r} for r in ("soc", "band")],
    ids=lambda named: str(*named.values()),
)
def test_an_effort_adds_cuts_to_what_is_named(named):
    case = "pglib_opf_case3_lmbd__api"
    plain, cut = (gridbound.solve(case, effort=effort, **named) for effort in (None, "standard"))
    assert (plain.relaxation.name, plain.relaxation.method, plain.cuts) == (
        cut.relaxation.name,
        cut.relaxation.method,
        0,
    )
    assert plain.lower_bound < gridbound.verify(case, cut).lower_bound <= 11242.126
    assert cut.relaxation.name != "sdp" or cut.gap == pytest.approx(0.00927, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("feeder_export", {("vmax", "bus 2")}),
        ("pinned_magnitudes", {("vmax", "bus 2"), ("vmin", "bus 1")}),
        ("must_run_surplus", {("pmin", "generator 1 at bus 1")}),
    ],
)
def test_power_that_the_plain_relaxation_burns_is_proved_infeasible(name, kinds):
    case = FAULTS / f"{name}.m"
    assert gridbound.solve(case, relaxation="sdp").status == "bound_only"
    result = gridbound.solve(case)
    assert result.status == gridbound.verify(case, result).status == "infeasible"
    assert kinds <= {(limit.kind, limit.element) for limit in result.infeasibility.limits}
    assert result.infeasibility.mismatch_mva > 0


@pytest.mark.parametrize("name", ["star_leg", "star_leg_rated"])
def test_a_negative_resistance_no_longer_spoils_the_bound(name):
    result = gridbound.solve(FAULTS / f"{name}.m")
    assert result.status == "optimal"
    assert result.upper_bound == pytest.approx(1503.8956, rel=1e-6)


@pytest.mark.parametrize(("column", "value"), [("vmin", 0.0), ("vmax", np.inf)])
def test_a_range_of_voltage_without_an_end_gives_fewer_cuts_and_a_valid_bound(column, value):
    network = changed(
        "pglib_opf_case5_pjm", "buses", **{column: lambda v: np.r_[v[:3], value, v[4]]}
    )
    result = gridbound.solve(network)
    assert gridbound.bound(network, relaxation="sdp").lower_bound < result.lower_bound
    assert gridbound.verify(network, result).lower_bound <= result.upper_bound


def test_an_open_gap_names_a_limit_whose_easing_narrows_it():
    result = gridbound.solve(OPEN)
    limit = result.gap_limits[0]
    assert (result.status, limit.kind) == ("feasible", "rating")
    assert "--effort global" in result.advice

    def eased(amount):
        more = amount * (np.arange(186) == limit.row - 1)
        return changed(OPEN, "branches", rate_from=lambda r: r + more, rate_to=lambda r: r + more)

    saved = result.upper_bound - gridbound.solve(eased(0.01), effort="quick").upper_bound
    assert saved == pytest.approx(0.01 * limit.relief, rel=0.01)
    assert gridbound.solve(eased(limit.value / 5)).gap < result.gap / 2


def test_a_stronger_relaxation_gives_another_start(monkeypatch):
    monkeypatch.setattr(dispatching, "recover", lambda *_: None)
    monkeypatch.setattr(dispatching.Early, "__call__", lambda *_: None)
    assert gridbound.solve("pglib_opf_case5_pjm", effort="quick").status == "bound_only"
    assert gridbound.solve("pglib_opf_case5_pjm").upper_bound == pytest.approx(17551.891)


@pytest.mark.parametrize(("effort", "stage"), [("standard", "cuts"), ("global", "search")])
def test_ctrl_c_in_any_round_keeps_the_best_bound_so_far(effort, stage):
    seen, count = [], itertools.count()

    def progress(at):
        seen.append(at)
        if at.stage == stage and next(count) == 4:
            signal.raise_signal(signal.SIGINT)

    result = gridbound.solve(OPEN, effort=effort, progress=progress, threads=1)
    assert (result.status, result.relaxation.stop_reason) == ("feasible", "interrupted")
    assert "was interrupted" in result.warnings[-1]
    last = next(at for at in reversed(seen) if at.stage == stage)
    assert last.round >= 1 and last.gap == pytest.approx(result.gap)
    quick = gridbound.bound(OPEN).lower_bound
    assert gridbound.verify(OPEN, result).lower_bound == result.lower_bound >= quick


def test_the_same_command_gives_the_same_answer_on_any_number_of_threads():
    one, two = (gridbound.solve("pglib_opf_case89_pegase", threads=count) for count in (1, 2))
    assert (one.cuts, one.rounds) == (two.cuts, two.rounds)
    assert one.lower_bound == pytest.approx(two.lower_bound, rel=1e-6)


def test_a_hasty_round_that_ends_early_is_no_numerical_error(monkeypatch):
    whole = conic.interior_point

    def ending_early(program, pool, y, hasty):
        return islice(whole(program, pool, y, hasty), 11 if hasty else None)

    monkeypatch.setattr(conic, "interior_point", ending_early)
    monkeypatch.setattr(rounds, "_AMPLE", math.inf)
    result = gridbound.solve("pglib_opf_case118_ieee__api")
    assert result.lower_bound > gridbound.bound("pglib_opf_case118_ieee__api").lower_bound
    assert (result.relaxation.stop_reason, result.warnings) == ("work_limit", ())
