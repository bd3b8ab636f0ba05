import os
import signal

import numpy as np
import psutil
import pytest
from grids import case
from scipy.optimize import minimize

import gridbound
from gridbound._budget import Budget
from gridbound.api.options import Options
from gridbound.network import Grid, Problem
from gridbound.relaxations import Settings
from gridbound.relaxations.cuts import Cutting
from gridbound.relaxations.task import Aim
from gridbound.strategy import plan
from gridbound.strategy.search import running
from gridbound.strategy.search.jobs import Candidate, Narrow, Setting
from gridbound.strategy.search.ladder import Pace
from gridbound.strategy.search.steering import Steering

SAD = "pglib_opf_case24_ieee_rts__sad"


def nine_buses(qmin):
    return gridbound.read("case9").scale_load(0.6).change("generators", [0, 1, 2], qmin=qmin)


def test_the_best_of_four_local_optima_is_proved():
    """Bukhsh, Grothey, McKinnon and Trodden (2013) give its cost."""
    network = nine_buses(qmin=-5)
    result = gridbound.solve(network, effort="global", threads=1)
    assert (result.status, result.effort) == ("optimal", "global")
    assert result.upper_bound == pytest.approx(3087.84, abs=0.005)
    assert gridbound.verify(network, result).lower_bound == result.lower_bound
    assert result.nodes > 0 and result.seconds.nodes > 0


def awkward(seed):
    """Two to four buses whose units can hardly absorb reactive power, and one is paid to run."""
    rng, n = np.random.default_rng(seed), 2 + seed % 3
    pairs = [(k, k % n + 1) for k in range(1, n + (n > 2))]
    lines = [(f, t, rng.uniform(0.02, 0.1), rng.uniform(0.1, 0.5), 0) for f, t in pairs]
    loads = {k: (rng.uniform(20, 70), rng.uniform(-30, 10)) for k in range(1, n + 1)}
    units = [(1, 0, 400, rng.uniform(-10, 5)), (2, 0, 400, rng.uniform(5, 30))]
    grid = case(loads, lines, units)
    grid["gen"][:, 3], grid["gen"][:, 4] = 150, rng.uniform(-30, 0, 2)
    return grid


def cheapest_of_many_starts(grid):
    """A separate model: SLSQP on the polar equations, from starts all over the voltages' range."""
    bus, gen, n = grid["bus"], grid["gen"], len(grid["bus"])
    y = np.zeros((n, n), complex)
    for f, t, r, x in grid["branch"][:, :4]:
        ends = [int(f) - 1, int(t) - 1]
        y[np.ix_(ends, ends)] += np.array([[1, -1], [-1, 1]]) / (r + 1j * x)

    def made(x):
        v = x[:n] * np.exp(1j * np.r_[0, x[n:]])
        s = v * (y @ v).conj() + (bus[:, 2] + 1j * bus[:, 3]) / 100
        return np.array([s.real, s.imag])

    def room(x):
        s = made(x)[:, :2]
        return np.r_[s - gen[:, [9, 4]].T / 100, gen[:, [8, 3]].T / 100 - s].ravel()

    rules = [{"type": "ineq", "fun": room}]
    rules += [{"type": "eq", "fun": lambda x: made(x)[:, 2:].ravel()}] * (n > 2)
    limits, best = np.array([(0.9, 1.1)] * n + [(-4, 4)] * (n - 1)), np.inf
    for k, start in enumerate(np.random.default_rng(0).uniform(*limits.T, (48, 2 * n - 1))):
        found = minimize(
            lambda x: grid["gencost"][:, 4] @ made(x)[0, :2] / 10,
            np.r_[start[:n], start[n:] / 4 ** (k % 4)],
            bounds=limits,
            constraints=rules,
            tol=1e-10,
            options={"maxiter": 40},
        )
        if room(found.x).min() > -1e-8 and np.abs(made(found.x)[:, 2:]).max(initial=0) < 1e-8:
            best = min(best, 1000 * found.fun)
    return best


@pytest.mark.parametrize("seed", range(9))
def test_the_answer_is_that_of_a_separate_search(seed):
    grid = awkward(seed)
    result, best = gridbound.solve(grid, effort="global", threads=1), cheapest_of_many_starts(grid)
    assert gridbound.verify(grid, result)
    if best == np.inf:
        assert result.status == "infeasible"
    else:
        assert result.status == "optimal"
        assert result.lower_bound <= best + 1e-6 * abs(best)
        assert result.upper_bound == pytest.approx(best, rel=1e-4)


