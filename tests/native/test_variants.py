"""Which builds of the kernels are offered."""

import platform
import re
import sys
from pathlib import Path

import pytest

from gridbound import native


@pytest.mark.parametrize(
    ("processor", "absent"),
    [("avx512", ["avx2", "avx512"]), ("base", [])],
)
def test_a_build_must_be_both_installed_and_runnable(monkeypatch, processor, absent):
    monkeypatch.setattr(native._kernels_base, "instruction_set", lambda: processor)
    for variant in absent:
        monkeypatch.setitem(sys.modules, f"gridbound.native._kernels_{variant}", None)
    assert native.variants() == ("base",)
    with pytest.raises(ImportError, match="must be one of base here"):
        native.load("avx2")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc/cpuinfo")
def test_the_instruction_set_is_the_one_that_the_system_reports(kernels):
    flags = set(re.findall(r"\w+", Path("/proc/cpuinfo").read_text()))
    expected = "base"
    if platform.machine() == "x86_64" and {"avx2", "fma"} <= flags:
        expected = "avx512" if {"avx512f", "avx512dq", "avx512vl"} <= flags else "avx2"
    assert kernels.instruction_set() == expected
