import json
import math
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from studies.batches import CASE, CASES, ENVIRONMENT, SMALL, command, read_csv

import gridbound
from gridbound.api.options import Options
from gridbound.conic import Model
from gridbound.records.study import Study
from gridbound.studies.items import list_items
from gridbound.studies.jobs import Job
from gridbound.studies.rows import save_study


def test_each_outage_is_its_own_opf(undisturbed):
    rows, network = undisturbed[0], gridbound.read(CASE)
    assert len(rows.status) == len(network.branches)
    assert rows.scenario[13] == "branch 14 from bus 7 to bus 8"  # it leaves an island
    for k in (0, 2, 13):
        wires = replace(network.branches, in_service=np.arange(len(network.branches)) != k)
        alone = gridbound.solve(replace(network, branches=wires))
        assert rows.status[k] == alone.status
        expected = [alone.lower_bound or math.nan, alone.upper_bound or math.nan]
        found = [rows.lower_bound[k], rows.upper_bound[k]]
        assert found == pytest.approx(expected, rel=1e-5, nan_ok=True)
    assert rows.status[0] == "infeasible"
    assert "branch ratings" in rows.message[0]


def test_items_share_one_analysis_and_skip_what_is_off():
    network = gridbound.read(SMALL)
    units = replace(network.generators, in_service=np.array([1, 0, 1, 1, 1], bool))
    items = list_items(replace(network, generators=units), None, "generators", Options(), [])
    assert [item.outage.split()[1] for item in items] == ["1", "3", "4", "5"]
    assert items[1].network().generators.in_service.tolist() == [1, 0, 0, 1, 1]
    assert items[0].base.tree is items[-1].base.tree is not None


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    scenarios = {"=1+1": 0.9, '../up, "é"\n': {2: 250.1}, "'<b>": 3.0, "-5": 1e308}
    files = {"save": folder / "a.csv", "certificates": folder / "proofs"}
    rows = gridbound.batch(SMALL, scenarios=scenarios, effort="quick", workers=1, **files)
    return rows, folder


def test_csv_keeps_text_as_text_and_numbers_exact(study):
    rows, folder = study
    saved = read_csv(folder / "a.csv")
    assert [row["scenario"] for row in saved] == ["'=1+1", '../up, "é"\n', "''<b>", "'-5"]
    assert [row["status"] for row in saved] == ["feasible", "feasible", "infeasible", "error"]
    assert float(saved[0]["lower_bound"]) == rows.lower_bound[0]
    assert (saved[2]["lower_bound"], saved[2]["format_version"]) == ("", "1")
    assert "Pd is infinite" in saved[3]["message"]


def test_parquet_holds_the_table(study, tmp_path):
    parquet = pytest.importorskip("pyarrow.parquet")
    save_study(Study.of(study[0], "cost", ()), tmp_path / "a.parquet")
    expected = study[0].to_dict() | {"format_version": [1] * 4}
    assert parquet.read_table(tmp_path / "a.parquet").to_pydict() == expected


def test_kept_certificates_verify_against_their_own_case(study):
    rows, folder = study
    paths = [folder / "proofs" / name for name in rows.certificate[:3]]
    assert len(list((folder / "proofs").iterdir())) == 6
    verdicts = [gridbound.verify(path.with_suffix(".m"), path) for path in paths]
    assert [v.lower_bound for v in verdicts] == [*rows.lower_bound[:2], None]
    assert verdicts[2].status == "infeasible"
    assert not gridbound.verify(SMALL, paths[2])
    assert gridbound.read(paths[1].with_suffix(".m")).buses.pd[1] == 250.1


def test_notebook_card(study):
    card = study[0]._repr_html_()
    assert "4 items: 2 feasible, 1 infeasible, 1 error." in card
    assert "&#x27;&lt;b&gt;" in card


def test_a_bad_case_costs_its_own_row(tmp_path):
    (tmp_path / "bad.m").write_text("function mpc = bad\nmpc.bus = [1 2")
    cases = tmp_path / "bad.m", SMALL, tmp_path / "absent.m"
    code, output, errors = command(*cases, "--bound-only", "--relaxation", "soc", "--json")
    table = json.loads(output)
    assert (code, errors) == (1, "")
    assert table["case"] == list(map(str, cases))
    assert table["status"] == ["error", "bound_only", "error"]
    assert "bad.m, line 2" in table["message"][0]
    expected = gridbound.bound(SMALL, relaxation="soc").lower_bound
    assert table["lower_bound"] == [None, pytest.approx(expected), None]


