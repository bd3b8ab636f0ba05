"""Lines, transformers and switching devices as branches. A three-winding one becomes a star."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gridbound.formats.notes import Notes
from gridbound.formats.psse.outline import Outline, Record
from gridbound.network import Branches

Element = Mapping[str, Any]


class Pi(NamedTuple):
    """One branch, and the record that it comes from."""

    element: str
    number: int  # among the records of its kind
    line: int
    from_bus: int
    to_bus: int
    on: bool
    z: complex
    rate: float
    y_from: complex = 0
    y_to: complex = 0
    tap: float = 1.0
    shift: float = 0.0


def collect(data: Element, outline: Outline, stars: Sequence[int], notes: Notes) -> list[Pi]:
    """Return the lines, the two-winding transformers, the windings, and then the switches."""
    lines, transformers = outline.records["BRANCH"], outline.records["TRANSFORMER"]
    kinds = [("branch", n, record) for n, record in enumerate(lines, 1)]
    kinds += [("transformer", n, r) for n, r in enumerate(transformers, 1) if not r.number(2)]
    found = [_two_ends(b, *kind) for b, kind in zip(data["branches"], kinds, strict=True)]
    three = [(n, record) for n, record in enumerate(transformers, 1) if record.number(2)]
    for unit, star, (number, record) in zip(data["transformers_3w"], stars, three, strict=True):
        found += _windings(unit, star, number, record)
    devices = zip(data["switches"], outline.records["SYSTEM SWITCHING DEVICE"], strict=True)
    found += [_switch(device, n, record) for n, (device, record) in enumerate(devices, 1)]
    notes.convention(
        ["impedance_correction" in e.get("extras", {}) for e in data["branches"]]
        + ["impedance_correction" in e["extras"] for e in data["transformers_3w"]],
        "Impedance correction tables scale transformers ({}) at their stored taps.",
    )
    return found


def _corrected(z: complex, table: Element | None, tap: float, shift: float) -> complex:
    if not table:
        return z
    values = [point["value"] for point in table["points"]]
    factors = [complex(point["factor_re"], point["factor_im"]) for point in table["points"]]
    return z * complex(np.interp(tap if table["variable"] == "ratio" else shift, values, factors))


def _two_ends(branch: Element, element: str, number: int, record: Record) -> Pi:
    tap, shift, rate = branch["tap"] or 1.0, branch["shift"], branch["rate_a"] or np.inf
    table = branch.get("extras", {}).get("impedance_correction")
    return Pi(
        element,
        number,
        record.line,
        from_bus=branch["from_id"],
        to_bus=branch["to_id"],
        on=branch["in_service"],
        z=_corrected(complex(branch["r"], branch["x"]), table, tap, shift),
        rate=rate,
        y_from=complex(branch["g_fr"], branch["b_fr"]),
        y_to=complex(branch["g_to"], branch["b_to"]),
        tap=tap,
        shift=shift,
    )


def windings_on(unit: Element) -> list[bool]:
    return [
        unit["in_service"] and on for on in unit["extras"].get("winding_in_service", [True] * 3)
    ]


def _windings(unit: Element, star: int, number: int, record: Record) -> Iterator[Pi]:
    """With z12, z23 and z31 between windings, the first has (z12 - z23 + z31) / 2, and so on.

    The magnetising admittance is at the first winding's bus.
    """
    pairs = [complex(z["r"], z["x"]) for z in unit["z"]]
    tables = unit["extras"].get("impedance_correction", [None] * 3)
    for k, (winding, on) in enumerate(zip(unit["windings"], windings_on(unit), strict=True)):
        z, tap, shift = sum(pairs) / 2 - pairs[(k + 1) % 3], winding["tap"], winding["shift"]
        is_rounding = abs(z) < 1e-12 * max(map(abs, pairs))
        yield Pi(
            "transformer",
            number,
            record.line,
            from_bus=winding["bus"],
            to_bus=star,
            on=on,
            z=0 if is_rounding else _corrected(z, tables[k], tap, shift),
            rate=winding["rate_a"] or np.inf,
            y_from=complex(unit["mag_g"], unit["mag_b"]) * tap**2 if k == 0 else 0,
            tap=tap,
            shift=shift,
        )


def _switch(device: Element, number: int, record: Record) -> Pi:
    rate = device["thermal_rating"] or np.inf
    ends = device["from_id"], device["to_id"]
    reactance = record.number(3, default=1e-4)
    return Pi("switch", number, record.line, *ends, device["closed"], 1j * reactance, rate)


def as_table(rows: Sequence[Pi]) -> Branches:
    def column(name: str, dtype: type) -> Any:
        return np.array([getattr(row, name) for row in rows], dtype)

    z, y_from, y_to = (column(name, complex) for name in ("z", "y_from", "y_to"))
    return Branches(
        from_bus=column("from_bus", np.int64),
        to_bus=column("to_bus", np.int64),
        in_service=column("on", bool),
        r=z.real,
        x=z.imag,
        g_from=y_from.real,
        b_from=y_from.imag,
        g_to=y_to.real,
        b_to=y_to.imag,
        tap=column("tap", float),
        shift=column("shift", float),
        rate_from=column("rate", float),
        rate_to=column("rate", float),
        angle_min=np.full(len(rows), -np.inf),
        angle_max=np.full(len(rows), np.inf),
    )