def test_infeasibility_is_proved_by_exhausting_the_parts(tmp_path):
    grid = nine_buses(qmin=5)
    assert gridbound.solve(grid).status == "bound_only"
    result = gridbound.solve(grid, effort="global", certificate=tmp_path / "p.json", threads=1)
    assert result.status == gridbound.verify(grid, tmp_path / "p.json").status == "infeasible"
    assert result.nodes > 1 and result.infeasibility.summary


def test_a_bound_alone_can_be_global():
    result = gridbound.bound("pglib_opf_case3_lmbd__api", effort="global", threads=1)
    assert (result.status, result.upper_bound) == ("bound_only", None)
    assert result.lower_bound == pytest.approx(11242.126, rel=1.01e-4)


@pytest.mark.parametrize("named", [{"relaxation": "soc"}, {"method": "low-rank"}])
def test_what_cannot_be_searched_is_refused(named):
    with pytest.raises(gridbound.OptionError, match="leave out --relaxation and --method"):
        gridbound.solve(SAD, effort="global", **named)


def test_a_scheduler_needs_a_search():
    with pytest.raises(gridbound.OptionError, match="--effort global"):
        gridbound.solve(SAD, scheduler="tcp://127.0.0.1:1")


def test_a_worker_that_is_killed_loses_no_node(monkeypatch):
    monkeypatch.setattr(running, "_ALONE_SECONDS", 0)
    killed = []

    def kill(at):
        if at.nodes == 4 and not killed:
            killed.extend(psutil.Process(os.getpid()).children()[:1])
            killed[0].kill()

    result = gridbound.solve(SAD, effort="global", threads=2, progress=kill)
    assert killed and (result.status, result.warnings) == ("optimal", ())
    assert gridbound.verify(SAD, result).lower_bound == result.lower_bound


def lower_the_aim_once(monkeypatch):
    """Return the list that will hold the forks."""
    forks, fork = [], Steering.fork
    monkeypatch.setattr(Pace, "falls_short", lambda *_: not forks)
    monkeypatch.setattr(Steering, "fork", lambda *given: forks.append(fork(*given)) or forks[-1])
    return forks


def test_a_search_that_aimed_lower_climbs_back_to_its_goal(monkeypatch):
    forks = lower_the_aim_once(monkeypatch)
    result = gridbound.solve(SAD, effort="global", threads=1)
    assert forks[0].enough <= forks[0].bound < result.lower_bound and result.status == "optimal"
    assert gridbound.verify(SAD, result).lower_bound == result.lower_bound


def test_an_interrupted_search_returns_the_tree_of_its_best_fork(monkeypatch):
    forks = lower_the_aim_once(monkeypatch)

    def interrupt(at):
        if at.stage == "search" and forks and forks[0].bound >= forks[0].enough:
            signal.raise_signal(signal.SIGINT)

    result = gridbound.solve(SAD, effort="global", threads=1, progress=interrupt)
    assert (result.status, result.relaxation.stop_reason) == ("feasible", "interrupted")
    assert gridbound.verify(SAD, result).lower_bound == result.lower_bound >= forks[0].enough


@pytest.mark.parametrize(("seconds", "expected"), [(5, True), (50, False), (1000, False)])
def test_a_pace_is_judged_by_its_later_half_and_not_too_soon(seconds, expected):
    assert Pace([0, 5, 10], [0, 8, 9]).falls_short(12, seconds) is expected
    assert Pace([0, 5, 10], [0, 9, 9]).falls_short(12, seconds) is (seconds < 1000)


def test_the_voltage_of_a_bus_without_cuts_can_be_narrowed():
    """On a large grid most buses have none, and W then lacks entries between their neighbours."""
    network, settings = gridbound.read("case14_ieee"), Options(merge="none").pick(Settings)
    best, grid = gridbound.solve(network), Grid.build(network, Problem())
    chosen = plan(grid, settings, Budget())
    setting = Setting(grid, chosen.tree, chosen.settings, Cutting(), np.ones(len(grid.ends.near)))
    aim = Aim(best.lower_bound, 1.001 * best.upper_bound, 0.03)
    for bus, vm in enumerate(best.bus.vm):
        end = Candidate(bus, 1, vm, grid.vmin[bus], grid.vmax[bus])
        moved = Narrow({}, aim, end).run(setting, Budget())
        assert grid.vmin[bus] < moved.at < vm
        assert moved.proof.lower_bound >= aim.enough
