"""Workers that die, and batches that are killed."""

import json
import os
import pickle
import shutil
import signal
import sys
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import psutil
import pytest
from studies.batches import (
    CASE,
    CASES,
    SMALL,
    command,
    read_csv,
    start,
    stop_at,
    timeless,
    wait_for,
)

import gridbound
from gridbound.studies.journal import Journal
from gridbound.workers.pools import LocalPool, work_through
from gridbound.workers.processes import Crew, WorkerDied


def workers_of(pid):
    alive = (p for p in psutil.Process(pid).children() if p.status() != psutil.STATUS_ZOMBIE)
    return [p for p in alive if "gridbound.workers.worker" in p.cmdline()]


def journalled(path):
    return path.read_text().split("\n")[1:-1] if path.exists() else []


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_killed_worker_changes_no_row(undisturbed):
    killed = []

    def kill(done, total):
        if done == 6:
            killed.append(workers_of(os.getpid())[0])
            killed[0].kill()

    rows = gridbound.batch(CASE, outages="branches", workers=2, progress=kill)
    assert killed
    assert timeless(rows) == timeless(undisturbed[0])
    assert not workers_of(os.getpid())


class Call:
    """Unpickling this makes the call."""

    def __init__(self, function, *arguments):
        self.call = function, arguments

    def __reduce__(self):
        return self.call


def running(code):
    """Return a job that evaluates an expression in its worker."""
    return Call(eval, f"__import__('types').SimpleNamespace(run=lambda: {code})")


def test_an_item_that_always_kills_its_worker_costs_itself_alone():
    jobs = [(1, running("('a', {})")), (2, Call(os._exit, 7)), (3, running("(print(1), {})"))]
    with closing(LocalPool(1, 1)) as pool:
        found = dict(work_through(pool, iter(jobs)))
    assert (found[1], found[3]) == (("a", {}), (None, {}))
    assert isinstance(found[2], WorkerDied) and "exited with code 7" in str(found[2])


def test_workers_keep_their_libraries_to_one_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    crew = Crew()
    job = running("__import__('numpy') and __import__('threadpoolctl').threadpool_info()")
    libraries = pickle.loads(crew.run(pickle.dumps(job)))
    crew.dismiss_idle()
    assert all(library["num_threads"] == 1 for library in libraries)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_killed_batch_resumes(undisturbed, tmp_path, how):
    table, journal = tmp_path / "rows.csv", tmp_path / "rows.csv.journal"
    arguments = CASE, "--outages", "branches", "--workers", 1, "--save", table
    batch = start(*arguments)
    wait_for(lambda: len(journalled(journal)) >= 8)
    (worker,) = workers_of(batch.pid)
    batch.send_signal(getattr(signal, how))
    errors = batch.communicate(timeout=120)[1]
    wait_for(lambda: is_gone(worker))
    if how == "SIGINT":
        assert batch.returncode == 130
        assert errors == "gridbound: stopped; run the same command to resume\n"
    finished = [json.loads(line)["outcome"]["seconds"] for line in journalled(journal)]
    assert not table.exists()
    with journal.open("a") as file:
        file.write('{"key": "cut sho')

    code, _, errors = command(*arguments)
    rows = read_csv(table)
    assert code == 0
    assert f"{len(finished)} of 20 items done" in errors
    assert [float(row["seconds"]) for row in rows[: len(finished)]] == finished
    expected = read_csv(undisturbed[1])
    assert [row | {"seconds": ""} for row in rows] == [row | {"seconds": ""} for row in expected]
    assert list(tmp_path.iterdir()) == [table]


def reused(cases, **arguments):
    """Return how many rows a batch would take from its journal, without solving any."""
    seen = []

    def note(done, total):
        seen.append(done)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gridbound.batch(cases, **arguments, progress=note)
    return seen[0]


def test_changed_inputs_are_noticed(tmp_path, caplog):
    case = tmp_path / "case.m"
    text = (CASES / f"{SMALL}.m").read_text()
    case.write_text(text)
    study = {"scenarios": {"a": 0.9, "b": {2: 250}, "c": 1.0}, "bound_only": True, "workers": 1}
    study |= {"save": tmp_path / "rows.csv", "certificates": tmp_path / "proofs"}
    with pytest.raises(KeyboardInterrupt):
        gridbound.batch(case, **study, progress=stop_at(2))
    assert reused(case, **study | {"workers": 2}) == 2
    assert not caplog.text

    assert reused(case, **study | {"scenarios": {"a": 0.9, "b": {2: 251}, "c": 1.0}}) == 1
    assert "changed since 1 of its rows" in caplog.text
    assert reused(case, **study, relaxation="soc") == 0
    assert reused(case, **study | {"bound_only": False}) == 0
    case.write_text(text + "\nmpc.gen(1, 9) = 41;\n")
    assert reused(case, **study) == 0
    case.write_text(text)
    assert reused(case, **study) == 2
    (tmp_path / "proofs" / "item00001_a.json").write_text("{}")
    assert reused(case, **study) == 1


def test_only_the_errors_are_tried_again(tmp_path):
    cases, study = [SMALL, tmp_path / "late.m"], {"save": tmp_path / "a.csv", "bound_only": True}
    first = gridbound.batch(cases, **study)
    shutil.copy(CASES / f"{CASE}.m", cases[1])
    second = gridbound.batch(cases, **study)
    assert (first.status[1], second.status[1]) == ("error", "bound_only")
    assert second.seconds[0] == first.seconds[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("my notes\n", "not a gridbound journal"),
        ('{"format": "gridbound-journal", "format_version": 2}\n', "format version 2"),
    ],
)
def test_a_foreign_journal_is_left_alone(tmp_path, text, message):
    (tmp_path / "a.csv.journal").write_text(text)
    with pytest.raises(gridbound.FileError, match=message):
        gridbound.batch(SMALL, save=tmp_path / "a.csv")
    assert (tmp_path / "a.csv.journal").read_text() == text


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[1] / "stored").glob("*.journal")), ids=lambda p: p.name
)
def test_stored_journals_of_every_format_version_are_read_whole(path, tmp_path):
    entries = Journal(shutil.copy(path, tmp_path / path.name)).read()
    lines = [json.loads(line) for line in journalled(path)]
    assert list(entries) == [line["key"] for line in lines] != []
    for line, entry in zip(lines, entries.values(), strict=True):
        assert line["outcome"].items() <= asdict(entry.outcome).items()
        assert line["files"] == entry.files
