import json
import os
import re
import signal
import subprocess
import sys
from importlib.resources import files

import pytest

from gridbound.api import options
from gridbound.strategy.catalogue import RELAXATIONS

CASE = "pglib_opf_case5_pjm"
TEXT = (files("gridbound") / "cases" / f"{CASE}.m").read_text()


def test_the_summary(command):
    done = command("solve", CASE, "--relaxation", "SDP")
    assert (done.code, done.err) == (0, "")
    assert re.search(
        r"Cost +17,551.89 \$/h\n +Lower bound +16,635.7\d \$/h\n +Gap +5.22%", done.out
    )


def test_the_json_has_the_fixed_fields_and_nothing_else_is_printed():
    """In a process of its own, so that what Ipopt might print from C shows too."""
    arguments = [sys.executable, "-m", "gridbound", "solve", CASE, "--json", "--verbose"]
    arguments += ["--relaxation", "sdp"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    result = json.loads(done.stdout)
    fixed = {
        "relaxation": "name method objective iterations stop_reason cliques "
        "largest_clique consistency_constraints eigenvalue_ratio",
        "seconds": "read relax certify recover total",
        "bus": "id vm va price_p price_q",
        "gen": "bus pg qg",
        "branch": "from_bus to_bus pf qf pt qt",
    }
    assert all(set(names.split()) <= set(result[part]) for part, names in fixed.items())
    assert (result["format_version"], result["status"], result["warnings"]) == (1, "feasible", [])
    assert result["gen"]["bus"] == [1, 1, 3, 4, 5]
    assert (
        len(re.findall(r"^ +\d+ ", done.stderr, re.MULTILINE))
        == result["relaxation"]["iterations"] + 1
    )


def test_bound_has_no_dispatch(command):
    result = command("bound", CASE, "--relaxation", "sdp", "--json").json
    assert (result["status"], result["lower_bound"]) == (
        "bound_only",
        pytest.approx(16635.7816, rel=2e-6),
    )
    assert [result[name] for name in ("upper_bound", "gap", "bus", "gen", "branch")] == [None] * 5


def test_the_gap_decides_the_status(command):
    flags = "--json", "--relaxation", "sdp", "--gap"
    statuses = [command("solve", CASE, *flags, gap).json["status"] for gap in (0.06, "6%", "5 %")]
    assert statuses == ["optimal", "optimal", "feasible"]


@pytest.mark.parametrize(
    ("name", "given", "meant"),
    [
        ("time_limit", "10m", 600),
        ("time_limit", "1.5 H", 5400),
        ("time_limit", "1e2", 100),
        ("gap", "0%", 0),
        ("gap", "1%", 0.01),
        ("memory_limit", "500MB", 0.5),
        ("memory_limit", "2GiB", 2**31 / 1e9),
        ("method", "Low-Rank", "low-rank"),
    ],
)
def test_options_as_people_type_them(name, given, meant):
    assert getattr(options.Options.of({name: given}), name) == meant


def test_the_help_leads_with_what_most_people_need(command):
    flags = re.findall(r"--[a-z-]+", command("solve", "-h").out)
    assert {"--save", "--effort", "--gap", "--time-limit"} < set(flags[: flags.index("--help")])
    assert flags.index("--help") < 10 < flags.index("--relaxation")


@pytest.mark.parametrize("name", ["case5_pjm", "5_PJM", "PGLIB_OPF_case5_pjm"])
def test_short_names(command, name):
    assert command("info", name, "--json").json["case"] == CASE


@pytest.mark.parametrize("name", ["5_pj", "case5_pjm.m", "pjm"])
def test_a_name_is_never_guessed(command, name):
    done = command("info", name)
    assert done.code == 2 and f"Did you mean {CASE}" in done.err


def test_info(command):
    found = command("info", CASE, "--json").json
    assert (found["buses"], found["load_mw"], found["load_mvar"]) == (
        5,
        1000,
        pytest.approx(328.69),
    )
    assert (found["cliques"], found["largest_clique"]) == (3, 3)
    assert "tap ratio of 0" in command("info", CASE).out
    assert "--objective loss" in command("info", "case4gs").out


BAD_FILES = {
    "empty": ("", "empty"),
    "truncated": (TEXT[: TEXT.index("0.00108")], r"line \d+"),
    "unknown bus": (
        TEXT.replace("\t3\t 4\t 0.00297", "\t3\t 44\t 0.00297"),
        r"line 73 \(branch row 5\).*44",
    ),
    "duplicate bus": (
        TEXT.replace("\t5\t 2\t 0.0\t", "\t2\t 2\t 0.0\t"),
        r"line 43 \(bus row 5\).*duplicate bus 2",
    ),
    "NaN": (TEXT.replace("131.47", "NaN"), r"line 42 \(bus row 4\).*NaN"),
    "Pmax below Pmin": (
        TEXT.replace("170.0\t 0.0", "170.0\t 171"),
        r"line 50 \(gen row 2\).*Pmax \(170\) is below Pmin",
    ),
    "missing": (None, "no such"),
}


@pytest.mark.parametrize("kind", BAD_FILES)
def test_a_bad_file_gets_one_message_that_names_the_place(command, tmp_path, kind):
    text, cause = BAD_FILES[kind]
    path = tmp_path / "grid.m"
    if text is not None:
        path.write_text(text)
    done = command("solve", path, "--json")
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert re.search(rf"grid\.m.*{cause}", done.err)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--relaxation", "qc"], "--relaxation must be one of sdp,"),
        (["--tolerance", "nan"], "--tolerance must be"),
        (["--gap", "-1%"], "such as 0.01 or 1%"),
        (["--time-limit", "10 days"], "such as 90s, 10m"),
        (["--max-iterations", "0"], "--max-iterations must be"),
        (["--memory-limit", "lots"], "--memory-limit must be"),
        (["--relaxation", "soc", "--method", "conversion"], "cannot solve --relaxation soc"),
        (["--save", "result.xyz"], "can be saved as .json"),
        (["--save", "no/such/folder.json"], "does not exist"),
        (["--save", "a.json", "--certificate", "a.json"], "overwrite another output"),
    ],
)
def test_bad_usage(command, flags, cause):
    done = command("solve", CASE, *flags)
    assert (done.code, done.out) == (2, "")
    assert cause in done.err


