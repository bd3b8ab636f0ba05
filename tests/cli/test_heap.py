"""The heap that the command reserves."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it reserves only on Linux")

SCRIPT = """
import psutil, resource
from gridbound.cli import heap
{limit}
before = psutil.Process().memory_info()
heap.reserve()
after = psutil.Process().memory_info()
print(after.rss - before.rss, after.vms - before.vms)
"""


def growth(limit=""):
    output = subprocess.check_output([sys.executable, "-c", SCRIPT.format(limit=limit)])
    return [int(number) for number in output.split()]


def test_it_takes_next_to_no_memory_until_it_is_used():
    assert growth()[0] < 50e6


def test_it_leaves_a_limited_address_space_alone():
    assert growth("resource.setrlimit(resource.RLIMIT_AS, (2**40, 2**40))")[1] < 5e6
