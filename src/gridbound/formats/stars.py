"""The star that stands for a transformer of three windings."""

import numpy as np

from gridbound._arrays import Complexes

NO_IMPEDANCE = (
    "Windings of three-winding transformers ({}) whose impedance cancels, up to rounding, have "
    "exactly none."
)
_ROUNDING = 1e-12  # of the largest impedance between two windings


def star_legs(pairs: Complexes) -> Complexes:
    """With z12, z23 and z31 down the first axis, the first leg is (z12 - z23 + z31) / 2, and so on.

    A resistance or a reactance that is only the rounding of that sum is 0.
    """
    legs = pairs.sum(axis=0) / 2 - np.roll(pairs, -1, axis=0)
    noise = _ROUNDING * np.abs(pairs).max(axis=0)
    r, x = (np.where(np.abs(part) <= noise, 0.0, part) for part in (legs.real, legs.imag))
    return np.asarray(r + 1j * x)