def test_the_case_is_never_overwritten(command, tmp_path):
    path = tmp_path / "grid.m"
    path.write_text(TEXT)
    assert command("solve", path, "--save", path).code == 2
    assert path.read_text() == TEXT


def test_a_missing_extra_is_named_with_its_install_command(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "clarabel", None)
    done = command("bound", CASE, "--method", "clarabel")
    assert done.code == 2
    assert 'pip install ".[clarabel]"' in done.err


@pytest.mark.skipif(os.name == "nt", reason="sends SIGINT")
def test_ctrl_c_ends_with_the_best_bound_so_far():
    arguments = [sys.executable, "-m", "gridbound", "solve", "pglib_opf_case2383wp_k", "--verbose"]
    with subprocess.Popen(
        arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:  # fmt: skip
        next(line for line in run.stderr if line.split()[0] == "2")
        run.send_signal(signal.SIGINT)
        out, err = run.communicate()
    assert (run.returncode, "Traceback" in err) == (0, False)
    assert re.search(r"bound_only.*Lower bound.*interrupted", out, re.DOTALL)


def test_compare(command):
    flags = ["--relaxation", "sdp,soc", "--method", "auto", "--method", "conversion"]
    found = command("compare", CASE, "--json", *flags).json
    rows = [(row["relaxation"], row["method"], round(100 * row["gap"], 2)) for row in found["rows"]]
    assert rows == [
        ("sdp", "chordal", 5.22),
        ("sdp", "conversion", 5.22),
        ("soc", "chordal", 14.54),
    ]
    assert len(re.findall("%", command("compare", CASE).out)) == 7


def test_the_options_name_what_the_catalogue_has():
    assert set(options.RELAXATIONS) == set(RELAXATIONS)
    assert set(options.METHODS) == {"auto"}.union(*RELAXATIONS.values())
