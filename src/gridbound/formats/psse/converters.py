"""Two-terminal DC lines, held at the operating point that the file schedules."""

import numpy as np

from gridbound.formats.notes import Notes
from gridbound.formats.psse.outline import Outline
from gridbound.formats.psse.records import Record, blanks
from gridbound.network import Costs, DcLines

_BY_CURRENT = 2  # the control mode in which the schedule is in amperes, not MW
_IDEAL_BRIDGE = 3 * np.sqrt(2) / np.pi  # DC volts for each AC volt, without delay or overlap


def dc_lines(outline: Outline, notes: Notes) -> DcLines:
    records = outline.records["TWO-TERMINAL DC"]
    ends = [[outline.bus(end, "IP") for end in record.following] for record in records]
    on = np.array([record.code("MDC", 0, _BY_CURRENT) != 0 for record in records], bool)
    drawn = np.zeros((2, len(records)), complex)
    for row in np.flatnonzero(on).tolist():
        drawn[:, row] = _operating_point(records[row], *(bus.number("VM") for bus in ends[row]))
        if not np.isfinite(drawn[:, row]).all():
            raise records[row].fault("the DC line cannot carry its SETVL at these voltages")
    notes.convention(
        on,
        "Two-terminal DC lines ({}) carry their schedule, and their converters draw the reactive "
        "power of the stored voltages and taps.",
        "dcline p q",
    )
    notes.convention(~on & ~blanks(records, "MDC"), "Blocked DC lines ({}) are left out.")
    notes.convention(
        blanks(records, "MDC"), "DC lines without an MDC ({}) are blocked, as in PSS/E.", "dcline p"
    )
    notes.warn(
        on & np.array([any(end.number("XCAP") for end in r.following) for r in records], bool),
        "The commutating capacitors of DC lines ({}) are not modelled.",
        "dcline q",
    )
    return DcLines(
        from_bus=np.array([start.whole("I") for start, _ in ends], np.int64),
        to_bus=np.array([end.whole("I") for _, end in ends], np.int64),
        in_service=on,
        pmin=drawn[0].real,
        pmax=drawn[0].real,
        qmin_from=-drawn[0].imag,
        qmax_from=-drawn[0].imag,
        qmin_to=-drawn[1].imag,
        qmax_to=-drawn[1].imag,
        loss0=drawn.real.sum(axis=0),
        loss1=np.zeros(len(on)),
        cost=Costs.zero(len(on)),
    )


def _operating_point(record: Record, vm_from: float, vm_to: float) -> tuple[complex, complex]:
    """Return the MVA drawn at each end, working in kV, kA and ohms.

    The inverter holds VSCHD - RCOMP i. A positive SETVL is MW at the rectifier, a negative one
    MW at the inverter.
    """
    mode, line_ohms, schedule, kv, compounding = np.array(
        [record.number(name) for name in ("MDC", "RDC", "SETVL", "VSCHD", "RCOMP")]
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
    bridges, r, x, base_kv = (record.number(name) for name in ("NB", "RC", "XC", "EBAS"))
    e = np.float64(vm) * base_kv * record.number("TR") / record.number("TAP")
    volts = dc_kv + 2 * bridges * r * current
    mean, half = abs(volts) / (bridges * _IDEAL_BRIDGE * e), x * current / (np.sqrt(2) * e)
    start, end = np.arccos(np.clip([mean + half, mean - half], -1, 1))
    if end - start < 1e-6:
        tan_phi = np.tan(start)
    else:
        rise = 2 * (end - start) + np.sin(2 * start) - np.sin(2 * end)
        tan_phi = rise / (np.cos(2 * start) - np.cos(2 * end))
    return complex(volts * current, abs(volts * current) * tan_phi)
