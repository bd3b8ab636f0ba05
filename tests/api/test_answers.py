"""Whole solves, against published values and against what can be worked out by hand."""

from dataclasses import fields, replace

import numpy as np
import pytest
from grids import case, changed, random_grid
from numpy.testing import assert_allclose

import gridbound

# Dispatch costs from PGLib-OPF's baseline (v23.07, five digits), and SDP values from an independent
# implementation, good to 4e-7.
PGLIB = {
    "3_lmbd": (5.8126e3, 5789.91402),
    "5_pjm": (1.7552e4, 16635.7816),
    "14_ieee": (2.1781e3, 2178.08043),
    "30_ieee": (8.2085e3, 8208.51553),
    "57_ieee": (3.7589e4, 37588.3203),
    "118_ieee": (9.7214e4, 97143.7519),
    "300_ieee": (5.6522e5, 564545.016),
    "89_pegase__api": (1.2957e5, 114665.753),
    "197_snem": (1.5017, 1.50125786),
    "500_goc__api": (6.8829e5, 674567.559),
    "1888_rte": (1.4025e6, 1374823.3),
    "2383wp_k": (1.8682e6, 1862881.76),
}

# Costs from MATPOWER 8.1's runopf.
MATPOWER = [
    ("case9", {}, 5296.6862),
    ("case9Q", {}, 5301.1048),
    ("case30pwl", {}, 5835.06658),
    ("case33bw", {}, 78.3535425),
    ("case39", {}, 41864.1778),
    ("case30", {}, 576.892336),
    ("case30", {"flow_limit": "current"}, 576.891029),
    ("case30", {"flow_limit": "active"}, 574.516823),
    ("t_case9_opf", {}, 6486.530709),
    ("t_case9_opfv2", {}, 6621.737591),
    ("t_case9_dcline", {}, 6518.894290),
    ("t_auction_case", {}, -245.207876),
    ("case_RTS_GMLC", {}, 231530.851327),
    ("case_RTS_GMLC", {"dc_lines": False}, 231536.185),
]


@pytest.mark.parametrize("name", PGLIB)
def test_pglib(name):
    cost, sdp = PGLIB[name]
    result = gridbound.solve(f"pglib_opf_case{name}", relaxation="sdp")
    assert result.lower_bound == pytest.approx(sdp, rel=2e-6)
    assert result.upper_bound == pytest.approx(cost, rel=1e-4)
    assert result.gap == (result.upper_bound - result.lower_bound) / result.upper_bound
    assert result.status == ("optimal" if sdp > 0.9999 * cost else "feasible")


@pytest.mark.parametrize(("name", "options", "cost"), MATPOWER)
def test_matpower(name, options, cost):
    result = gridbound.solve(name, **options)
    assert result.upper_bound == pytest.approx(cost, rel=2e-6)
    assert cost - 0.03 * abs(cost) < result.lower_bound <= cost + 1e-6 * abs(cost)
    assert result.relaxation.stop_reason == "converged"


def test_prices_are_matpowers():
    assert_allclose(
        gridbound.solve("case30").bus.price_p[[0, 7, 29]], [3.6617, 5.3822, 4.0508], atol=1e-4
    )


def test_multipliers_are_what_easing_a_limit_saves():
    name = "pglib_opf_case5_pjm"
    base = gridbound.solve(name)
    for table, columns, step, prices in [
        ("branches", ["rate_from", "rate_to"], 0.01, base.branch.mu_sf + base.branch.mu_st),
        ("generators", ["pmax"], 0.01, base.gen.mu_pmax),
        ("buses", ["vmax"], 1e-4, base.bus.mu_vmax),
    ]:
        eased = gridbound.solve(
            changed(name, table, **dict.fromkeys(columns, lambda x, step=step: x + step))
        )
        assert (base.upper_bound - eased.upper_bound) / step == pytest.approx(
            prices.sum(), rel=5e-3
        )


