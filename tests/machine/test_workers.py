"""What a batch's workers may take of the machine, and how they use their input."""

import pickle
import subprocess
import sys
import time
from contextlib import closing, suppress

import psutil
import pytest

import gridbound
from gridbound.workers.pools import LocalPool
from gridbound.workers.processes import Crew


class Evaluating:
    """A job that answers with the value of `answer`, once its worker has run the code."""

    def __init__(self, code):
        self.code = code

    def __reduce__(self):
        run = f"lambda: (exec({self.code!r}, names := {{}}), names['answer'])[1]"
        return eval, (f"__import__('types').SimpleNamespace(run={run})",)


def job(code):
    return pickle.dumps(Evaluating(code))


def limited_to(node, count):
    files = {"memory.max": int(count), "memory.current": 0}
    node("0::/job", [("fs", "cgroup2", "rw", "/")], {"fs/job": files})


ALLOWED = """
import psutil
from gridbound.api.limits import Options, budget_for
budgets = [budget_for(Options.of(given)) for given in ({}, {"memory_limit": 0.6})]
answer = [budget.memory + psutil.Process().memory_info().rss for budget in budgets]
"""


def test_each_worker_gets_its_share_unless_the_user_sets_a_limit(node):
    limited_to(node, 0.8e9)
    with closing(LocalPool(2, 1)) as pool:
        futures = [pool.submit(job(ALLOWED)) for _ in range(3)]
        allowed = [pickle.loads(pool.collect(future)) for future in futures]
    assert allowed == [pytest.approx([0.4e9, 0.6e9], rel=0.01)] * 3


@pytest.mark.parametrize(("memory", "workers"), [(100e9, 64), (2e9, 6), (1e6, 1)])
def test_no_more_workers_start_than_the_memory_holds(node, memory, workers):
    limited_to(node, memory)
    with closing(LocalPool(64, 1)) as pool:
        assert pool.size() == workers


WAITING_ON = """
import os, pathlib, time
time.sleep(0.05)
calls = [path.read_text().split() for path in pathlib.Path("/proc/self/task").glob("*/syscall")]
links = [f"/proc/self/fd/{int(call[1], 16)}" for call in calls if len(call) > 3]
answer = len(calls), [l for l in links if os.path.exists(l) and os.path.samefile(l, "/dev/stdin")]
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads each thread's system call from /proc")
def test_no_thread_waits_on_the_input_during_a_job():
    """On Windows, such a thread would keep SciPy and Ipopt from loading."""
    crew = Crew()
    threads, waiting = pickle.loads(crew.run(job(WAITING_ON)))
    crew.dismiss_idle()
    if not threads:
        pytest.skip("this kernel does not show system calls")
    assert waiting == []


def test_a_worker_ends_with_its_owner_in_the_middle_of_a_job():
    endless = job("import os, time; print(os.getpid(), flush=True); time.sleep(60)")
    code = f"from gridbound.workers.processes import Crew; Crew().run({endless!r})"
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE) as owner:
        worker = psutil.Process(int(owner.stderr.readline()))
        owner.kill()
        deadline = time.monotonic() + 20
        with suppress(psutil.NoSuchProcess):
            while worker.status() != psutil.STATUS_ZOMBIE:
                assert time.monotonic() < deadline
                time.sleep(0.02)


def test_a_lone_item_has_all_the_memory(node, monkeypatch):
    limited_to(node, 20e9)
    shares, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda line, **how: shares.append(line[-1]) or start(line, **how)
    )
    assert gridbound.batch("pglib_opf_case3_lmbd", bound_only=True).status[0] == "bound_only"
    assert list(map(float, shares)) == [20e9]
