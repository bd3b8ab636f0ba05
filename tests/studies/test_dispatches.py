"""What a batch keeps of its items: long tables, a workbook and a report."""

import re

import pytest
from studies.batches import SMALL, read_csv, stop_at

import gridbound
from gridbound.report.batches import summary
from gridbound.studies.rows import Outcome, Rows

SCENARIOS = {"=low": 0.9, "<b>": 1.5, "calm": {"gen 5 pmax": 100}, "same": 1.0}
TABLES = "bus", "gen", "branch", "limits"


def run(folder, dispatches="d.csv", save=("a.csv", "a.xlsx", "a.html"), **more):
    saved = [folder / name for name in save]
    return gridbound.batch(
        SMALL, scenarios=SCENARIOS, save=saved, dispatches=dispatches and folder / dispatches,
        workers=1, effort="quick", **more,
    )  # fmt: skip


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    pytest.importorskip("openpyxl")
    folder = tmp_path_factory.mktemp("kept")
    return run(folder), folder


def test_long_tables_hold_each_items_dispatch(study):
    names = {"a.csv", "a.xlsx", "a.html", *(f"d_{name}.csv" for name in TABLES)}
    assert {path.name for path in study[1].iterdir()} == names
    alone = gridbound.solve(gridbound.read(SMALL).change("generators", 4, pmax=100), effort="quick")
    for name, column in (("bus", "vm"), ("bus", "price_p"), ("gen", "pg"), ("branch", "pf")):
        rows = read_csv(study[1] / f"d_{name}.csv")
        assert list(dict.fromkeys(row["scenario"] for row in rows)) == ["'=low", "calm", "same"]
        kept = [float(row[column]) for row in rows if row["scenario"] == "calm"]
        assert kept == pytest.approx(getattr(alone, name)[column], abs=1e-4)


def test_a_stopped_batch_gives_the_same_tables(study, tmp_path, caplog):
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, progress=stop_at(3))
    assert not list(tmp_path.glob("d_*"))
    next((tmp_path / "a.csv.journal.tables").glob("*.dispatch.npz")).write_bytes(b"damaged")
    seen = []
    run(tmp_path, progress=lambda done, total: seen.append(done))
    assert seen[0] == 2 and "1 finished items are missing or changed" in caplog.text
    for name in ("a.html", *(f"d_{name}.csv" for name in TABLES)):
        assert (tmp_path / name).read_bytes() == (study[1] / name).read_bytes()
    assert not list(tmp_path.glob("*.journal*"))


def test_rows_without_their_tables_are_solved_again_into_parquet(study, tmp_path):
    parquet = pytest.importorskip("pyarrow.parquet")
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, None, ["a.csv"], progress=stop_at(1))
    run(tmp_path, "d.parquet", ["a.csv"])
    kept = parquet.read_table(tmp_path / "d_gen.parquet").to_pydict()
    assert kept["pg"] == [float(row["pg"]) for row in read_csv(study[1] / "d_gen.csv")]
    assert kept["scenario"][0] == "=low"


def test_the_workbook_counts_the_limits_that_bind(study):
    book = pytest.importorskip("openpyxl").load_workbook(study[1] / "a.xlsx")
    assert book.sheetnames == ["summary", "items", "limits"]
    assert (book["items"]["B2"].value, book["items"]["B2"].data_type) == ("=low", "s")
    titles, *rows = book["limits"].values
    each = read_csv(study[1] / "d_limits.csv")
    counted = [dict(zip(titles, row, strict=True)) for row in rows]
    assert sum(limit["items"] for limit in counted) == len(each)
    for limit in counted:
        same = [x for x in each if (x["element"], x["kind"]) == (limit["element"], limit["kind"])]
        mean = sum(float(x["relief"]) for x in same) / len(same)
        assert (limit["items"], limit["relief"]) == (len(same), pytest.approx(mean))


def test_the_report(study):
    text = (study[1] / "a.html").read_text(encoding="utf-8")
    sections = ["Cost", "Gap", "Infeasible items (1)", "The limits that bind most often"]
    assert re.findall("<h2>(.*?)</h2>", text) == [*sections, "The items"]
    assert re.search(r"&lt;b&gt;</td><td[^>]*>What weighs most.*rating of branch 6", text)
    assert not re.search(r"<script|url\(|https?:|\bnan\b|\binf\b", text)


@pytest.mark.parametrize("width", [40, 80])
def test_the_table_fits_the_terminal(study, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    assert max(map(len, str(study[0]).splitlines())) <= width
    assert f"{study[0].upper_bound[0]:,.2f}" in str(study[0])


def test_a_long_saved_table_shows_what_needs_a_look():
    solved = [Outcome(status="optimal", upper_bound=k, lower_bound=k, gap=0) for k in range(50)]
    outcomes = [*solved, *[Outcome(status="infeasible")] * 30, Outcome.error("no memory")]
    text = summary(Rows.of(("a", f"h{k}", "", x) for k, x in enumerate(outcomes)), is_saved=True)
    assert len(text.splitlines()) < 25
    assert re.search(r"h80 +error.*no memory.*h50 .*23 more.*in item 'h49'", text, re.DOTALL)