@pytest.mark.parametrize("name", ["14_ieee__sad", "118_ieee"])
def test_clarabel_agrees(name):
    ours, theirs = (
        gridbound.bound(f"pglib_opf_case{name}", method=m) for m in ("chordal", "clarabel")
    )
    assert theirs.relaxation.objective == pytest.approx(ours.relaxation.objective, rel=2e-6)
    assert theirs.lower_bound == pytest.approx(ours.lower_bound, rel=1e-5)


def test_exactness_is_reported():
    exact, inexact = (
        gridbound.solve(f"pglib_opf_case{n}", relaxation="sdp").relaxation
        for n in ("14_ieee", "5_pjm")
    )
    assert (exact.exact, inexact.exact) == (True, False)
    assert exact.eigenvalue_ratio > 1e5 > 1e3 > inexact.eigenvalue_ratio


def feeder_losses(load, sections, r=0.02, x=0.06):
    """MW lost on equal lines in series to a load in per unit, with the source at 1.1 per unit."""
    v = 1.1
    for _ in range(200):
        v = 1.1 - sections * complex(r, x) * (load / v).conjugate()
    return 100 * sections * r * abs(load / v) ** 2


def assert_optimal(grid, cost, **options):
    result = gridbound.solve(grid, **options)
    assert result.status == "optimal"
    assert (result.lower_bound, result.upper_bound) == pytest.approx((cost, cost), rel=2e-6)
    assert result.lower_bound <= cost + 1e-12 * abs(cost)
    return result


def test_a_single_bus():
    result = assert_optimal(
        case({7: (90, 20)}, [], [(7, 0, 50, 10), (7, 0, 100, 30)]), 50 * 10 + 40 * 30
    )
    assert result.bus.price_p[0] == pytest.approx(30)
    assert len(result.branch.pf) == 0


def test_a_tree():
    loads = {1: (0, 0), 2: (0, 0), 3: (80, 30), 4: (50, 10)}
    lines = [(1, 2, 0.02, 0.06, 0), (2, 3, 0.02, 0.06, 0), (4, 1, 0.02, 0.06, 0)]
    losses = feeder_losses(0.8 + 0.3j, 2) + feeder_losses(0.5 + 0.1j, 1)
    assert_optimal(case(loads, lines, [(1, 0, 500, 20)]), 20 * (130 + losses))
    assert_optimal(case(loads, lines, [(1, 0, 500, 20)]), losses, objective="loss")


def test_an_even_cycle():
    loads = {1: (0, 0), 2: (0, 0), 3: (160, 60), 4: (0, 0)}
    ring = [(k, k % 4 + 1, 0.02, 0.06, 0) for k in range(1, 5)]
    assert_optimal(
        case(loads, ring, [(1, 0, 500, 20)]), 20 * (160 + 2 * feeder_losses(0.8 + 0.3j, 2))
    )


def test_two_islands_and_a_bus_on_its_own():
    loads = {1: (0, 0), 2: (80, 30), 3: (0, 0), 4: (50, 10), 5: (0, 0)}
    grid = case(
        loads, [(1, 2, 0.02, 0.06, 0), (3, 4, 0.02, 0.06, 0)], [(1, 0, 500, 20), (3, 0, 500, 35)]
    )
    cost = 20 * (80 + feeder_losses(0.8 + 0.3j, 1)) + 35 * (50 + feeder_losses(0.5 + 0.1j, 1))
    assert any("3 islands" in note for note in assert_optimal(grid, cost).conventions)


def test_negative_generation():
    grid = case(
        {1: (0, 0), 2: (0, 0)}, [(1, 2, 0.02, 0.06, 0)], [(1, 0, 500, 20), (2, -80, -10, 50)]
    )
    grid["gen"][1, 3:5] = -30
    result = assert_optimal(grid, 20 * (80 + feeder_losses(0.8 + 0.3j, 1)) - 50 * 80)
    assert result.gen.pg[1] == pytest.approx(-80)


