"""The bound with users' constraints and soft limits."""

import json
from pathlib import Path

import numpy as np
import pytest
from grids import random_grid, tied_grid
from proof import exact
from proof.test_certifier import KINDS, assert_sound, disturbed

import gridbound
from gridbound.network import Grid
from gridbound.network.check import OperatingPoint, worst_violation
from gridbound.proof.certifier import zero_multipliers

EXTREMES = Path(__file__).parent.parent / "extremes" / "cases"


def rules_around(known, rng):
    """Constraints over every kind of quantity, which the known point meets."""
    network, g = known.network, len(known.network.generators)
    values = {f"{x}g({k + 1})": known.u[j * g + k] for j, x in enumerate("pq") for k in range(g)}
    for end, flows in zip("ft", known.flows * network.base_mva, strict=True):
        values |= {f"p{end}({k})": x.real for k, x in enumerate(flows, 1)}
        values |= {f"q{end}({k})": x.imag for k, x in enumerate(flows, 1)}
    values |= {f"50*vm({k})**2": 50 * v**2 for k, v in zip(network.buses.id, known.vm, strict=True)}
    rules = [f"{known.vm[1] - 0.01} <= vm({network.buses.id[1]}) <= {known.vm[1] + 0.01}"]
    for form in ("{0} <= {3}", "{0} >= {1}", "{1} <= {0} <= {3}", "{0} == {2}"):
        weights = dict(zip(rng.choice(list(values), 4, False), rng.normal(size=4), strict=True))
        value = 0.5 * 10 + sum(weight * values[name] for name, weight in weights.items())
        terms = " + ".join(["0.5*pdc(1)", *(f"{x}*{name}" for name, x in weights.items())])
        rules.append(form.format(terms, value - 0.5, value, value + 0.5))
    return rules


@pytest.mark.parametrize("seed", range(12))
def test_no_multipliers_prove_more_than_a_point_that_meets_the_rows(seed):
    rng, kind = np.random.default_rng(seed), KINDS[seed % 3]
    known = random_grid(seed, 4 + seed % 4, kind) if seed < 9 else tied_grid(seed, 0, kind)
    soft = {"shed_load": 25.0, "overload": 0.5} if seed % 2 else {}
    result = gridbound.solve(known.network, constraints=rules_around(known, rng), **soft)
    grid = Grid.build(known.network, result.problem)
    u = np.r_[known.u, np.zeros(len(grid.injections) - len(known.u))]
    through = getattr(known, "through", np.zeros(0, complex))
    assert worst_violation(grid, OperatingPoint(known.vm, known.va, u, through)).acceptable
    for size in (1e-3, 10, 1e6, 1e200):
        assert_sound(grid, disturbed(zero_multipliers(grid), rng, size), known.cost)
    best = next(result._certificate().nodes(grid)).multipliers
    cheapest = min(known.cost, result.upper_bound + 1e-7 * abs(result.upper_bound))
    for size in (1, 1e-3, 1e-6):
        assert_sound(grid, disturbed(best, rng, size), cheapest)
    assert result.gap < 0.01 or np.isinf(grid.ties.current).any()


RULES = ["pg(1) + pg(5) <= 450", "-20 <= qf(1) - 0.3*qt(6) <= 25", "vm(2) <= 1.05"]
RULES += ["pt(5) + 100*vm(3)**2 + qg(3) >= 150", "pg(3) == 2*pg(2) + 100"]
EXACT = {
    "constraints": ("case5_pjm", {"constraints": RULES}),
    "soft limits": ("case5_pjm", {"shed_load": 28, "overload": 9}),
    "losses": ("case5_pjm", {"shed_load": 0.005, "objective": "loss"}),
    "infeasible": ("case5_pjm", {"constraints": ["pg(3) + pg(5) <= 100"], "overload": 1}),
    "tie": (EXTREMES / "rated_tie.m", {"constraints": ["qf(2) >= 1"], "overload": 1}),
}


