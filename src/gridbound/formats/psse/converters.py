"""Two-terminal DC lines, held at the operating point that the file schedules."""

from collections.abc import Mapping, Sequence

import numpy as np

from gridbound.formats.notes import Notes
from gridbound.formats.psse.branches import Element
from gridbound.formats.psse.outline import Record
from gridbound.network import Costs, DcLines

_BY_CURRENT = 2  # the control mode in which the schedule is in amperes, not MW
_IDEAL_BRIDGE = 3 * np.sqrt(2) / np.pi  # DC volts for each AC volt, without delay or overlap


def dc_lines(
    lines: Sequence[Element], records: Sequence[Record], vm: Mapping[int, float], notes: Notes
) -> DcLines:
    on = np.array([line["in_service"] for line in lines], bool)
    drawn = np.zeros((2, len(lines)), complex)
    for row in np.flatnonzero(on).tolist():
        drawn[:, row] = _operating_point(records[row], vm[lines[row]["from"]], vm[lines[row]["to"]])
    notes.convention(
        on,
        "Two-terminal DC lines ({}) carry their schedule, and their converters draw the reactive "
        "power of the stored voltages and taps.",
    )
    notes.warn(
        on & np.array([any(end.number(16) for end in r.following) for r in records], bool),
        "The commutating capacitors of DC lines ({}) are not modelled.",
    )
    return DcLines(
        from_bus=np.array([line["from"] for line in lines], np.int64),
        to_bus=np.array([line["to"] for line in lines], np.int64),
        in_service=on,
        pmin=drawn[0].real,
        pmax=drawn[0].real,
        qmin_from=-drawn[0].imag,
        qmax_from=-drawn[0].imag,
        qmin_to=-drawn[1].imag,
        qmax_to=-drawn[1].imag,
        loss0=drawn.real.sum(axis=0),
        loss1=np.zeros(len(lines)),
        cost=Costs.zero(len(lines)),
    )


def _operating_point(record: Record, vm_from: float, vm_to: float) -> tuple[complex, complex]:
    """Return the MVA drawn at each end, working in kV, kA and ohms.

    The inverter holds VSCHD - RCOMP i. A positive SETVL is MW at the rectifier, a negative one
    MW at the inverter.
    """
    mode, line_ohms, schedule, kv, _, compounding = np.array(
        [record.number(k) for k in range(1, 7)]
    )
    if mode == _BY_CURRENT:
        current = abs(schedule) / 1000
    else:
        ohms = (line_ohms if schedule > 0 else 0) - compounding
        current = 2 * abs(schedule) / (kv + np.sqrt(kv**2 + 4 * ohms * abs(schedule)))
    received = kv - compounding * current
    rectifier, inverter = record.following
    return (
        _converter(rectifier, vm_from, received + line_ohms * current, current),
        _converter(inverter, vm_to, -received, current),
    )


def _converter(record: Record, vm: float, dc_kv: float, current: float) -> complex:
    """With firing angle a and overlap u, a bridge on an AC voltage e gives the DC voltage

        3 sqrt(2) / pi e (cos a + cos(a + u)) / 2,  where cos a - cos(a + u) = sqrt(2) x i / e,

    and tan(phi) = (2u + sin 2a - sin 2(a + u)) / (cos 2a - cos 2(a + u)).
    """
    bridges, r, x, base_kv = (record.number(k) for k in (1, 4, 5, 6))
    e = np.float64(vm) * base_kv * record.number(7, default=1) / record.number(8, default=1)
    volts = dc_kv + 2 * bridges * r * current
    mean, half = abs(volts) / (bridges * _IDEAL_BRIDGE * e), x * current / (np.sqrt(2) * e)
    start, end = np.arccos(np.clip([mean + half, mean - half], -1, 1))
    if end - start < 1e-6:
        tan_phi = np.tan(start)
    else:
        rise = 2 * (end - start) + np.sin(2 * start) - np.sin(2 * end)
        tan_phi = rise / (np.cos(2 * start) - np.cos(2 * end))
    return complex(volts * current, abs(volts * current) * tan_phi)
