"""What earlier releases offered still works. Add to this file; change nothing that is in it."""

import dataclasses
import inspect
import json

import pytest

import gridbound

CASE = "pglib_opf_case5_pjm"
PROBLEM = {"objective": "loss", "flow_limit": "current", "dc_lines": False, "min_resistance": 1e-4}
CLIQUES = {
    "ordering": "min-fill", "t_fill": 4, "t_size": 4, "k_max": 2, "sliwak_alpha": 1e-7,
    "sliwak_beta": 1e-15, "bandwidth": 2, "seed": 1, "max_rank": 4, "newton": False,
    "memory_limit": "4GB",
}  # fmt: skip
NAMED = {"relaxation": "sdp", "method": "chordal", "merge": "sliwak"}
PLANNING = {"tighten": 0, "time_limit": 600, "threads": 1}
RUNNING = {"tolerance": 1e-5, "starts": 2, "max_iterations": 90}
EVERY = PROBLEM | CLIQUES | NAMED | PLANNING | RUNNING | {"gap": 0.1}
CHOICES = {
    "objective": "cost loss",
    "flow_limit": "apparent current active",
    "relaxation": "sdp band arrow sparse band+sparse soc sdsos dsos dd-sdp sas-dd-sdp o-sas-dd-sdp "
    "sas-dd-sdd o-sas-dd-sdd",
    "method": "auto chordal conversion completion low-rank clarabel",
    "ordering": "auto min-degree min-fill",
    "merge": "auto none andersen molzahn sliwak",
}
FIELDS = {
    "": "case problem status lower_bound upper_bound gap relaxation seconds bus gen branch dcline "
    "infeasibility conventions warnings",
    "problem": "objective flow_limit dc_lines min_resistance",
    "relaxation": "name method merge bandwidth objective iterations stop_reason cliques "
    "largest_clique consistency_constraints variables constraints eigenvalue_ratio exact "
    "dropped_error dropped_hold rank squared_infeasibility schur_order",
    "seconds": "read relax certify recover total",
    "bus": "id vm va price_p price_q mu_vmax mu_vmin",
    "gen": "bus pg qg mu_pmax mu_pmin mu_qmax mu_qmin",
    "branch": "from_bus to_bus pf qf pt qt mu_sf mu_st mu_angmax mu_angmin",
    "dcline": "from_bus to_bus pf pt qf qt mu_pmin mu_pmax mu_qminf mu_qmaxf mu_qmint mu_qmaxt",
}
COLUMNS = {
    "buses": "id in_service is_reference pd qd gs bs vmin vmax va base_kv",
    "generators": "bus in_service pmin pmax qmin qmax constant_power_factor capability cost_p "
    "cost_q",
    "branches": "from_bus to_bus in_service r x g_from b_from g_to b_to tap shift rate_from "
    "rate_to angle_min angle_max",
    "dc_lines": "from_bus to_bus in_service pmin pmax qmin_from qmax_from qmin_to qmax_to loss0 "
    "loss1 cost",
}
ROW = "case scenario status lower_bound upper_bound gap seconds message certificate"


def flags(options):
    for name, value in options.items():
        flag = name.replace("_", "-")
        yield from [f"--no-{flag}"] if value is False else [f"--{flag}", value]


def lacking(holder, names):
    has = holder.__contains__ if isinstance(holder, dict) else lambda name: hasattr(holder, name)
    return [name for name in names.split() if not has(name)]


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("entry", ["solve", "bound"])
def test_every_argument_of_a_run(entry):
    seen = []
    result = getattr(gridbound, entry)(
        case=CASE, save=["a.json", "a.html"], certificate="p.json", progress=seen.append, **EVERY
    )
    assert isinstance(result, gridbound.Result)
    assert dataclasses.asdict(result.problem).items() >= PROBLEM.items()
    assert gridbound.load(path="a.json").lower_bound == result.lower_bound
    assert all(isinstance(at, gridbound.Progress) for at in seen)
    moment = "stage iteration objective dual_objective lower_bound primal_residual dual_residual"
    assert list(inspect.signature(gridbound.Progress).parameters)[:7] == moment.split()
    with open("p.json") as file:  # noqa: PTH123
        proofs = ["p.json", json.load(file), result]
    for proof in proofs:
        verdict = gridbound.verify(case=CASE, certificate=proof)
        assert isinstance(verdict, gridbound.Verdict) and verdict
        for holder in (verdict, verdict.to_dict()):
            assert lacking(holder, "valid status lower_bound problem message") == []


@pytest.mark.parametrize(("name", "value"), [(k, x) for k, v in CHOICES.items() for x in v.split()])
def test_every_choice(name, value):
    assert gridbound.bound(CASE, max_iterations=3, **{name: value}).status == "bound_only"


