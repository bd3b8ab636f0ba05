"""The limits that Linux's control groups put on this process: a container's, or a job's.

A limit holds for a group and all below it together, so every group from the process's own up to the
top of the mounted tree counts. Versions 1 and 2 name their files differently, and may both be
mounted. What is absent or unreadable, as all of it is on other systems, sets no limit.
"""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")


def memory_headroom() -> float:
    """Return the bytes that can still be taken before some group reaches its limit."""
    return min((_headroom(group) for group in _groups("memory")), default=math.inf)


def processor_quota() -> float:
    """Return how many processors' worth of time the tightest group allows."""
    return min((_quota(group) for group in _groups("cpu")), default=math.inf)


def _headroom(group: Path) -> float:
    """Cached files count as used, but the kernel drops them before it refuses memory."""
    stat = dict(re.findall(r"(\w+) (\d+)", _text(group / "memory.stat")))
    if used := _text(group / "memory.current"):
        # Above memory.high a process is not killed, but is slowed almost to a halt.
        limits = _text(group / "memory.max"), _text(group / "memory.high")
        caches = ["active_file", "inactive_file", "slab_reclaimable"]
    else:
        used = _text(group / "memory.usage_in_bytes")
        # The second includes the limits of groups above a container's view.
        limits = _text(group / "memory.limit_in_bytes"), stat.get("hierarchical_memory_limit", "")
        caches = ["total_active_file", "total_inactive_file"]
    held = _number(used, 0) - sum(int(stat.get(name, 0)) for name in caches)
    return max(min(_number(limit, math.inf) for limit in limits) - max(held, 0), 0)


def _quota(group: Path) -> float:
    quota, _, period = _text(group / "cpu.max").partition(" ")
    if not quota:
        quota, period = _text(group / "cpu.cfs_quota_us"), _text(group / "cpu.cfs_period_us")
    microseconds = _number(period, 0)
    return _number(quota, math.inf) / microseconds if microseconds else math.inf


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folders of the groups that hold this process, in each tree with the controller."""
    # Each line is "number:controllers:path". Version 2 has one tree, and lists no controller.
    own = {
        "cgroup" if names else "cgroup2": PurePosixPath(path)
        for names, path in re.findall(r"^\d+:([^:\n]*):(.*)", _text(PROCESS / "cgroup"), re.M)
        if not names or controller in names.split(",")
    }
    for kind, options, root, folder in _mounts():
        has_controller = kind == "cgroup2" or controller in options
        if has_controller and kind in own and own[kind].is_relative_to(root):
            path = own[kind].relative_to(root)
            if ".." not in path.parts:  # as for a process outside its namespace's part of the tree
                yield from (folder / group for group in (path, *path.parents))


def _mounts() -> Iterator[tuple[str, list[str], str, Path]]:
    """Yield each mount's type, its options, the part of its tree that it shows, and where."""
    line = r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S* (\S+)$"
    for root, folder, kind, options in re.findall(line, _text(PROCESS / "mountinfo"), re.M):
        yield kind, options.split(","), _unescaped(root), Path(_unescaped(folder))


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes()).strip()
    except OSError:
        return ""


def _number(text: str, otherwise: float) -> float:
    """No limit is written as "max" or as -1."""
    return float(text) if text.isdecimal() else otherwise
