"""The proved upper bound: that it holds, and that nothing false passes for one."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from grids import case, changed, random_grid, scaled_load, tied_grid
from proof import precise

import gridbound
from gridbound.network import Grid, OperatingPoint, Problem, worst_violation
from gridbound.network.ball import Ball
from gridbound.network.injections import Variables
from gridbound.network.rows import Rows, Terms
from gridbound.proof.tree import Rejected
from gridbound.proof.upper.forms import Forms
from gridbound.proof.upper.loops import laws
from gridbound.proof.upper.model import Model
from gridbound.proof.upper.verifier import upper_bound
from gridbound.proof.upper.zeros import Expansion
from gridbound.recovery.proving import prove

CASE = "pglib_opf_case5_pjm"


def proved(network, folder, **options):
    path = folder / "proof.json"
    result = gridbound.solve(network, certificate=path, threads=1, **{"effort": "quick"} | options)
    assert result.proved_upper_bound is not None, result.warnings
    verdict = gridbound.verify(network, path)
    assert verdict.lower_bound <= verdict.upper_bound == result.proved_upper_bound
    assert verdict.upper_bound == pytest.approx(result.upper_bound, rel=1e-6)
    return result, json.loads(path.read_text())


@pytest.fixture(scope="module")
def pjm(tmp_path_factory):
    return proved(CASE, tmp_path_factory.mktemp("upper"))


def triangle(r=0.01, x=0.1):
    lines = [(1, 2, r, x, 60), (1, 2, 2 * r, x, 40), (2, 3, 0.01, 0.1, 0), (1, 3, 0.02, 0.2, 0)]
    loads = {1: (0, 0), 2: (90, 20), 3: (60, 10)}
    return gridbound.read(case(loads, lines, [(1, 0, 200, 10), (3, 0, 200, 30)]))


SMALL = {
    "pjm": lambda: gridbound.read(CASE),
    "every element": lambda: random_grid(1, 4).network,
    "currents": lambda: random_grid(2, 4, "current").network,
    "active power": lambda: random_grid(3, 4, "active").network,
    "ties with taps, shifts and loops": lambda: tied_grid(0, 0.0).network,
    "a rated loop of tiny impedance": lambda: triangle(1e-7, 1e-6),
    "parallel ties with taps": lambda: triangle(0, 0).change("branches", [0, 1], tap=1.03),
    "equal angle limits": lambda: triangle().change("branches", [0, 1], angle_min=2, angle_max=2),
    "a one-sided angle limit": lambda: triangle().change("branches", 3, angle_max=2),
    "two references, turns away": lambda: triangle().change(
        "buses", [0, 2], is_reference=True, va=[541, 539]
    ),
}


@pytest.mark.parametrize("name", SMALL)
def test_newton_in_high_precision_finds_the_dispatch_in_the_region(name, tmp_path):
    network = SMALL[name]()
    _, document = proved(network, tmp_path)
    length, missed, cost = precise.solution(network, document["point"])
    assert length < 1 and missed < precise.NOTHING and cost <= document["upper_bound"]


def test_the_optimum_is_enclosed_as_published(pjm, command, tmp_path):
    """Bounds from acopf-bounds-proofs (PYCSON, CC BY 4.0)."""
    result, _ = pjm
    assert 17551.890711753058 < result.proved_upper_bound < 17551.891093361948
    assert "Proved upper bound  17,551.90" in str(result)
    result.save(tmp_path / "result.json")
    assert gridbound.load(tmp_path / "result.json").proved_upper_bound == result.proved_upper_bound
    result.save_certificate(tmp_path / "proof.json")
    verdict = command("verify", CASE, tmp_path / "proof.json", "--json").json
    assert verdict["gap"] == pytest.approx(result.gap, abs=1e-6) and 0 < verdict["distance"] < 1e-8
    assert (
        "exactly feasible one costs at most" in command("verify", CASE, tmp_path / "proof.json").out
    )


def test_only_a_certificate_of_a_dispatch_has_an_upper_bound():
    result = gridbound.solve(CASE, effort="quick")
    assert result.proved_upper_bound is None and gridbound.verify(CASE, result).upper_bound
    verdict = gridbound.verify(CASE, gridbound.bound(CASE)).to_dict()
    assert (verdict["valid"], verdict["upper_bound"], verdict["gap"]) == (True, None, None)


@pytest.mark.parametrize(
    ("load", "options"),
    [
        (1, {"objective": "loss", "min_resistance": 0.02}),
        (1.3, {"shed_load": 1000}),
        (1, {"overload": 10}),
        (1, {"overload": 10, "flow_limit": "current"}),
    ],
)
def test_the_problems_options_are_covered(load, options, tmp_path):
    proved(scaled_load("case30_ieee", load), tmp_path, **options)


@pytest.mark.parametrize(
    "rules",
    [["pg(1) <= 4*pg(2)"], ["vm(3) == 1", "pg(1) + pg(2) <= 400"], ["pf(1) <= 150", "qt(3) == 0"]],
)
def test_users_constraints_are_covered(rules, tmp_path):
    result, document = proved("case14_ieee", tmp_path, constraint=rules)
    assert result.proved_upper_bound > 2178.1
    document["problem"]["constraints"][0]["upper"] -= 1e-3
    document["problem"]["constraints"][0]["lower"] = None
    verdict = gridbound.verify("case14_ieee", document | {"lower_bound": -1e9})
    assert "not every linear constraint" in verdict.message


DAY = {"factor": [0.5, 0.6, 0.9, 1]}
STORE = {"bus": 5, "power_mw": 20, "energy_mwh": 60, "initial_mwh": 20}


def stored(**changes):
    efficiencies = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    return {name: [value] for name, value in (STORE | efficiencies | changes).items()}


@pytest.mark.parametrize("changes", [{}, {"power_mw": 0}, {"initial_mwh": 60}])
def test_a_store_that_stays_idle_at_its_floor_is_held_exactly(changes, tmp_path):
    """Prices hardly differ here, so its losses would not pay."""
    result, _ = proved("case14_ieee", tmp_path, periods=DAY, storage=stored(**changes))
    alone = gridbound.solve("case14_ieee", periods=DAY, effort="quick")
    assert result.proved_upper_bound == pytest.approx(alone.upper_bound, rel=1e-6)


def test_a_proved_store_never_charges_and_discharges_at_once(tmp_path):
    network = gridbound.read("case30_ieee")
    result, document = proved(network, tmp_path, periods=DAY, storage=stored())
    pairs, point = result._evidence.grid.injections.exclusive, document["point"]
    reach = (np.abs(point["u"]) + point["u_radius"])[pairs]
    assert not reach.min(axis=0).any() and reach.max(axis=1).min() > 1
    point["u_radius"][pairs[1, reach[0].argmax()]] = 1e-300
    assert "exclude each other" in gridbound.verify(network, document).message


def test_an_upper_bound_needs_a_state_after_every_outage(tmp_path):
    _, document = proved(CASE, tmp_path, secure_against="branch 4,5", redispatch=0.5)
    assert len(document["point"]["v_re"]) == 15 and len(document["problem"]["joined"]) < 2
    document["problem"]["secure_against"].append("branch 3")
    assert "another case" in gridbound.verify(CASE, document).message


def test_a_range_a_turn_away_binds_as_it_does_here(tmp_path):
    here, away = (
        proved(triangle().change("branches", 3, angle_min=m - 1, angle_max=m + 1), tmp_path)[1]
        for m in (0, 360)
    )
    assert here["upper_bound"] == pytest.approx(away["upper_bound"], rel=1e-8)
    tighter = triangle().change("branches", 3, angle_min=358, angle_max=360.9999)
    assert "angle limit" in gridbound.verify(tighter, away | {"lower_bound": 0}).message


def test_a_range_is_moved_by_whole_turns_however_many():
    for low in 1e17 + 48 * np.arange(15):
        network = triangle().change("branches", 0, angle_min=low, angle_max=low + 16)
        model = Model(Grid.build(network, Problem()), np.zeros(0, np.int64))
        start, end = (Fraction(x[-2]) for x in (model.lower, model.upper))  # before the reference
        assert start > end or (start - Fraction(low)) % 360 + end - start <= 16


def test_a_bus_on_its_own_is_held_exactly(tmp_path):
    network = triangle().add("buses", id=[8, 9], pd=[0, 0.1])
    proved(network.add("generators", bus=[8, 9], pmax=0.1, qmin=0, qmax=0, cost=5), tmp_path)


def nudged(key, k, by):
    return lambda d: d["point"][key].__setitem__(k, d["point"][key][k] + by)


DAMAGE = {
    "lowered cost": (lambda d: d.update(upper_bound=d["upper_bound"] * (1 - 1e-11)), "proves only"),
    "moved voltage": (nudged("v_im", 1, 1e-8), "near its point"),
    "moved output": (nudged("u", 4, -1e-5), "near its point"),
    "held output beyond its limit": (nudged("u", 0, 1e-14), "limit on an injection"),
    "a turn more": (nudged("degrees", 1, 360), "angle limit"),
    "wrong angle": (nudged("degrees", 1, 3), "angle limit"),
    "wider": (lambda d: d["point"].update(radius=1e-3), "not every"),
    "narrower": (lambda d: d["point"].update(radius=1e-17), "have a solution"),
    "all held": (lambda d: d["point"].update(radius=0, u_radius=[0] * 10), "radius above zero"),
    "negative radius": (nudged("u_radius", 0, -1), "radius above zero"),
    "bold sigma": (lambda d: d["point"].update(sigma=0.9), "have a solution"),
    "huge": (lambda d: d["point"].update(v_re=[1e308] * 5), "not every"),
    "short": (lambda d: d["point"]["u"].pop(), "another case"),
    "uneven": (lambda d: d["point"]["v_im"].pop(), "differ in number"),
    "no such branch": (lambda d: d["point"].update(series=[6]), "another case"),
    "half a branch": (lambda d: d["point"].update(series=[0.5]), "whole numbers"),
    "no point": (lambda d: d.pop("point"), "needs a 'point'"),
    "no claim": (lambda d: d.pop("upper_bound"), "numbers only"),
    "infeasible": (lambda d: d.update(status="infeasible", lower_bound=None), "go together"),
    "format 1": (lambda d: d.update(format_version=1), "needs format 2"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_point_is_rejected_with_its_cause(pjm, kind):
    (damage, cause), document = DAMAGE[kind], json.loads(json.dumps(pjm[1]))
    damage(document)
    verdict = gridbound.verify(CASE, document)
    assert not verdict and verdict.upper_bound is None and cause in verdict.message


@pytest.mark.parametrize("limit", ["supply", "rating", "angle"])
def test_a_grid_that_is_infeasible_by_a_hair_is_never_proved(limit):
    """100 MW cross a lossless line between fixed voltages, at 30 degrees."""

    def grid(room):
        network = case(
            {1: (0, 0), 2: (100, 0)}, [(1, 2, 0, 0.5, 0)], [(1, 0, 200, 1), (2, 0, 0, 0)], 1, 1
        )
        table, change = {
            "supply": ("generators", {"pmax": 100 * (1 + room)}),
            "rating": ("branches", {"rate_to": 100 * (1 + room) / np.cos(np.pi / 12)}),
            "angle": ("branches", {"angle_max": 30 * (1 + room)}),
        }[limit]
        return Grid.build(gridbound.read(network).change(table, 0, **change), Problem())

    q = 100 * np.tan(np.pi / 12)
    dispatch = OperatingPoint(np.ones(2), np.array([0, -np.pi / 6]), np.array([100, 0, q, q]))
    upper, infeasible = prove(grid(1e-7), dispatch), grid(-1e-9)
    assert 100 < upper.bound < 100.00001 and worst_violation(infeasible, dispatch).acceptable
    with pytest.raises(Rejected):
        prove(infeasible, dispatch)
    for scale in 10.0 ** np.arange(-6, 6):
        point = replace(
            upper.point, radius=upper.point.radius * scale, u_radius=upper.point.u_radius * scale
        )
        for sigma in (1e-6, 1e-4, 1e-2):
            with pytest.raises(Rejected):
                upper_bound(infeasible, replace(point, sigma=sigma))


def test_a_failed_proof_says_why_and_keeps_the_rest(tmp_path):
    network = changed(
        triangle(0, 0), "buses", vmin=np.array([0.9, 1, 0.9]), vmax=np.array([1, 1.1, 1.1])
    )
    result = gridbound.solve(network, effort="quick", certificate=tmp_path / "proof.json")
    assert result.upper_bound and result.proved_upper_bound is None
    assert "no upper bound is proved: not every voltage limit" in result.warnings[-1]
    verdict = gridbound.verify(network, tmp_path / "proof.json")
    assert (verdict.lower_bound, verdict.upper_bound) == (result.lower_bound, None)
    with pytest.warns(UserWarning, match="no upper bound is proved"):
        gridbound.solve(network, effort="quick").save_certificate(tmp_path / "later.json")


def test_rows_and_exclusive_pairs_hold_in_the_region():
    grid, one, zero = Grid.build(triangle(), Problem()), np.array([1]), np.array([0])
    dispatch = gridbound.solve(triangle(), effort="quick")._evidence.unproved
    point = prove(grid, dispatch).point
    flow = point.v[0] * grid.ends.currents(point.v)[1].conj() * 100
    for terms, value in (
        ({"u": Terms.of((zero, one, 2.0))}, 2 * point.u[1]),
        ({"w": Terms.of((zero, one, 100.0))}, 100 * abs(point.v[1]) ** 2),
        ({"flow": Terms.of((zero, one, 1 + 3j))}, flow.real + 3 * flow.imag),
    ):
        upper_bound(
            grid.extended(rows=[Rows.of("x", 1, value - 1e-4, value + 1e-4, **terms)]), point
        )
        for limits in (
            {"upper": value},
            {"lower": value},
            {"lower": value + 1e-4, "upper": value + 1e-4},
        ):
            with pytest.raises(Rejected):
                upper_bound(grid.extended(rows=[Rows.of("x", 1, **limits, **terms)]), point)
    both = grid.extended([Variables("x", np.array([1, 1]), "p", -1.0, 1.0)])
    loose = replace(dispatch, u=np.r_[dispatch.u, 1e-7, 0])
    apart = replace(both, injections=replace(both.injections, exclusive=np.array([[4], [5]])))
    assert prove(apart, loose).point.u[5] == 0
    with pytest.raises(Rejected, match="exclude each other"):
        upper_bound(apart, prove(both, loose).point)


@pytest.mark.parametrize("constant", [1e-12, 1e-6])
def test_an_equation_without_a_zero_is_shown_none(constant):
    """|w|^2 + constant, whose slope promises a zero that its curvature denies."""
    row = np.zeros(1, np.int64)
    forms = Forms.of(1, (row, 1, 1, 1.0), (row, 0, 0, constant))
    for at in 10.0 ** np.arange(-8, 1):
        for radius in at * 2.0 ** np.arange(-3, 4):
            expansion = Expansion.of(forms, Ball(np.array([1, at + 0j]), np.array([0, radius])))
            assert not any(expansion.has_zero(sigma) for sigma in (0.1, 0.5, 0.9, 0.999, 1))


def test_a_loop_has_a_law_only_if_its_taps_cancel_exactly():
    assert dict(laws([(0, 1, 2, 2.0), (1, 2, 3, 0.5), (2, 1, 3, 1.0)])) == {
        2: {0: Fraction(-2), 1: Fraction(-1), 2: Fraction(1)}
    }
    assert not list(laws([(0, 1, 2, 1.1), (1, 2, 3, 1 / 1.1), (2, 1, 3, 1.0)]))
