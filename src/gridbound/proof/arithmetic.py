"""The arithmetic that every proof assumes: rounding to nearest, and gradual underflow.

Both are modes of the thread, which any library may change as it loads. So they are tested by their
effects, each time that a proof is about to rest on them.
"""

import struct

from gridbound.errors import GridboundError


def require_standard_arithmetic() -> None:
    """Raise `GridboundError` unless this thread computes as IEEE 754 does by default."""
    if faults := _rounding_faults() + _underflow_faults():
        raise GridboundError(
            f"no proof can be made or checked in this process: the processor {' and '.join(faults)}"
            ", so the bounds on rounding errors do not hold. A library that is loaded here has "
            "changed the floating-point mode, as one built with -ffast-math does; run gridbound "
            "in a process without it"
        )


def _rounding_faults() -> list[str]:
    """Three quarters of the way from 1 to the next double, the nearest is that next one."""
    one, nudge = 1.0, float.fromhex("0x3p-54")  # variables, which the compiler does not fold
    rises, falls = one + nudge > one, -one - nudge < -one
    if rises and falls:
        return []
    direction = "upward" if rises else "downward" if falls else "toward zero"
    return [f"rounds {direction} and not to nearest"]


def _underflow_faults() -> list[str]:
    """Subnormals are made and read as bits, since a comparison may take them for zero too."""
    least_normal, subnormal = struct.unpack("<2d", struct.pack("<2Q", 1 << 52, 1 << 51))
    faults = []
    if not any(struct.pack("<d", least_normal / 2)):
        faults.append("flushes tiny results to zero (flush-to-zero)")
    if subnormal * 2 != least_normal:
        faults.append("takes tiny operands for zero (denormals-are-zero)")
    return faults
