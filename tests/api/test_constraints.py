"""Users' constraints and soft limits, from the options to the tables."""

import csv
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from grids import case

import gridbound

CASE = "pglib_opf_case14_ieee"
BUNDLED = Path(gridbound.__file__).parent / "cases"


def solved(case, **options):
    result = gridbound.solve(case, **options)
    assert gridbound.verify(case, result)
    return result


@pytest.mark.parametrize(
    ("name", "factor", "options", "cost"),
    [  # local optima of a separate model, by Ipopt
        ("14_ieee", 1, {"constraints": ["pg(1) <= 4*pg(2)"]}, 2986.6169),
        ("39_epri", 1, {"constraints": ["pg(1) + pg(10) <= 1500", "pt(26) <= 100"]}, 141321.68),
        ("30_ieee", 1.3, {"shed_load": 1000}, 75436.869),
        ("30_ieee", 1, {"overload": 10}, 7028.4456),
    ],
)
def test_known_optima(name, factor, options, cost):
    result = solved(gridbound.read(f"pglib_opf_case{name}").scale_load(factor), **options)
    assert result.upper_bound == pytest.approx(cost, rel=2e-7)
    assert -1e-7 < result.gap < 1e-4


@pytest.mark.parametrize(
    ("rule", "limit", "step"),
    [
        ("pg(1) - 4*pg(2) <= {}", 20, 0.1),
        ("pt(1) + 0.5*qf(2) >= {}", -160, 0.1),
        ("qg(3) + qg(4) == {}", 30, 0.1),
        ("0.9 <= vm(3) <= {}", 0.97, 1e-4),
        ("vm(1)**2 + vm(14)**2 <= {}", 2.05, 1e-4),
    ],
)
def test_a_price_is_what_raising_the_limit_saves(rule, limit, step):
    low, middle, high = (
        gridbound.solve(CASE, constraint=rule.format(limit + k * step)) for k in (-1, 0, 1)
    )
    saving = (low.upper_bound - high.upper_bound) / (2 * step)
    assert abs(saving) > 1e-3
    assert middle.constraints.price[0] == pytest.approx(saving, rel=1e-3)
    assert middle.constraints.value[0] == pytest.approx(limit, rel=1e-6)


@pytest.mark.parametrize(
    ("rule", "table", "row", "limit", "multiplier"),
    [
        ("pg(1) <= 230", "generators", 0, {"pmax": 230}, lambda x: x.gen.mu_pmax[0]),
        ("qg(3) >= 39", "generators", 2, {"qmin": 39}, lambda x: -x.gen.mu_qmin[2]),
        ("vm(4) <= 0.99", "buses", 3, {"vmax": 0.99}, lambda x: x.bus.mu_vmax[3]),
        ("pf(1) <= 160", "branches", 0, {"rating": 160}, lambda x: x.branch.mu_sf[0]),
    ],
)
def test_a_row_that_restates_a_limit_gives_its_answer(rule, table, row, limit, multiplier):
    network = gridbound.read(CASE)
    by_row = solved(network, constraint=rule, flow_limit="active")
    by_case = solved(network.change(table, row, **limit), flow_limit="active")
    assert by_row.upper_bound == pytest.approx(by_case.upper_bound, rel=1e-8)
    assert by_row.lower_bound == pytest.approx(by_case.lower_bound, rel=2e-6)
    assert by_row.constraints.price[0] == pytest.approx(multiplier(by_case), rel=1e-4)


def test_an_equality_may_be_given_twice():
    once, twice = (solved(CASE, constraints=["pf(1) == 170"] * count) for count in (1, 2))
    assert twice.upper_bound == pytest.approx(once.upper_bound, rel=1e-8)
    assert twice.constraints.price.sum() == pytest.approx(once.constraints.price[0], rel=1e-4)


def test_a_constraint_that_rules_out_every_dispatch_is_named(command, tmp_path):
    rule, proof = "tie: pg(1) + pg(2) <= 200", tmp_path / "proof.json"
    done = command("solve", "case30_ieee", "--constraint", rule, "--certificate", proof, "--json")
    why = done.json["infeasibility"]
    assert (done.code, why["cause"], why["limits"][0]["element"]) == (3, "constraint", "tie")
    assert "'tie'" in why["summary"] and why["advice"].endswith("try --shed-load PRICE.")
    assert gridbound.verify("case30_ieee", proof).status == "infeasible"
    assert solved("case30_ieee", constraint=rule, shed_load=500).bus.shed.sum() > 83.4