def test_a_script_needs_no_main_guard(tmp_path):
    script = f"import gridbound\nprint(gridbound.batch([{SMALL!r}], bound_only=True).status[0])"
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("bound_only\n", "")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cases": []}, "at least one case"),
        ({"cases": [SMALL, CASE], "outages": "branches"}, "applies to one case"),
        ({"cases": "absent.m", "outages": "branches"}, "no such file"),
        ({"outages": "buses"}, "must be one of branches, generators"),
        ({"dispatches": "a.csv", "bound_only": True}, "does not go with --dispatches"),
        ({"dispatches": "a.xlsx"}, "can be kept as .csv, .parquet"),
        ({"dispatches": "a.csv", "save": "a_bus.csv"}, "would overwrite another output"),
        ({"workers": 0}, "--workers must be"),
        ({"workers": 2, "scheduler": "unused"}, "do not go with --scheduler"),
        ({"relaxation": "soc", "tighten": 1}, "--tighten needs"),
        ({"save": "rows.ods"}, "can be saved as .csv, .parquet"),
        ({"save": "absent/rows.csv"}, "does not exist"),
        ({"scenarios": "loads.csv", "save": "./loads.csv"}, "would overwrite an input"),
        ({"certificates": "loads.csv"}, "cannot make the folder"),
    ],
)
def test_bad_usage_is_refused_before_any_work(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "loads.csv").write_text("factor\n1\n")
    with pytest.raises(gridbound.GridboundError, match=re.escape(message)):
        gridbound.batch(**{"cases": SMALL} | arguments)
    assert [path.name for path in tmp_path.iterdir()] == ["loads.csv"]


@pytest.mark.parametrize(
    ("module", "extra", "arguments"),
    [
        ("distributed", "dask", {"scheduler": "unused"}),
        ("pyarrow", "parquet", {"save": "rows.parquet"}),
        ("openpyxl", "excel", {"save": "rows.xlsx"}),
        ("openpyxl", "excel", {"scenarios": "loads.xlsx"}),
    ],
)
def test_missing_extras_say_how_to_install(module, extra, arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "loads.xlsx").write_bytes(b"PK\x03\x04")
    with pytest.raises(gridbound.MissingExtraError, match=rf"pip install .*\[{extra}\]"):
        gridbound.batch(SMALL, **arguments)


def test_a_file_that_changes_under_a_batch_is_not_solved(tmp_path):
    case = shutil.copy(CASES / f"{SMALL}.m", tmp_path)

    def swap(done, total):
        shutil.copy(CASES / f"{CASE}.m", case)

    assert "changed while the batch was running" in gridbound.batch(case, progress=swap).message[0]


@pytest.mark.parametrize("options", [{"effort": "quick"}, {"relaxation": "soc"}, {}])
def test_an_item_owes_nothing_to_the_one_before_but_time(options, monkeypatch):
    """Those that differ only in their loads share a model."""
    built, build = [], Model.build
    monkeypatch.setattr(Model, "build", lambda model: built.append(1) or build(model))
    scenarios = {
        "low": 0.8,
        "high": 0.95,
        "weak": {"factor": 0.95, "gen 2 pmax": 80},
        "weak and low": {"factor": 0.85, "gen 2 pmax": 80},
        "thin": {"factor": 0.85, "gen 2 pmax": 80, "branch 1 rating": 130},
    }
    checked = Options.of(options)
    items = list_items("pglib_opf_case30_ieee", scenarios, None, checked, [])
    jobs = [Job(x.network(), x.base.tree, checked, False, False, False, ()) for x in items]
    shared, builds = [replace(job.run()[0], seconds=None) for job in jobs], len(built)
    monkeypatch.setattr("gridbound.studies.jobs._RECALLED_UP_TO", 0)
    assert shared == [replace(job.run()[0], seconds=None) for job in jobs]
    assert all(x.lower_bound for x in shared)
    assert not options or len(built) - builds >= builds + 2
