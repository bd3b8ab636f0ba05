"""What runs under a limit. Only the plans are looked at, so nothing here depends on the clock."""

import time

import pytest

import gridbound
from gridbound._budget import Budget
from gridbound.api.options import Options
from gridbound.network import Grid, Problem
from gridbound.relaxations import Settings
from gridbound.strategy import analyse, plan


@pytest.fixture(scope="module")
def planned():
    grid = Grid.build(gridbound.read("pglib_opf_case4020_goc"), Problem())
    tree = analyse(grid, Options(ordering="min-fill").pick(Settings), Budget())
    return lambda budget, **options: plan(grid, Options(**options).pick(Settings), budget, tree)


def test_less_memory_gives_ever_weaker_relaxations_and_says_so(planned):
    chosen = planned(Budget(), tolerance=1e-6)
    assert (chosen.settings.relaxation, chosen.notes) == ("sdp", ())
    seen = []
    while chosen.settings.relaxation != "soc":
        memory = chosen.forecast.bytes - 1
        chosen = planned(Budget(memory=memory), tolerance=1e-6)
        assert chosen.forecast.bytes <= memory
        assert "of memory, with" in chosen.notes[0]
        seen.append(chosen.settings.relaxation)
    assert seen == ["split", "soc"]
    with pytest.raises(gridbound.OptionError, match="raise --memory-limit"):
        planned(Budget(memory=chosen.forecast.bytes - 1))


def test_large_cliques_are_split_unless_the_user_wants_more(planned):
    split = planned(Budget())
    assert (split.settings.relaxation, split.notes) == ("split", ())
    for asked in ({"effort": "global"}, {"tolerance": 1e-5}, {"method": "chordal"}):
        whole = planned(Budget(), **asked)
        assert whole.settings.relaxation == "sdp"
        assert whole.forecast.flops > 10 * split.forecast.flops


def test_a_short_time_limit_gives_a_weaker_relaxation(planned):
    chosen = planned(Budget(deadline=time.perf_counter()))
    assert chosen.settings.relaxation == "soc"
    assert "time limit" in chosen.notes[0]


@pytest.mark.parametrize("named", [{"relaxation": "sdp"}, {"method": "chordal"}])
def test_what_is_named_is_never_swapped(planned, named):
    assert planned(Budget(deadline=time.perf_counter()), **named).settings.relaxation == "sdp"
    with pytest.raises(gridbound.OptionError, match=r"sdp by chordal would need.*try --relaxation"):
        planned(Budget(memory=2e8), **named)


def test_the_result_names_the_swap():
    result = gridbound.bound("pglib_opf_case2383wp_k", time_limit=1e-9)
    assert result.relaxation.name == "soc"
    assert "The full SDP would need" in result.warnings[0]


def test_a_relaxation_that_runs_out_of_time_leaves_some_for_the_dispatch(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])

    def slowly(at):
        now[0] += 0.5 * (at.stage == "relaxation")

    result = gridbound.solve("pglib_opf_case118_ieee", time_limit=5, progress=slowly)
    assert result.relaxation.stop_reason == "time_limit"
    assert result.upper_bound == pytest.approx(9.7214e4, rel=1e-4)