@pytest.mark.parametrize(
    ("factor", "rules", "flags"),
    [
        (1.1, [], ["shed_load", "overload"]),
        (1.3, [], ["shed_load"]),
        (1, ["pf(1) >= 150"], ["overload"]),
        (1, ["pg(1) >= 200", "pg(1) <= 100"], []),
    ],
)
def test_just_the_soft_limits_that_help_are_suggested(factor, rules, flags):
    network = gridbound.read("case30_ieee").scale_load(factor)
    advice = gridbound.bound(network, constraints=rules).infeasibility.advice or ""
    for option in ("shed_load", "overload"):
        helps = gridbound.bound(network, constraints=rules, **{option: 100}).status != "infeasible"
        assert (option.replace("_", "-") in advice) == helps == (option in flags)


@pytest.fixture(scope="module")
def strained():
    network = gridbound.read("case30_ieee").scale_load(1.3)
    return network, solved(network, shed_load=300, overload=20, constraint="<b>: qg(3) <= 30")


def test_what_is_shed_and_overloaded_accounts_for_the_cost(strained):
    network, result = strained
    costs, pg, branch = network.generators.cost_p, result.gen.pg, result.branch
    soft = 300 * result.bus.shed.sum() + 20 * branch.overload.sum()
    assert result.upper_bound == pytest.approx(costs.linear @ pg + soft, rel=1e-6)
    used = np.maximum(np.hypot(branch.pf, branch.qf), np.hypot(branch.pt, branch.qt))
    excess = np.maximum(used - network.branches.rate_from, 0)
    assert branch.overload == pytest.approx(excess, abs=1e-3)
    assert 0 < np.count_nonzero(result.bus.shed) < 10 and branch.overload.any()


def test_every_output_shows_them(strained, tmp_path):
    network, result = strained
    for ending in ("json", "html", "csv", "m"):
        result.save(tmp_path / f"r.{ending}")
    loaded = gridbound.load(tmp_path / "r.json", network)
    assert loaded == result and str(loaded) == str(result)
    page = (tmp_path / "r.html").read_text("utf-8")
    for text in (str(result), str(gridbound.load(tmp_path / "r.json")), page):
        assert all(title in text for title in ("Constraints (", "Shed MW", "Overloads (MVA)"))
    assert "&lt;b&gt;" in page
    (row,) = csv.DictReader((tmp_path / "r_constraints.csv").read_text("utf-8").splitlines())
    assert (row["name"], float(row["value"])) == ("<b>", pytest.approx(30))
    served = gridbound.read(tmp_path / "r.m").buses
    assert served.pd == pytest.approx(network.buses.pd - result.bus.shed)
    assert served.qd * network.buses.pd == pytest.approx(network.buses.qd * served.pd)


def test_what_is_shed_is_no_loss():
    result = solved(CASE, objective="loss", shed_load=0.02)
    lost, shed = np.sum(result.branch.pf + result.branch.pt), result.bus.shed.sum()
    assert shed > 1 and result.upper_bound == pytest.approx(lost + 0.02 * shed, abs=1e-4)


@pytest.mark.parametrize("method", ["conversion", "completion", "low-rank", "clarabel"])
def test_every_method_takes_rows_or_refuses_them(method):
    bound = gridbound.bound(CASE, method=method, constraint="pg(1) <= 4*pg(2)").lower_bound
    assert bound == pytest.approx(2986.6169, rel=1e-5)
    if method in ("completion", "low-rank"):
        with pytest.raises(gridbound.OptionError, match="cannot take --overload"):
            gridbound.bound(CASE, method=method, overload=1)


def test_a_long_row_makes_no_large_clique():
    rule = " + ".join(f"pg({k})" for k in range(1, 55)) + " <= 4375"
    plain, long = (gridbound.bound("case118_ieee", constraints=x) for x in ([], [rule]))
    assert long.relaxation.largest_clique == plain.relaxation.largest_clique
    assert long.lower_bound > plain.lower_bound + 1


