import re
from dataclasses import replace

import pytest
from grids import changed
from rich.cells import cell_len

import gridbound
from gridbound.report.summary import summary
from gridbound.report.terminal import Listing, tabulate

SMALL = "pglib_opf_case5_pjm"


@pytest.fixture(autouse=True)
def _eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture(scope="module")
def large():
    return gridbound.solve("pglib_opf_case300_ieee", effort="quick")


def test_a_small_grid_is_shown_whole(command):
    result = gridbound.solve(SMALL, effort="quick")
    text = command("solve", SMALL, "--effort", "quick").out
    assert text == f"{result}\n"
    units = re.findall(r"^ +\d +\d +(\S+)(?: +\S+){5} +(\S+) +(\S+)$", text, re.MULTILINE)
    assert [unit[0] for unit in units] == ["40.0", "170.0", "324.5", "0.0", "470.7"]
    assert [float(unit[1]) for unit in units] == [14, 15, 30, 40, 10]
    assert [float(unit[2]) for unit in units] == pytest.approx(
        result.bus.price_p[result.gen.bus - 1], abs=0.005
    )
    assert re.search(r"Generation +1,005.2 MW.*\n +Load +1,000.0 MW.*\n +Losses +5.2 MW", text)
    assert "Cliques" not in text and "tap ratio" not in text
    verbose = command("solve", SMALL, "--effort", "quick", "-v").out
    assert "Cliques" in verbose and "tap ratio" in verbose


def test_easing_a_limit_saves_what_is_shown():
    result = gridbound.solve(SMALL, effort="quick")
    saving = re.search(r"branch 6 from bus 4 to bus 5 +rating +240 MVA +(\S+) \$/h", str(result))
    eased = changed(SMALL, "branches", rate_from=lambda x: x + 1, rate_to=lambda x: x + 1)
    cost = gridbound.solve(eased, effort="quick").upper_bound
    assert result.upper_bound - cost == pytest.approx(float(saving[1]), rel=0.01)


def test_a_large_grid_gets_a_screenful(large):
    text = str(large)
    assert len(text.splitlines()) <= 50
    assert f"{large.gen.pg.max():,.1f}" in text and "--save NAME.csv" in text


def test_what_changes_the_problem_is_always_said():
    text = str(gridbound.solve(SMALL, min_resistance=0.002, effort="quick"))
    assert "The problem was changed: 2 branch resistances" in text


@pytest.mark.parametrize("width", [30, 57, 80, 200])
def test_no_line_is_wider_than_the_terminal(large, command, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    named = replace(large, case="電力網" * 30, warnings=("x" * 300 + "\x1b[2J",))
    texts = [summary(named, verbose=True), command("solve", "case9target").out]
    texts += [command("info", SMALL).out, command("compare", SMALL, "--relaxation", "soc").out]
    assert max(cell_len(line) for text in texts for line in text.splitlines()) <= width
    assert "\x1b" not in texts[0]


def test_a_narrow_terminal_loses_no_cell(monkeypatch):
    monkeypatch.setenv("COLUMNS", "24")
    cells = ["a name of several words", "1,234.5", "2,345.6", "3,456.7"]
    lines = tabulate(Listing("ABCD", [cells], [1, 2, 3]))
    assert max(map(len, lines)) <= 24
    assert set(" ".join(lines).split()) == {*"ABCD", *" ".join(cells).split()}
