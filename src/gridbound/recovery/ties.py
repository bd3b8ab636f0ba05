"""Ties in the local solve: which loops obey the voltage law, and the last digits of a point."""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridbound._arrays import Floats
from gridbound.network import Grid, OperatingPoint


def loop_rows(grid: Grid) -> sp.csr_array:
    """Return the voltage law as real rows over each tie's Re s / |v|^2, then its Im s / |v|^2.

    Any flow may circle a loop of zero impedance. Where no rating could gain from that, it is held
    to that of equal impedances, so that the optimum is unique.
    """
    ties, closing, law = grid.ties, grid.loops.closing, grid.loops.law(grid.ties)
    rows = sp.block_array([[law.real, law.imag], [law.imag, -law.real]], format="csr")
    return sp.csr_array(rows[np.flatnonzero(grid.loops.is_idle | (ties.impedance[closing] != 0))])


def guessed_duals(grid: Grid, relaxed: Floats) -> Floats:
    """Return multipliers for the forest's magnitudes and angles, and for the loops."""
    if not len(grid.ties):
        return relaxed
    real, imaginary, _ = relaxed.reshape(3, -1)[:, grid.loops.forest]
    return np.concatenate([real, -imaginary, np.zeros(loop_rows(grid).shape[0])])


def nominal_angles(grid: Grid) -> Floats:
    """Return each tie's shift in radians. It is the angle across, but for the drop."""
    return np.radians(grid.network.branches.shift[grid.branch_rows[grid.ties.branch]])


def polished(grid: Grid, point: OperatingPoint) -> OperatingPoint:
    """Derive the voltage at each tie's far end from that at its near end, rounding only once.
    Across a tiny impedance, the last digit of a voltage stands for much power."""
    if not len(grid.ties):
        return point
    ties, loops, vm, va = grid.ties, grid.loops, point.vm.copy(), point.va.copy()
    taps, shifts = grid.network.branches.tap[grid.branch_rows[ties.branch]], nominal_angles(grid)
    for k, forward in zip(loops.forest, loops.forward, strict=True):
        start, end = ties.buses[:, k]
        if vm[end] > 0 and math.isfinite(vm[end]):
            drop = ties.impedance[k] * point.through[k].conjugate() / vm[end]
            angle = shifts[k] + drop.imag / vm[end]
            if forward:
                vm[end], va[end] = vm[start] / taps[k] - drop.real, va[start] - angle
            else:
                vm[start], va[start] = (vm[end] + drop.real) * taps[k], va[end] + angle
    return replace(point, vm=vm, va=va)
