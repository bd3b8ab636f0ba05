"""The verifier under floating-point modes that are really switched on, in another process."""

import json
import platform
import sys

import pytest

import gridbound

# Where glibc's fenv_t keeps the control register, in 32-bit words, and the bits of each mode.
REGISTERS = {
    "x86_64": (
        7,
        {
            "rounds downward": 1 << 13,
            "rounds upward": 2 << 13,
            "rounds toward zero": 3 << 13,
            "flush-to-zero": 1 << 15,
            "denormals-are-zero": 1 << 6,
        },
    ),
    "aarch64": (
        0,
        {
            "rounds upward": 1 << 22,
            "rounds downward": 2 << 22,
            "rounds toward zero": 3 << 22,
            "flush-to-zero": 1 << 24,
        },
    ),
}

SCRIPT = """
import ctypes, json, gridbound

case, libm = "pglib_opf_case3_lmbd", ctypes.CDLL("libm.so.6")
result, usual, said = gridbound.bound(case), (ctypes.c_uint32 * 8)(), {{}}
libm.fegetenv(usual)
for name, bits in ({modes} | {{"usual": 0}}).items():
    changed = type(usual)(*usual)
    changed[{word}] |= bits
    libm.fesetenv(changed)
    try:
        said[name] = gridbound.verify(case, result).valid
    except gridbound.GridboundError as error:
        said[name] = str(error)
    libm.fesetenv(usual)
print(json.dumps(said))
"""

LOADING = """
import ctypes, sys, gridbound

libm, mode = ctypes.CDLL("libm.so.6"), (ctypes.c_uint32 * 8)()
libm.fegetenv(mode)
mode[{word}] |= {bits}

def as_with_fast_math(event, details):
    if event == "import" and details[0].endswith("._superlu"):
        libm.fesetenv(mode)

sys.addaudithook(as_with_fast_math)
try:
    print(gridbound.verify({case!r}, {path!r}).message)
except gridbound.GridboundError as error:
    print(error)
"""

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or platform.machine() not in REGISTERS, reason="needs glibc's fenv_t"
)


def test_the_verifier_refuses_each_other_mode_by_name(python):
    word, modes = REGISTERS[platform.machine()]
    said = json.loads(python(SCRIPT.format(word=word, modes=modes)))
    assert said.pop("usual") is True
    for name, message in said.items():
        assert message.startswith("no proof can be made or checked")
        assert [mode for mode in modes if mode in message] == [name]


def test_the_verifier_refuses_a_mode_that_its_factorisation_brings(python, tmp_path):
    word, modes = REGISTERS[platform.machine()]
    case, path = "pglib_opf_case118_ieee", str(tmp_path / "proof.json")
    gridbound.bound(case, relaxation="soc", certificate=path)
    said = python(LOADING.format(word=word, bits=modes["flush-to-zero"], case=case, path=path))
    assert said.startswith("no proof can be made or checked")
