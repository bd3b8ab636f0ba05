import json
import re
from pathlib import Path

import pytest
from grids import changed, scaled_load

import gridbound

CASE = "pglib_opf_case14_ieee"
STORED = Path(__file__).parent.parent / "stored"


@pytest.fixture(scope="module")
def proof(tmp_path_factory):
    path = tmp_path_factory.mktemp("proof") / "proof.json"
    gridbound.bound(CASE, certificate=path)
    return path


def test_the_command_accepts_its_own_certificate(command, proof):
    done = command("verify", CASE, proof, "--json")
    assert (done.code, done.json["valid"], done.json["status"]) == (0, True, "bound_only")
    assert done.json["lower_bound"] == pytest.approx(2178.08043, rel=1e-6)
    assert "costs at least 2178.0" in command("verify", CASE, proof).out


def edited(change):
    def edit(text):
        document = json.loads(text)
        change(document)
        return json.dumps(document)

    return edit


DAMAGE = {
    "raised claim": (
        edited(lambda d: d.update(lower_bound=d["lower_bound"] * (1 + 1e-8))),
        "prove only",
    ),
    "false infeasibility": (
        edited(lambda d: d.update(status="infeasible", lower_bound=None)),
        "do not prove",
    ),
    "raised d": (
        edited(lambda d: d["multipliers"].update(d=[x + 1 for x in d["multipliers"]["d"]])),
        "prove only",
    ),
    "other problem": (edited(lambda d: d["problem"].update(objective="loss")), "prove only"),
    "huge": (edited(lambda d: d["multipliers"].update(lambda_p=[1e308] * 14)), "prove only"),
    "short": (edited(lambda d: d["multipliers"]["d"].pop()), "another case"),
    "missing list": (edited(lambda d: d["multipliers"].pop("d")), "exactly the lists"),
    "text": (edited(lambda d: d["multipliers"].update(d=["1"] * 14)), "numbers only"),
    "no claim": (edited(lambda d: d.pop("lower_bound")), "numbers only"),
    "bad problem": (edited(lambda d: d["problem"].update(flow_limit=[])), "'problem' must"),
    "later version": (edited(lambda d: d.update(format_version=99)), "version 99"),
    "NaN": (edited(lambda d: d["multipliers"].update(d=[float("nan")] * 14)), "NaN"),
    "overflow": (lambda text: re.sub(r'"d": \[[^,]*', '"d": [1e999', text), "not finite"),
    "truncated": (lambda text: text[: len(text) // 2], "line 1, column"),
    "empty": (lambda text: "", "JSON"),
    "other JSON": (lambda text: "[1, 2]", "not a gridbound certificate"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_certificate_is_rejected_with_its_cause(command, proof, tmp_path, kind):
    damage, cause = DAMAGE[kind]
    path = tmp_path / "damaged.json"
    path.write_text(damage(proof.read_text()))
    done = command("verify", CASE, path, "--json")
    assert (done.code, done.json["valid"], done.json["lower_bound"]) == (1, False, None)
    assert "damaged.json" in done.err
    assert cause in done.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_certificate_survives_an_editor(proof, tmp_path, encoding):
    path = tmp_path / "saved.json"
    path.write_text(
        json.dumps(json.loads(proof.read_text()), indent=2, sort_keys=True),
        encoding,
        newline="\r\n",
    )
    assert gridbound.verify(CASE, path).valid


def test_a_case_with_a_lower_optimum_is_rejected(proof):
    assert not gridbound.verify(scaled_load(CASE, 0.9999), proof)
    assert not gridbound.verify(changed(CASE, "branches", r=lambda r: 0.99 * r), proof)
    assert not gridbound.verify("pglib_opf_case30_ieee", proof)
    assert gridbound.verify(scaled_load(CASE, 1.01), proof)


def test_a_missing_certificate_is_bad_usage(command):
    done = command("verify", CASE, "nowhere.json")
    assert done.code == 2
    assert "nowhere.json: cannot read" in done.err


def test_the_certificate_records_the_problem(tmp_path):
    options = {
        "objective": "loss",
        "flow_limit": "current",
        "min_resistance": 0.01,
        "dc_lines": False,
    }
    result = gridbound.bound(CASE, certificate=tmp_path / "proof.json", **options)
    verdict = gridbound.verify(CASE, tmp_path / "proof.json")
    assert (verdict.lower_bound, verdict.to_dict()["problem"]) == (result.lower_bound, options)


def test_verifying_imports_no_solver(python, proof):
    loaded = python(
        f"import sys, gridbound.cli; sys.argv = ['gridbound', 'verify', {CASE!r}, {str(proof)!r}]\n"
        "try: gridbound.cli.main()\n"
        "finally: print(*sys.modules)"
    )
    assert "gridbound.proof.verifier" in loaded
    assert not re.search(
        r"casadi|clarabel|gridbound\.(native|conic|chordal|relax|recovery|proof.certifier)", loaded
    )


@pytest.mark.parametrize(
    "path", sorted(STORED.glob("certificate-*.json")), ids=lambda path: path.name
)
def test_stored_certificates_of_every_format_version_verify(path):
    document = json.loads(path.read_text())
    verdict = gridbound.verify(document["case"], path)
    assert (verdict.valid, verdict.status, verdict.lower_bound) == (
        True,
        document["status"],
        document["lower_bound"],
    )
    assert verdict.upper_bound == document.get("upper_bound")
