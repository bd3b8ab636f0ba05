import json
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from grids import case, changed, random_grid, scaled_load, tied_grid
from proof import exact

import gridbound
from gridbound.network import Grid, Problem
from gridbound.network.ball import Ball
from gridbound.proof import verifier
from gridbound.proof.certifier import Certifier, zero_multipliers

KINDS = ["apparent", "current", "active"]


def disturbed(multipliers, rng, size):
    def noise(values):
        real, imaginary = size * rng.normal(size=(2, *values.shape))
        return values + (real + 1j * imaginary if np.iscomplexobj(values) else real)

    cuts = multipliers.cuts
    cuts = replace(cuts, on_ports=noise(cuts.on_ports), on_angles=noise(cuts.on_angles))
    names = [f.name for f in fields(multipliers) if f.name != "cuts"]
    return replace(multipliers, cuts=cuts, **{k: noise(getattr(multipliers, k)) for k in names})


def assert_sound(grid, multipliers, cost):
    assert verifier.lower_bound(grid, multipliers) <= cost
    assert not verifier.proves_infeasible(grid, multipliers)
    certifier = Certifier(grid)
    assert not certifier.refutes(multipliers)
    certifier.offer(multipliers)
    proof = certifier.conclude()
    assert -np.inf < proof.lower_bound <= verifier.lower_bound(grid, proof.multipliers) <= cost
    return proof.lower_bound


