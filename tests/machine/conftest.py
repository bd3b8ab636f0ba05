import os
from types import SimpleNamespace

import psutil
import pytest

from gridbound import _cgroups


@pytest.fixture
def node(tmp_path, monkeypatch):
    """Stand in for a node with 64 cores and 500 GB free. Call it to lay out its control groups.

    `mounts` are (folder, type, options, root), and `groups` holds each folder's files.
    """
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=500e9))
    monkeypatch.setattr(_cgroups, "PROCESS", tmp_path)

    def escaped(path):
        return str(path).replace("\\", r"\134").replace(" ", r"\040")

    def lay_out(own, mounts, groups):
        lines = ["22 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw"] + [
            f"30 22 0:26 {escaped(root)} {escaped(tmp_path / folder)} rw a:4 - {kind} none {how}"
            for folder, kind, how, root in mounts
        ]
        (tmp_path / "mountinfo").write_text("\n".join(lines) + "\n")
        (tmp_path / "cgroup").write_text(own + "\n")
        for folder, files in groups.items():
            (tmp_path / folder).mkdir(parents=True, exist_ok=True)
            for name, value in files.items():
                (tmp_path / folder / name).write_text(f"{value}\n")

    return lay_out