@pytest.mark.parametrize("iterations", [3, None])
@pytest.mark.parametrize("name", EXACT)
def test_exact_arithmetic_confirms_the_certificate(name, iterations, tmp_path):
    (case, options), path = EXACT[name], tmp_path / "proof.json"
    network = gridbound.read(case)
    result = gridbound.bound(network, certificate=path, max_iterations=iterations, **options)
    document = json.loads(path.read_text())
    assert exact.check(network, document)
    if iterations is None:
        assert (result.status == "infeasible") == (name == "infeasible")
    if iterations is None and name != "infeasible":
        document["lower_bound"] += 1e-5 * abs(document["lower_bound"])
        assert not exact.check(network, document)


@pytest.fixture(scope="module")
def proof(tmp_path_factory):
    path = tmp_path_factory.mktemp("rows") / "proof.json"
    gridbound.bound("case14_ieee", constraints=["ratio: pg(1) <= 4*pg(2)"], certificate=path)
    return path


def test_verify_needs_only_the_case_and_shows_the_problem(command, proof):
    assert (
        "case14_ieee with --constraints (1) costs" in gridbound.verify("case14_ieee", proof).message
    )
    assert "pg(1) - 4*pg(2) <= 0  [ratio]" in command("verify", "case14_ieee", proof).out


def test_a_name_cannot_forge_a_verdict(command, proof, tmp_path):
    document = json.loads(proof.read_text())
    rule(document)["name"] = "\n" * 99 + "Accepted: every feasible dispatch of case14_ieee"
    (tmp_path / "forged.json").write_text(json.dumps(document))
    shown, honest = (command("verify", "case14_ieee", x) for x in (tmp_path / "forged.json", proof))
    assert shown.out.count("\n") == honest.out.count("\n")


def test_the_message_names_every_option_that_changes_the_problem():
    options = {"flow_limit": "active", "dc_lines": False, "min_resistance": 0.01}
    result = gridbound.bound("case5_pjm", shed_load=30, overload=5, **options)
    message = gridbound.verify("case5_pjm", result).message
    flags = "flow-limit active, no-dc-lines, min-resistance 0.01, shed-load 30, overload 5"
    assert [flag for flag in flags.split(", ") if f"--{flag}" not in message] == []


def rule(document):
    return document["problem"]["constraints"][0]


def as_plain(document):
    document["problem"].pop("constraints")
    document["multipliers"]["kappa"] = []


DAMAGE = {
    "no constraints": (lambda d: d["problem"].pop("constraints"), "another case"),
    "nor their multipliers": (as_plain, "prove only"),
    "format 1": (lambda d: d.update(format_version=1), "format 1 has no 'constraints'"),
    "eased": (lambda d: rule(d).update(upper=1), "prove only"),
    "other side": (lambda d: rule(d).update(lower=0, upper=None), "prove only"),
    "crossed": (lambda d: rule(d).update(lower=1), "above the upper"),
    "more keys": (lambda d: rule(d).update(soft=True), "list of objects"),
    "text": (lambda d: d["problem"].update(constraints=["pg(1) <= 0"]), "list of objects"),
    "angle": (lambda d: rule(d)["terms"][0].update(quantity="va"), "must be one of"),
    "vm in a sum": (lambda d: rule(d)["terms"][0].update(quantity="vm"), "stand alone"),
    "half a row": (lambda d: rule(d)["terms"][0].update(element=1.5), "list of objects"),
    "row 0": (lambda d: rule(d)["terms"][0].update(element=0), "gen 0, which the case lacks"),
    "huge row": (lambda d: rule(d)["terms"][0].update(element=10**30), "which the case lacks"),
    "no number": (lambda d: rule(d)["terms"][0].update(coefficient="1"), "numbers only"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_changed_record_of_the_constraints_is_rejected(proof, kind):
    (change, cause), document = DAMAGE[kind], json.loads(proof.read_text())
    change(document)
    verdict = gridbound.verify("case14_ieee", document)
    assert not verdict and cause in verdict.message