@pytest.mark.parametrize("seed", range(33))
def test_no_multipliers_prove_more_than_a_feasible_point_costs(seed):
    rng, kind = np.random.default_rng(seed), KINDS[seed % 3]
    if seed < 24:
        known = random_grid(seed, 3 + seed % 6, kind)
    else:
        known = tied_grid(seed, (0, 1e-14, 1e-9)[seed // 3 % 3], kind)
    result = gridbound.solve(known.network)
    grid = Grid.build(known.network, result.problem)
    for size in (1e-3, 10, 1e6, 1e200):
        assert_sound(grid, disturbed(zero_multipliers(grid), rng, size), known.cost)
    best = next(result._certificate().nodes(grid)).multipliers
    cheapest = min(known.cost, result.upper_bound + 1e-7 * abs(result.upper_bound))
    for size in (1, 1e-3, 1e-6):
        assert_sound(grid, disturbed(best, rng, size), cheapest)
    assert assert_sound(grid, disturbed(best, rng, 1e-10), cheapest) == pytest.approx(
        result.lower_bound, rel=1e-6
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_load_of_constant_admittance_is_no_loss(seed):
    known, rng = random_grid(seed), np.random.default_rng(seed)
    buses = replace(known.network.buses, gs_load=known.network.buses.gs * rng.random(6))
    network = replace(known.network, buses=buses)
    result = gridbound.solve(network, objective="loss", relaxation="sdp")
    shunts = (buses.gs - buses.gs_load) @ result.bus.vm**2
    lost = np.sum(result.branch.pf + result.branch.pt) + shunts
    assert result.upper_bound == pytest.approx(lost, abs=1e-5)
    assert result.status == "optimal"
    grid = Grid.build(network, result.problem)
    best = next(result._certificate().nodes(grid)).multipliers
    for size in (1, 1e-3, 1e-6):
        assert_sound(grid, disturbed(best, rng, size), result.upper_bound + 1e-6)


def test_multipliers_that_are_not_numbers_still_give_a_bound():
    known = random_grid(0)
    grid = Grid.build(known.network, Problem())
    broken = disturbed(zero_multipliers(grid), np.random.default_rng(0), np.nan)
    assert verifier.lower_bound(grid, broken) == -np.inf
    assert_sound(grid, broken, known.cost)


@pytest.mark.parametrize("seed", range(6))
def test_the_deficit_makes_any_matrix_semidefinite(seed):
    rng = np.random.default_rng(seed)
    grid = Grid.build(random_grid(seed, 9).network, Problem())
    form = verifier.quadratic_form(grid, disturbed(zero_multipliers(grid), rng, 1))
    dense = np.zeros((9, 9), complex)
    dense[form.row, form.column] = form.value.mid
    assert np.linalg.eigvalsh(dense)[0] < -1
    assert np.linalg.eigvalsh(dense + np.diag(verifier.deficit(form)))[0] >= 0


def overwriting(matrix, column):
    matrix.data[:] = 0
    return sp.csr_array(matrix.shape)


def in_halves(matrix, column):
    n, halves = len(column), column.astype(float).repeat(2) / 2
    return sp.csr_array((halves, np.zeros(2 * n, int), 2 * np.arange(n + 1)))


FACTORS = {
    "single precision": lambda matrix, column: sp.csr_array(column),
    "by columns": lambda matrix, column: sp.csc_array(column.astype(float)),
    "each entry twice": in_halves,
    "overwrites the matrix": overwriting,
}


@pytest.mark.parametrize("factor", FACTORS)
def test_the_deficit_holds_whatever_the_factorisation_does(factor, monkeypatch):
    """The matrix is the factor's square in single precision, which leaves it indefinite."""
    column = np.random.default_rng(0).normal(size=(6, 1)).astype(np.float32)
    dense = (column * column.T).astype(float)
    monkeypatch.setattr(verifier, "untrusted_cholesky", lambda m: FACTORS[factor](m, column))
    form = verifier.Hermitian(6, *np.indices((6, 6)).reshape(2, -1), Ball.of(dense.ravel()))
    assert np.linalg.eigvalsh(dense)[0] < -1e-10
    assert np.linalg.eigvalsh(dense + np.diag(verifier.deficit(form)))[0] >= 0


def test_the_deficit_covers_a_subnormal_entry_in_a_row_without_a_factor():
    least = 2.0**-1074  # the least eigenvalue is -sqrt(2) times that
    across = Ball.of(np.array([complex(least, least), complex(least, -least)]))
    form = verifier.Hermitian(2, np.array([0, 1]), np.array([1, 0]), across)
    assert (verifier.deficit(form) >= 2 * least).all()


EXTREMES = Path(__file__).parent.parent / "extremes" / "cases"
EXACT_CASES = {
    "3_lmbd": lambda: gridbound.read("pglib_opf_case3_lmbd"),
    "5_pjm": lambda: gridbound.read("pglib_opf_case5_pjm"),
    "14_ieee__sad": lambda: gridbound.read("pglib_opf_case14_ieee__sad"),
    "taps and shifts": lambda: changed(
        "pglib_opf_case5_pjm", "branches", shift=np.arange(6) / 7, tap=1 + np.arange(6) / 300
    ),
    "infeasible": lambda: scaled_load("pglib_opf_case5_pjm", 1.6),
    "rated tie": lambda: gridbound.read(EXTREMES / "rated_tie.m"),
    "tiny tie with a tap": lambda: changed(
        EXTREMES / "tiny_reactance.m",
        "branches",
        tap=np.r_[1, 1.01, 1, 1],
        shift=np.r_[0, 1.0, 0, 0],
    ),
    "huge limit": lambda: gridbound.read(EXTREMES / "pmax_1e20.m"),
    "endless lines": lambda: changed(
        EXTREMES / "piecewise_inf.m", "generators", pmin=np.full(2, -1e20), pmax=np.full(2, 1e20)
    ),
    "admittance load": lambda: gridbound.read(EXTREMES / "admittance_load.raw"),
}


@pytest.mark.parametrize("iterations", [2, None])
@pytest.mark.parametrize("name", EXACT_CASES)
def test_exact_arithmetic_confirms_the_certificate(name, iterations, tmp_path):
    network, path = EXACT_CASES[name](), tmp_path / "proof.json"
    objective = "loss" if network.generators.cost_p is None else "cost"
    result = gridbound.bound(
        network, certificate=path, max_iterations=iterations, objective=objective, relaxation="sdp"
    )
    document = json.loads(path.read_text())
    assert exact.check(network, document)
    if iterations is None:
        assert (result.status == "infeasible") == (name == "infeasible")
        document["multipliers"]["d"][0] += 1e-3 * max(map(abs, document["multipliers"]["d"]))
        assert not exact.check(network, document)


@pytest.mark.parametrize(("name", "sdp"), [("5_pjm", 16635.7816), ("118_ieee", 97143.7519)])
def test_a_run_stopped_at_any_iteration_has_a_valid_bound(name, sdp):
    network, bounds = gridbound.read(f"pglib_opf_case{name}"), []
    for limit in range(1, gridbound.bound(network, relaxation="sdp").relaxation.iterations + 1):
        result = gridbound.bound(network, relaxation="sdp", max_iterations=limit)
        assert result.relaxation.iterations == limit
        assert (
            gridbound.verify(network, result).lower_bound == result.lower_bound <= sdp * (1 + 4e-7)
        )
        bounds.append(result.lower_bound)
    assert bounds[0] < 0.99 * sdp < bounds[-2]


@pytest.mark.parametrize(
    "limits",
    [{"qmin": -np.inf, "qmax": np.inf}, {"pmax": np.inf}, {"pmax": np.inf, "qmax": np.inf}],
)
def test_infinite_limits_cost_no_accuracy(limits):
    """Two of the five generators share a bus. Limits that are merely huge must give the same."""
    endless, huge = (
        gridbound.solve(
            changed(
                "pglib_opf_case5_pjm",
                "generators",
                **{k: np.full(5, np.clip(v, -cap, cap)) for k, v in limits.items()},
            )
        )
        for cap in (np.inf, 9999.0)
    )
    assert endless.lower_bound == pytest.approx(huge.lower_bound, rel=2e-6)
    assert endless.upper_bound == pytest.approx(huge.upper_bound, rel=1e-6)


def test_a_cost_without_a_floor_gives_no_bound():
    units = [(1, -np.inf, np.inf, 10), (1, -np.inf, np.inf, 20)]
    result = gridbound.solve(case({1: (50, 0)}, [], units))
    assert (result.status, result.lower_bound, result.upper_bound) == ("unknown", None, None)
