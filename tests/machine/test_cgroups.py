"""Memory and threads under mock trees of control groups."""

import pytest

import gridbound
from gridbound.api.limits import budget_for
from gridbound.api.options import Options

GB = 10**9
UNLIMITED = 2**63 - 4096  # as version 1 writes it
V2 = [("fs", "cgroup2", "rw,nsdelegate", "/")]
V1 = [
    ("cpuset", "cgroup", "rw,cpuset", "/"),
    ("cpu", "cgroup", "rw,cpu,cpuacct", "/"),
    ("memory", "cgroup", "rw,memory", "/"),
    ("unified", "cgroup2", "rw", "/"),
]


def v2(limit="max", used=0, stat="", high="max", cpu="max 100000"):
    memory = {"max": limit, "high": high, "current": used, "stat": stat}
    return {f"memory.{name}": value for name, value in memory.items()} | {"cpu.max": cpu}


def v1(limit=UNLIMITED, used=0, stat=""):
    return {"memory.limit_in_bytes": limit, "memory.usage_in_bytes": used, "memory.stat": stat}


def quota(microseconds, period=100000):
    return {"cpu.cfs_quota_us": microseconds, "cpu.cfs_period_us": period}


def stat(**gigabytes):
    return "\n".join(f"{name} {count * GB}" for name, count in gigabytes.items())


# The process's groups, the mounts and the groups' files; then the right GB and threads.
TREES = {
    "v2, no limit": ("0::/user", V2, {"fs/user": v2(used=GB)}, 500, 64),
    "v2, a limit above the machine's": ("0::/a", V2, {"fs/a": v2(900 * GB, cpu="99 1")}, 500, 64),
    "v2, a job's limit above its step": (
        "0::/slurm/job/step",
        V2,
        {"fs/slurm/job": v2(2 * GB, cpu="400000 100000"), "fs/slurm/job/step": v2()},
        2,
        4,
    ),
    "v2, neighbours fill the wider limit": (
        "0::/slice/unit",
        V2,
        {
            "fs/slice": v2(16 * GB, 15 * GB, cpu="800000 100000"),
            "fs/slice/unit": v2(8 * GB, GB, cpu="125000 50000"),
            "fs/slice/other": v2(1, cpu="1000 100000"),
        },
        1,
        3,
    ),
    "v2, cache is not use, and shared memory is": (
        "0::/a",
        V2,
        {
            "fs/a": v2(
                10 * GB,
                10 * GB,
                stat(anon=2, file=7, shmem=2, active_file=2, inactive_file=3, slab_reclaimable=1),
            )
        },
        6,
        64,
    ),
    "v2, throttled first": ("0::/a", V2, {"fs/a": v2(8 * GB, GB, high=4 * GB)}, 3, 64),
    "v2, over its limit": ("0::/a", V2, {"fs/a": v2(used=3 * GB, high=2 * GB)}, 0, 64),
    "v2, a container": ("0::/", V2, {"fs": v2(4 * GB, GB, cpu="10000 100000")}, 3, 1),
    "v2, outside its namespace": ("0::/../b", V2, {"fs": v2(GB), "b": v2(GB)}, 500, 64),
    "v2, names with spaces": (
        "0::/my pod/a b",
        [("the fs", "cgroup2", "rw", "/my pod")],
        {"the fs/a b": v2(2 * GB)},
        2,
        64,
    ),
    "v2, nonsense": ("0::/a", V2, {"fs/a": v2("", "?", "active_file", "-", "1 0")}, 500, 64),
    "v1, no limit": (
        "4:memory:/a\n2:cpu,cpuacct:/a",
        V1,
        {"memory/a": v1(used=GB), "cpu/a": quota(-1)},
        500,
        64,
    ),
    "v1, a job with a path for each controller": (
        "5:cpuset:/other\n4:memory:/slurm/job/step\n2:cpu,cpuacct:/slurmd/task\n0::/other",
        V1,
        {
            "memory/slurm/job": v1(
                8 * GB,
                7 * GB,
                stat(inactive_file=0, total_cache=5, total_active_file=1, total_inactive_file=3),
            ),
            "memory/slurm/job/step": v1(used=GB),
            "memory/other": v1(1),
            "cpu/slurmd": quota(150000),
            "cpu/slurmd/task": quota(-1),
            "cpu/other": quota(1000),
        },
        5,
        2,
    ),
    "v1, a container that sees its own group alone": (
        "4:memory:/pod/box\n2:cpu,cpuacct:/pod/box",
        [(folder, kind, options, "/pod/box") for folder, kind, options, _ in V1],
        {"memory": v1(used=GB, stat=stat(hierarchical_memory_limit=4)), "cpu": quota(600, 100)},
        3,
        6,
    ),
    "v1, only another's group is mounted": (
        "4:memory:/mine",
        [("memory", "cgroup", "rw,memory", "/theirs")],
        {"memory": v1(GB)},
        500,
        64,
    ),
    "memory in v2 and processors in v1": (
        "2:cpu,cpuacct:/a\n0::/b",
        V1,
        {"cpu/a": quota(200000), "unified/b": {"memory.max": 7 * GB, "memory.current": GB}},
        6,
        2,
    ),
}


@pytest.mark.parametrize("name", TREES)
def test_the_budget_is_what_the_groups_leave(node, name):
    *tree, gigabytes, threads = TREES[name]
    node(*tree)
    budget = budget_for(Options())
    assert (budget.memory, budget.threads) == (gigabytes * GB, threads)


def test_a_system_without_groups_gives_the_whole_machine(node):
    budget = budget_for(Options())
    assert (budget.memory, budget.threads) == (500 * GB, 64)


def test_the_user_may_ask_for_more_threads_but_not_for_memory_that_is_not_there(node):
    node("0::/a", V2, {"fs/a": v2(2 * GB, cpu="100000 100000")})
    budget = budget_for(Options.of({"threads": 8, "memory_limit": 100}))
    assert (budget.memory, budget.threads) == (2 * GB, 8)


def test_a_full_group_refuses_a_run_before_it_starts(node):
    node("0::/job/step", V2, {"fs/job": v2(2 * GB, 2 * GB), "fs/job/step": v2()})
    with pytest.raises(gridbound.OptionError, match="with 0 MB to spare"):
        gridbound.bound("pglib_opf_case14_ieee", relaxation="sdp")
