import json
from dataclasses import replace

import numpy as np
import pytest
from grids import changed, end_currents, random_grid, scaled_load
from proof import exact

import gridbound
from gridbound.chordal import Pattern
from gridbound.conic import Model
from gridbound.network import Grid, Problem
from gridbound.proof import cuts, verifier
from gridbound.proof.certifier import Certifier, zero_multipliers
from gridbound.relaxations.cuts import CutRows, Cutting
from gridbound.relaxations.shared import SharedProducts

KINDS = ["apparent", "current", "active"]
CASE = "pglib_opf_case14_ieee__sad"


def rough_grid(seed):
    """A random grid with a third of its resistances negative, and loads and ratings to match."""
    kind, rng = KINDS[seed % 3], np.random.default_rng(seed)
    known = random_grid(seed, 3 + seed % 6, kind)
    network, old = known.network, known.network.branches
    lines = replace(old, r=old.r * rng.choice([-1, 1, 1], len(old)))
    ends = network.bus_rows(lines.from_bus), network.bus_rows(lines.to_bus)
    currents = np.array(end_currents(lines, *ends, known.v))
    flows = known.v[np.array(ends)] * currents.conj()
    load = network.buses.pd + 1j * network.buses.qd
    np.add.at(load, np.concatenate(ends), network.base_mva * (known.flows - flows).ravel())
    used = np.abs({"apparent": flows, "active": flows.real, "current": currents}[kind])
    rates = np.where(np.isinf([old.rate_from, old.rate_to]), np.inf, used * 100.1 + 1e-3)
    known.network = replace(
        network,
        buses=replace(network.buses, pd=load.real, qd=load.imag),
        branches=replace(lines, rate_from=rates[0], rate_to=rates[1]),
    )
    return known, Grid.build(known.network, Problem(flow_limit=kind))