def test_every_field_and_method_of_a_result(tmp_path):
    result = gridbound.solve(CASE)
    document = json.loads(result.to_json())
    assert document == result.to_dict() and "format_version" in document
    for part, names in FIELDS.items():
        assert lacking(getattr(result, part) if part else result, names) == []
        assert lacking(document[part] if part else document, names) == []
    assert result.to_pandas()["bus"].equals(result.bus.to_pandas())
    assert result.bus.to_dict()["vm"] == list(result.bus["vm"])
    for name in ("a.json", "a.m", "a.html"):
        result.save(path=name)
    result.save_certificate(path="p.json")
    assert len(list(tmp_path.iterdir())) == 4
    assert CASE in result._repr_html_()
    w = result.w
    assert w[1, 2] == w.sparse()[0, 1] == pytest.approx(w.completion()[0, 1], abs=1e-4)
    assert w.factor(rank=2).shape == (len(w.buses), 2)


def test_every_field_of_a_network_and_of_an_explanation():
    network = gridbound.read(case=CASE)
    assert isinstance(network, gridbound.Network)
    assert lacking(network, "name base_mva flow_limit conventions warnings bus_rows") == []
    for table, names in COLUMNS.items():
        assert lacking(getattr(network, table), names) == []
    heavy = dataclasses.replace(network.buses, pd=network.buses.pd * 3)
    why = gridbound.solve(dataclasses.replace(network, buses=heavy)).infeasibility
    assert lacking(why, "cause summary mismatch_mva buses limits") == []
    assert lacking(why.buses, "id p_mw q_mvar") == []
    assert lacking(why.limits[0], "kind element table row value unit relief") == []


def test_the_errors():
    bases = {
        "CaseError": ValueError,
        "OptionError": ValueError,
        "FileError": Exception,
        "MissingExtraError": ImportError,
    }
    for name, base in bases.items():
        assert issubclass(getattr(gridbound, name), base)
        assert issubclass(getattr(gridbound, name), gridbound.GridboundError)


def test_every_argument_of_a_batch():
    seen = []
    rows = gridbound.batch(
        cases=CASE, scenarios={"low": 0.9, "local": {2: 250}}, outages=None, bound_only=True,
        save=["a.csv", "a.parquet"], certificates="proofs", workers=1, scheduler=None,
        progress=lambda done, total: seen.append((done, total)), **EVERY,
    )  # fmt: skip
    assert list(rows.status) == ["bound_only"] * 2 and seen[-1] == (2, 2)
    assert lacking(rows, ROW) == lacking(rows.to_dict(), ROW) == []
    assert len(rows.to_pandas()) == 2


SAVING = ["--verbose", "--save", "a.json", "--certificate", "p.json"]
STUDY = ["--bound-only", "--save", "a.csv", "--certificates", "proofs", "--workers", 1]
INFO = (
    "case base_mva buses generators branches dc_lines in_service islands load_mw load_mvar "
    "capacity_mw relaxation method cliques largest_clique predicted_flops predicted_seconds "
    "predicted_bytes conventions warnings"
)


@pytest.mark.parametrize(
    ("words", "options", "keys"),
    [
        (["solve", CASE, *SAVING], EVERY, FIELDS[""]),
        (["bound", CASE, "-v", "--dc-lines", "--newton", *SAVING], EVERY, FIELDS[""]),
        (["info", CASE], PROBLEM | CLIQUES | NAMED | PLANNING, INFO),
        (
            ["compare", CASE, "--verbose"],
            PROBLEM | CLIQUES | NAMED | PLANNING | RUNNING,
            "format_version case upper_bound rows",
        ),
        (
            ["export", CASE, "a.cbf", "--single-block"],
            PROBLEM | CLIQUES | NAMED,
            "file relaxation method scale offset",
        ),
        (["batch", CASE, "--outages", "generators", *STUDY], EVERY, ROW),
        (["batch", CASE, "--scenarios", "loads.csv"], {}, ROW),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_every_flag(command, tmp_path, words, options, keys):
    (tmp_path / "loads.csv").write_text("scenario,factor\nlow,0.9\n")
    done = command(*words, *flags(options), "--json")
    assert done.code == 0, done.err
    assert lacking(done.json, keys) == []
    if "--certificate" in words:
        assert command("verify", CASE, "p.json", "--json").json["valid"]


def test_the_flags_that_solve_nothing(command):
    assert command("--version").out == f"gridbound {gridbound.__version__}\n"
    assert command("--help").code == 0
    assert "must be an address" in command("batch", CASE, "--scheduler", " ").err
