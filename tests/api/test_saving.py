"""Results as spreadsheets, and results that get their case back."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from formats import nets
from grids import changed, scaled_load

import gridbound
from gridbound.formats.spreadsheets import write_workbook

CASE = "pglib_opf_case5_pjm"


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def result():
    return gridbound.solve(CASE, effort="quick")


def sheets(path):
    book = pytest.importorskip("openpyxl").load_workbook(path)
    return {sheet.title: list(sheet.iter_rows()) for sheet in book}


def column(path, name):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return [row[name] for row in csv.DictReader(file)]


def test_csv_files_hold_every_number_exactly(result, tmp_path):
    result.save("a.csv")
    tables = "branch", "bus", "gen", "limits"
    assert sorted(path.name for path in tmp_path.iterdir()) == [f"a_{x}.csv" for x in tables]
    for name in tables[:3]:
        for title, values in getattr(result, name).items():
            assert list(map(float, column(f"a_{name}.csv", title))) == list(values)
    assert list(map(float, column("a_gen.csv", "pmax"))) == [40, 170, 520, 200, 600]
    assert float(column("a_branch.csv", "loading")[5]) == pytest.approx(1)


@pytest.mark.parametrize("kind", ["current", "active"])
def test_loading_is_of_what_the_rating_limits(kind):
    gridbound.solve(CASE, flow_limit=kind, effort="quick", save="a.csv")
    assert max(map(float, column("a_branch.csv", "loading"))) == pytest.approx(1)


def test_a_workbook_starts_with_a_summary(result):
    replace(result, case="=1+1").save("a.xlsx")
    book = sheets("a.xlsx")
    assert list(book) == ["summary", "bus", "gen", "branch", "limits"]
    summary = {name.value: value for name, value in book["summary"]}
    assert (summary["case"].value, summary["case"].data_type) == ("=1+1", "s")
    assert summary["upper_bound"].value == pytest.approx(result.upper_bound, rel=1e-14)
    at = [cell.value for cell in book["gen"][0]].index("pg")
    assert [row[at].value for row in book["gen"][1:]] == pytest.approx(result.gen.pg)


def test_text_stays_text_in_a_workbook():
    texts = ["=A1", "007", "#N/A", "@x", "1e5", "a\x07b"]
    write_workbook("a.xlsx", {"t": {"=title": np.array(texts)}})
    cells = [cell for (cell,) in sheets("a.xlsx")["t"]]
    assert [cell.value for cell in cells] == ["=title", *texts[:-1], r"a\x07b"]
    assert {cell.data_type for cell in cells} == {"s"}


def test_without_a_dispatch_a_workbook_says_why():
    found = gridbound.solve(scaled_load(CASE, 1.5), save=["a.csv", "a.xlsx"])
    assert "a.csv: not written" in found.warnings[-1]
    assert list(sheets("a.xlsx")) == ["summary", "limits", "mismatch"]
    with pytest.raises(gridbound.FileError, match="use solve, not bound"):
        gridbound.bound(CASE, save="a.csv")
    with pytest.raises(gridbound.FileError, match="overwrite another output"):
        gridbound.solve(CASE, save="a.csv", certificate="a_bus.csv")


def test_a_loaded_result_with_its_case_saves_the_same_files(result):
    result.save("a.json")
    loaded = gridbound.load("a.json", CASE)
    texts = []
    for each in (result, loaded):
        each.save("a.m")
        each.save("a.csv")
        texts.append([Path(name).read_text() for name in ("a.m", "a_bus.csv", "a_limits.csv")])
    assert texts[0] == texts[1]
    assert json.loads(loaded.to_json()) == result.to_dict()
    with pytest.raises(gridbound.FileError, match="a loaded result has no certificate"):
        loaded.save_certificate("proof.json")


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        (lambda: "pglib_opf_case14_ieee", "it has other buses"),
        (lambda: scaled_load(CASE, 1.01), "its load is 1,010 MW, and the dispatch serves 1,000"),
        (lambda: changed(CASE, "generators", pmax=lambda x: x - 1), "breaks the pmax of gen"),
        (lambda: changed(CASE, "generators", pmax=lambda x: x + 9), "pmax of generator 1.*binds"),
        (lambda: changed(CASE, "branches", in_service=np.arange(6) > 0), "branch 1 .* is off"),
    ],
)
def test_another_case_is_refused(result, case, cause):
    result.save("a.json")
    with pytest.raises(gridbound.CaseError, match=f"not the case that a.json.*{cause}"):
        gridbound.load("a.json", case())


def test_a_source_with_buses_of_its_own_keeps_its_rows():
    net = nets.substation()
    fresh = gridbound.solve(net, effort="quick", save=["a.json", "a.csv"])
    assert list(map(int, column("a_bus.csv", "id"))) == list(net.bus.index)
    assert column("a_bus.csv", "name") == [f"bus {index}" for index in net.bus.index]
    assert sum(map(float, column("a_bus.csv", "pd"))) == pytest.approx(15.5 * 0.9 - 0.4)
    assert str(gridbound.load("a.json", net)) == str(fresh)