def test_in_a_batch_a_lost_element_carries_nothing(tmp_path):
    rules = ["pf(1) + pf(2) <= 230", "floor: pg(2) >= 10"]
    rows = gridbound.batch(
        CASE,
        outages="branch 2; generator 2",
        constraints=rules,
        dispatches=tmp_path / "d.csv",
        save=tmp_path / "d.html",
        workers=1,
    )
    network = gridbound.read(CASE).change("branches", 1, in_service=False)
    alone = gridbound.solve(network, constraints=["pf(1) <= 230", rules[1]])
    assert rows.upper_bound[0] == pytest.approx(alone.upper_bound, rel=1e-8)
    assert rows.status[1] == "infeasible" and "'floor'" in rows.message[1]
    assert "floor" in (tmp_path / "d_constraints.csv").read_text()
    assert "pf(1) + pf(2)" in (tmp_path / "d.html").read_text("utf-8")


WITH_A = """
mpc.gen(6, 8) = 0;
mpc.A = sparse([1 1 2 2 2 3], [61 62 69 70 72 68], [1 -2.4 1 1 2 1], 3, 72);
mpc.l = [-Inf; 0.2; 0.4];
mpc.u = [0; 0.72; 0.4];
"""


def with_a(folder, edit=""):
    path = folder / "with_a.m"
    path.write_text((BUNDLED / "pglib_opf_case30_ieee.m").read_text() + WITH_A + edit)
    return path


def test_matpower_agrees_on_a_case_with_its_own_rows(tmp_path):
    """The values are from `runopf` of MATPOWER 8.1, on this file and on the one that is saved."""
    network = gridbound.read(with_a(tmp_path))
    result = solved(network)
    assert result.upper_bound == pytest.approx(8464.4970194, rel=1e-8)
    assert result.constraints.price == pytest.approx([9.5289613, 0.3145684, 0.1844005], rel=1e-4)
    assert not gridbound.verify("case30_ieee", result)
    larger = network.add("generators", bus=5, pmax=5, cost=10)
    larger.save(tmp_path / "larger.m")
    assert "mpc.A = sparse(" in (tmp_path / "larger.m").read_text()
    frames = larger.to_pandas()
    for again in (tmp_path / "larger.m", gridbound.Network.from_tables(**frames)):
        assert solved(again).upper_bound == pytest.approx(8354.3121657, rel=1e-8)
    with pytest.raises(gridbound.CaseError, match="rows of generators that have moved"):
        gridbound.Network.from_tables(**frames | {"generators": frames["generators"][1:]})


def test_a_sparse_matrix_from_python_is_read():
    given = case({1: (0, 0), 2: (50, 0)}, [(1, 2, 0, 0.1, 0)], [(1, 0, 99, 10), (2, 0, 99, 20)])
    given |= {"A": scipy.sparse.csr_array([[0, 0, 0, 0, 1.0, 0, 0, 0]]), "l": [], "u": [0.3]}
    assert solved(given).gen.pg == pytest.approx([30, 20], abs=1e-4)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ("mpc.A(2, 30) = 1;", "row 2 of A touches an angle Va (column 30)"),
        ("mpc.A(1, 31) = 1;", "row 1 of A touches a magnitude Vm (column 31)"),
        ("mpc.A = [mpc.A, speye(3)];", "touches a variable of its own (column 73)"),
        ("mpc.A = mpc.A(:, 1:36);", "A has 36 columns; the AC problem needs 72"),
        ("mpc.A(1, 61) = NaN;", "NaN or Inf"),
        ("mpc.l(2) = 1;", "in row 2, l is above u"),
        ("mpc.u(2) = -Inf;", "infinity of the wrong sign"),
        ("mpc.u = [1; 2];", "one entry for each of the 3 rows"),
        ("mpc = rmfield(mpc, 'l');", "the case has no l"),
        ("mpc.A = sparse(4, 1, 1, 3, 72);", "within its size"),
        ("mpc.A = sparse(1e9, 1e9, 1);", "the limit is"),
    ],
)
def test_other_rows_of_a_are_refused_with_the_reason(tmp_path, edit, cause):
    with pytest.raises(gridbound.CaseError, match=r"with_a\.m, line \d+") as error:
        gridbound.read(with_a(tmp_path, edit))
    assert cause in str(error.value)
