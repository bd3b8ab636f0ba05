import copy
import dataclasses
import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from grids import case

import gridbound
from gridbound import _files

CASE = "pglib_opf_case14_ieee"
STORED = Path(__file__).parent.parent / "stored"


@pytest.fixture(scope="module")
def result():
    return gridbound.solve(CASE)


def test_every_public_name_exists():
    assert [getattr(gridbound, name).__name__ for name in gridbound.__all__] == gridbound.__all__


def test_results_are_immutable(result):
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.status = "infeasible"
    with pytest.raises(ValueError, match="read-only"):
        result.bus["vm"][0] = 2


def test_the_case_is_not_modified():
    given = case({1: (0, 0), 2: (80, 30)}, [(1, 2, 0, 0.06, 0)], [(1, 0, 500, 20)])
    before = copy.deepcopy(given)
    assert "1 branch resistances were raised" in str(
        gridbound.solve(given, min_resistance=0.01).conventions
    )
    np.testing.assert_equal(given, before)


@pytest.mark.parametrize("name", [CASE, "case9target", "t_case9_dcline"])
def test_results_load_back_whole(name, tmp_path):
    saved = gridbound.solve(name, save=tmp_path / "result.json")
    assert gridbound.load(tmp_path / "result.json") == saved == pickle.loads(pickle.dumps(saved))


@pytest.mark.parametrize("path", sorted(STORED.glob("result-*.json")), ids=lambda path: path.name)
def test_stored_results_of_every_format_version_load_whole(path):
    def within(stored, loaded):
        if isinstance(stored, dict):
            return all(
                key == "format_version" or within(value, loaded[key])
                for key, value in stored.items()
            )
        return stored == loaded

    assert within(json.loads(path.read_text()), gridbound.load(path).to_dict())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 99}, "upgrade"),
        ({"status": "great"}, "'status'"),
        ({"seconds": {}}, "'read' is missing"),
    ],
)
def test_a_damaged_result_is_refused(result, tmp_path, change, cause):
    (tmp_path / "result.json").write_text(json.dumps(result.to_dict() | change))
    with pytest.raises(gridbound.FileError, match=cause):
        gridbound.load(tmp_path / "result.json")


def test_pandas_tables(result):
    frames = result.to_pandas()
    assert frames["bus"].loc[14, "vm"] == result.bus.vm[13]
    assert frames["gen"]["pg"].sum() - 259 == pytest.approx(
        (frames["branch"].pf + frames["branch"].pt).sum()
    )


@pytest.mark.parametrize(
    "options", [{}, {"flow_limit": "active", "min_resistance": 0.02, "dc_lines": False}]
)
def test_a_saved_case_is_the_problem_that_was_solved(tmp_path, options):
    first = gridbound.solve("t_case9_dcline", save=[tmp_path / "solved.m"], **options)
    again = gridbound.solve(tmp_path / "solved.m", **options)
    assert again.upper_bound == pytest.approx(first.upper_bound, rel=1e-8)


def test_a_file_that_cannot_be_written_does_not_lose_the_result(tmp_path):
    result = gridbound.solve("case9target", save=[tmp_path / "solved.m", tmp_path / "result.json"])
    assert "solved.m: not written" in result.warnings[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["result.json"]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "result.json"
    path.write_text("old")
    with pytest.raises(gridbound.FileError, match="full"), _files.replacing(path) as temporary:
        temporary.write_text("half")
        raise OSError(28, "the disk is full")
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_an_unknown_option_gets_a_suggestion():
    with pytest.raises(gridbound.OptionError, match="did you mean 'tolerance'"):
        gridbound.solve(CASE, tolerence=1e-3)


def test_the_tolerance_sets_the_accuracy():
    rough, fine = (gridbound.bound("pglib_opf_case118_ieee", tolerance=t) for t in (1e-2, 1e-8))
    assert 1e-5 < 1 - rough.lower_bound / fine.lower_bound < 1e-2
    assert fine.lower_bound == pytest.approx(fine.relaxation.objective, rel=1e-8)


def test_a_spent_time_limit_still_gives_a_proved_bound():
    result = gridbound.solve(CASE, time_limit=1e-9, relaxation="sdp")
    assert (result.status, result.relaxation.stop_reason, result.relaxation.iterations) == (
        "bound_only",
        "time_limit",
        0,
    )
    assert gridbound.verify(CASE, result).lower_bound == result.lower_bound < 2178.08


def test_progress_is_reported():
    seen = []
    result = gridbound.solve(CASE, progress=seen.append)
    assert [at.iteration for at in seen if at.stage == "relaxation"] == list(
        range(result.relaxation.iterations + 1)
    )
    assert {at.stage for at in seen} == {"ordering", "relaxation", "local solve", "certificate"}


def test_threads_do_not_change_the_answer():
    with ThreadPoolExecutor(3) as pool:
        bounds = list(
            pool.map(
                lambda n: gridbound.bound("pglib_opf_case300_ieee", threads=n).lower_bound,
                (1, 2, 5),
            )
        )
    assert bounds == pytest.approx([bounds[0]] * 3, rel=1e-9)
