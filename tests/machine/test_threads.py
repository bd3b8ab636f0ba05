"""Threads that the system refuses to start."""

import json
import platform
import threading

import pytest

from gridbound._threads import Threads

# Each new thread asks for a stack of 2 GiB, and the address space has room for only so many.
RATIONED = """
import ctypes, json, resource, psutil, scipy.linalg, gridbound
from gridbound.native import kernels

libc, attributes = ctypes.CDLL(None), ctypes.create_string_buffer(128)
libc.pthread_attr_init(attributes)
libc.pthread_attr_setstacksize(attributes, ctypes.c_size_t(2 * 2**30))
assert libc.pthread_setattr_default_np(attributes) == 0
room = psutil.Process().memory_info().vms + int(({granted} * 2 + 1.9) * 2**30)
resource.setrlimit(resource.RLIMIT_AS, (room, room))
print(json.dumps({answer}))
"""
glibc = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="sets glibc's default stack")


@glibc
def test_a_batch_runs_where_no_thread_can_start(python):
    answer = "list(gridbound.batch(['pglib_opf_case3_lmbd'] * 2, bound_only=True).status)"
    assert json.loads(python(RATIONED.format(granted=0, answer=answer))) == ["bound_only"] * 2


@glibc
def test_the_kernels_go_on_with_the_threads_that_start(python):
    answer = "kernels.Pool(8).size, gridbound.bound('pglib_opf_case14_ieee', threads=8).lower_bound"
    size, bound = json.loads(python(RATIONED.format(granted=2, answer=f"[{answer}]")))
    assert size == 3
    assert bound == pytest.approx(2178.08, rel=1e-5)


@pytest.mark.parametrize("granted", [0, 1, 3])
def test_the_threads_that_start_do_all_the_work(monkeypatch, granted):
    start, running = threading.Thread.start, []

    def rationed(thread):
        if len(running) == granted:
            raise RuntimeError("can't start new thread")
        running.append(thread)
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", rationed)
    with Threads(3) as pool:
        failed = pool.submit(divmod, 1, 0)
        found = list(pool.map(lambda k: (k * k, threading.current_thread()), range(9)))
    assert [square for square, _ in found] == [k * k for k in range(9)]
    assert {thread for _, thread in found} <= set(running or [threading.current_thread()])
    assert isinstance(failed.exception(), ZeroDivisionError)
    assert [thread.is_alive() for thread in running] == [False] * granted
