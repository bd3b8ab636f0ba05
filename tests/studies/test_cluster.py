"""A real Dask scheduler and its workers, as processes on loopback."""

import json
import subprocess
import sys
from contextlib import ExitStack

import pytest
from studies.batches import CASE, ENVIRONMENT, SMALL, timeless

import gridbound

distributed = pytest.importorskip("distributed")

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The address, the scheduler and two workers. The tests below use them up in order."""
    folder = tmp_path_factory.mktemp("cluster")
    record = folder / "scheduler.json"
    with ExitStack() as cleanup:

        def start(*arguments):
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *LOOPBACK, "--scheduler-file", record],
                cwd=folder,
                env=ENVIRONMENT | {"DASK_TEMPORARY_DIRECTORY": str(folder)},
            )
            cleanup.enter_context(process)
            cleanup.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with distributed.Client(scheduler_file=str(record), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield json.loads(record.read_text())["address"], scheduler, workers


def test_outages_are_screened_on_the_cluster(cluster):
    options = {"secure_against": "branches", "effort": "quick"}
    here = gridbound.solve("5_pjm", **options)
    there = gridbound.solve("5_pjm", scheduler=cluster[0], **options)
    assert (there.problem, there.warnings) == (here.problem, here.warnings)
    assert there.upper_bound == pytest.approx(here.upper_bound) and there.problem.joined


def test_a_search_runs_on_the_cluster(cluster):
    case = "pglib_opf_case3_lmbd__api"
    result = gridbound.solve(case, effort="global", scheduler=cluster[0])
    assert (result.status, result.warnings) == ("optimal", ())
    assert result.nodes > 0 and gridbound.verify(case, result)


def test_files_travel_with_the_jobs(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # the workers are elsewhere, and cannot follow relative paths
    gridbound.solve(SMALL, save="mine.m")
    rows = gridbound.batch(["mine.m"], scheduler=cluster[0], certificates="proofs", bound_only=True)
    verdict = gridbound.verify("mine.m", tmp_path / "proofs" / rows.certificate[0])
    assert verdict.lower_bound == rows.lower_bound[0]


def test_another_version_stops_the_batch(cluster, monkeypatch):
    monkeypatch.setattr(gridbound._version, "VERSION", "99.0")
    with pytest.raises(gridbound.GridboundError, match="install the same gridbound"):
        gridbound.batch(SMALL, scheduler=cluster[0])


def test_the_rows_are_the_local_ones_though_a_worker_is_killed(cluster, undisturbed):
    address, _, workers = cluster

    def kill(done, total):
        if done == 6:
            workers[0].kill()

    rows = gridbound.batch(CASE, outages="branches", scheduler=address, progress=kill)
    assert workers[0].poll() is not None
    assert timeless(rows) == timeless(undisturbed[0])


def test_a_lost_scheduler_loses_no_finished_row(cluster, undisturbed, tmp_path):
    address, scheduler, _ = cluster
    study, counts = {"outages": "branches", "save": tmp_path / "rows.csv"}, []

    def kill(done, total):
        if done == 15:
            scheduler.kill()

    with (
        pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "2s"}),
        pytest.raises(gridbound.GridboundError, match="the connection was lost"),
    ):
        gridbound.batch(CASE, **study, scheduler=address, progress=kill)
    rows = gridbound.batch(CASE, **study, workers=1, progress=lambda done, _: counts.append(done))
    assert counts[0] >= 15
    assert timeless(rows) == timeless(undisturbed[0])