def test_zero_costs():
    free = changed("pglib_opf_case14_ieee", "generators", cost_p=lambda costs: costs.zero(5))
    result = gridbound.solve(free)
    assert (result.status, result.lower_bound, result.upper_bound, result.gap) == (
        "optimal",
        0,
        0,
        0,
    )
    assert result.relaxation.stop_reason == "converged"


def test_no_line_limits():
    """MATPOWER's case14 has none, and runopf gives this cost."""
    assert np.isinf(gridbound.read("case14").branches.rate_from).all()
    assert_optimal("case14", 8081.52474 + 1e-3)


def test_equal_angle_limits_fix_the_angle():
    grid = case(
        {1: (0, 0), 2: (80, 0)}, [(1, 2, 0, 0.1, 0)], [(1, 0, 500, 20), (2, 0, 500, 50)], 1, 1
    )
    grid["branch"][0, 11:13] = 3
    sent = 1000 * np.sin(np.radians(3))
    assert_optimal(grid, 20 * sent + 50 * (80 - sent))


def test_rows_that_are_off_keep_their_place():
    loads = {1: (0, 0), 9: (999, 0), 2: (80, 30)}
    lines = [(1, 9, 0.02, 0.06, 0), (1, 2, 0.5, 0.5, 0), (1, 2, 0.02, 0.06, 0)]
    grid = case(loads, lines, [(1, 0, 500, 20), (2, 0, 500, 1), (9, 0, 500, 1)])
    grid["bus"][1, 1], grid["branch"][1, 10], grid["gen"][1, 7] = 4, 0, 0
    result = assert_optimal(grid, 20 * (80 + feeder_losses(0.8 + 0.3j, 1)))
    assert result.to_dict()["bus"]["vm"][1] is None
    assert result.gen.pg[1:].tolist() == [0, 0]
    assert_allclose(result.branch.pt, [0, 0, -80], atol=1e-6)


def test_shuffled_rows_with_other_bus_numbers():
    network, rng = gridbound.read("pglib_opf_case30_ieee"), np.random.default_rng(0)
    number = rng.permutation(9000)[:31] + 1

    def shuffled(table, order):
        columns = {f.name: getattr(table, f.name) for f in fields(table) if f.name != "points"}
        columns = {name: column for name, column in columns.items() if column is not None}
        moved = {
            k: c[order] if isinstance(c, np.ndarray) else shuffled(c, order)
            for k, c in columns.items()
        }
        return replace(
            table,
            **{k: number[c] if k == "id" or k.endswith("bus") else c for k, c in moved.items()},
        )

    orders = {
        name: rng.permutation(len(getattr(network, name)))
        for name in ("buses", "generators", "branches")
    }
    other = replace(
        network, **{name: shuffled(getattr(network, name), k) for name, k in orders.items()}
    )
    first, second = gridbound.solve(network), gridbound.solve(other)
    assert second.lower_bound == pytest.approx(first.lower_bound, rel=1e-6)
    assert second.bus.id.tolist() == number[first.bus.id[orders["buses"]]].tolist()
    assert_allclose(second.bus.va, first.bus.va[orders["buses"]], atol=1e-4)
    assert_allclose(second.gen.pg, first.gen.pg[orders["generators"]], atol=1e-3)
    assert_allclose(second.branch.pf, first.branch.pf[orders["branches"]], atol=1e-3)


@pytest.mark.parametrize("kind", ["apparent", "current", "active"])
@pytest.mark.parametrize("seed", range(8))
def test_random_grids_with_every_element(seed, kind):
    known = random_grid(seed, 7, kind)
    result = gridbound.solve(known.network)
    assert result.relaxation.stop_reason == "converged"
    assert result.lower_bound <= result.upper_bound + 1e-4 <= known.cost
    assert result.dcline.pt[0] == pytest.approx(0.98 * result.dcline.pf[0] - 0.5)