def any_cuts(grid, rng, size):
    ports, sectors = np.arange(len(grid.ports)), np.arange(len(grid.sectors.branch) // 2)
    on_ports, on_angles = (
        size * rng.normal(size=(len(k), width)) * (rng.random((len(k), width)) < 0.7)
        for k, width in ((ports, 4), (sectors, 3))
    )
    return cuts.Cuts(ports, on_ports, sectors, on_angles)


def form_at(grid, some, v):
    terms = cuts.forms(grid, some)
    return sum(float(np.sum(c.mid * v[i] * v[k].conj()).real) for i, k, c in terms)


@pytest.mark.parametrize("seed", range(18))
def test_no_feasible_point_breaks_a_cut_whatever_its_weights(seed):
    (known, grid), rng = rough_grid(seed), np.random.default_rng(seed)
    every = any_cuts(grid, rng, 1.0)
    with np.errstate(all="ignore"):
        most = cuts.maxima(grid, every)
    assert np.isfinite(most).any()
    for k, limit in enumerate(most):
        a, b = np.split(np.arange(len(most)) == k, [len(every.ports)])
        one = cuts.Cuts(every.ports[a], every.on_ports[a], every.sectors[b], every.on_angles[b])
        assert not form_at(grid, one, known.v) > limit + 1e-9


@pytest.mark.parametrize("seed", range(18))
def test_the_rows_of_the_model_hold_at_a_feasible_point_and_are_the_verifiers(seed):
    (known, grid), model = rough_grid(seed), Model()
    cutting = Cutting(np.arange(len(grid.ports)), np.arange(len(grid.ports)))
    pattern = Pattern.of(cutting.graph(grid), np.arange(grid.buses))
    w = SharedProducts(model, pattern, np.zeros(grid.buses, np.int64))
    rows, program = CutRows(grid, model, w, cutting), model.build()
    x = np.zeros(len(program.q))
    for i in range(grid.buses):
        for k in [i, *pattern.later[pattern.start[i] : pattern.start[i + 1]]]:
            entry = w(np.array([i]), np.array([k]))
            x[entry.variable] = (known.v[i] * known.v[k].conj() / entry.value).real
    slack = program.h - program.g @ x
    assert len(slack) and slack.min() > -1e-9

    z = np.random.default_rng(seed).random(len(slack))
    summed = rows.multipliers(program, program.iterate((x, program.b, z, slack), 0), 1.0)
    assert form_at(grid, summed, known.v) == pytest.approx(z @ program.g @ x, rel=1e-9)
    with np.errstate(all="ignore"):
        assert cuts.maxima(grid, summed).sum() <= z @ program.h + 1e-7 * np.abs(program.h).sum()


@pytest.mark.parametrize("seed", range(18))
def test_no_cuts_prove_more_than_a_feasible_point_costs(seed):
    (known, grid), rng = rough_grid(seed), np.random.default_rng(seed)
    result = gridbound.solve(known.network)
    assert gridbound.verify(known.network, result).lower_bound == result.lower_bound <= known.cost
    cheapest = min(known.cost, result.upper_bound or np.inf) + 1e-6 * abs(known.cost)
    best = next(result._certificate().nodes(grid)).multipliers
    for base in (best, zero_multipliers(grid)):
        for size in (1e-3, 10, 1e4, 1e200):
            more = any_cuts(grid, rng, size)
            joined = (np.concatenate([vars(x)[k] for x in (base.cuts, more)]) for k in vars(more))
            m, certifier = replace(base, cuts=cuts.Cuts(*joined)), Certifier(grid)
            assert verifier.lower_bound(grid, m) <= cheapest
            assert not certifier.refutes(m)
            certifier.offer(m)
            assert certifier.conclude().lower_bound <= cheapest


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    path = tmp_path_factory.mktemp("cuts") / "proof.json"
    assert gridbound.solve(CASE, certificate=path).status == "optimal"
    return path.read_text()


@pytest.mark.parametrize(
    "network",
    [
        "pglib_opf_case3_lmbd__sad",
        "pglib_opf_case5_pjm",
        changed(
            "pglib_opf_case5_pjm", "branches", shift=np.arange(6) / 7, tap=1 + np.arange(6) / 300
        ),
    ],
    ids=["angles", "ratings", "taps and shifts"],
)
def test_exact_arithmetic_confirms_cuts(network, tmp_path):
    network, path = gridbound.read(network), tmp_path / "proof.json"
    gridbound.solve(network, certificate=path)
    document = json.loads(path.read_text())
    assert document["format_version"] == 2 and document["cuts"]["from"]
    assert exact.check(network, document)
    assert not exact.check(network, document | {"lower_bound": document["lower_bound"] * 1.000001})
    assert not exact.check(network, document | {"cuts": {}})


def with_cut(kind, entry):
    return lambda d: d["cuts"][kind].append(entry)


DAMAGE = {
    "raised claim": (lambda d: d.update(lower_bound=d["lower_bound"] * (1 + 1e-7)), "prove only"),
    "no cuts": (lambda d: d["cuts"]["bus"].clear(), "prove only"),
    "negative gamma": (with_cut("bus", [3, -1e-9, 0, 0, 0]), "negative weight"),
    "negative beta": (with_cut("angle", [3, -1e-9, 0, 0]), "negative weight"),
    "half a row": (with_cut("to", [0.5, 0, 0, 0, 0]), "not a count"),
    "a constant": (with_cut("from", [0, 1, 0, 0, 0, 5]), "list of 5 numbers"),
    "text": (with_cut("bus", [0, "1", 0, 0, 0]), "numbers only"),
    "repeats": (lambda d: d["cuts"]["bus"].extend([[0, 0, 0, 0, 0]] * 5), "more than 4 cuts"),
    "unknown key": (lambda d: d.update(rows=[]), "and no more"),
    "called version 1": (
        lambda d: d.update(format_version=1, upper_bound=None, point=None),
        "prove only",
    ),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_damaged_cuts_are_rejected_with_the_cause(text, kind):
    document, (damage, cause) = json.loads(text), DAMAGE[kind]
    assert gridbound.verify(CASE, document)
    damage(document)
    assert cause in gridbound.verify(CASE, document).message


def test_cuts_for_a_cheaper_case_are_rejected(text):
    document = json.loads(text)
    assert not gridbound.verify(scaled_load(CASE, 0.999), document)
    assert not gridbound.verify("pglib_opf_case14_ieee", document)
    assert not gridbound.verify(changed(CASE, "buses", vmax=lambda v: v + 0.01), document)


def test_a_named_relaxation_has_no_cuts_and_keeps_format_1(tmp_path):
    result = gridbound.bound(CASE, relaxation="sdp", certificate=tmp_path / "proof.json")
    assert (result.effort, result.cuts, result.rounds) == (None, 0, 0)
    assert json.loads((tmp_path / "proof.json").read_text())["format_version"] == 1
