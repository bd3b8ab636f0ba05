"""PYPOWER's .py files, which are read and never run."""

import re
from pathlib import Path

import pytest
from formats.support import assert_same_problem, read_text, refusal

from gridbound.formats import limits

PLAIN = (Path(__file__).parent / "cases" / "case4_plain.py").read_text()
LAST = PLAIN.count("\n")


def edited(*statements):
    return PLAIN.replace("return ppc", "\n    ".join([*statements, "return ppc"]))


def test_edits_take_effect(tmp_path):
    text = edited(
        "import numpy as np",
        "from pypower.idx_bus import PD, QD",
        "bus = ppc['bus']",
        "bus[:, [PD, QD]] *= 3 / 2",
        "ppc['gen'] = np.array(ppc['gen'], dtype=float)",
        "ppc['gen'][-1, 8] = np.inf",
        "ppc['branch'] = ppc['branch'][1:]",
    )
    network = read_text(tmp_path, text + "if __name__ == '__main__':\n    print(1)\n", "a.py")
    assert network.buses.pd.tolist() == [0, 142.5, 0, 90]
    assert network.generators.pmax.tolist() == [220, float("inf")]
    assert network.branches.from_bus.tolist() == [2, 1, 3]


def test_version_1_returns_its_tables_loose(tmp_path):
    tables = "ppc['baseMVA'], ppc['bus'], ppc['gen'][:, :10], ppc['branch'], [], ppc['gencost']"
    loose = read_text(tmp_path, PLAIN.replace("return ppc", f"return {tables}"), "old.py")
    assert_same_problem(loose, read_text(tmp_path, PLAIN, "new.py"))


@pytest.mark.parametrize(
    "statement",
    [
        "open({!r}, 'w')",
        "ppc['x'] = open({!r}, 'w')",
        "import os; ppc['x'] = os.mkdir({!r})",
        "ppc['bus'].tofile({!r})",
        "from os import mkdir as array; ppc['x'] = array({!r})",
        "for _ in [{!r}]: pass",
    ],
)
def test_nothing_is_executed(tmp_path, statement):
    message = refusal(tmp_path, edited(statement.format(str(tmp_path / "made"))), "a.py")
    assert re.match(rf", line {LAST}: .*never executed", message)
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN.replace("40, 5,", "40, 50,"), r", line \d+ \(gen row 2\): Pmax \(40\) is below"),
        (PLAIN.replace("40, 5,", "40,"), r", line \d+: this row has 20 columns"),
        (PLAIN[: PLAIN.index("0.975")], r", line \d+: not Python"),
        (PLAIN.replace("return ppc", ""), ": no case was found"),
        (edited("ppc['bus'][9, 2] = 1"), f", line {LAST}: IndexError"),
        (edited("ppc['gen'][0, 8] = 1.5"), f", line {LAST}: an array of whole numbers"),
        (edited("a = [1]", *["a = [a, a]"] * 40), r", line \d+: the file handles more than"),
        (edited("ppc['me'] = ppc"), r".*nested"),
        (edited("a = " + "-" * 50_000 + "1"), r".*(nested|not Python)"),
    ],
    ids=range(9),
)
def test_refusals(tmp_path, monkeypatch, text, cause):
    monkeypatch.setattr(limits, "ELEMENTS", 10_000)
    assert re.match(cause, refusal(tmp_path, text, "bad.py"))


def test_the_size_limit(tmp_path):
    assert "the limit is 8 MiB" in refusal(tmp_path, PLAIN + "#" * limits.PYTHON_BYTES, "big.py")
