"""Lines and switching devices as pi models, and all branches as a table."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gridbound.formats.psse.outline import Outline
from gridbound.formats.psse.records import Record
from gridbound.network import Branches


class Pi(NamedTuple):
    """One branch, and the record that it comes from."""

    element: str
    number: int  # among the records of its kind
    record: Record
    from_bus: int
    to_bus: int
    on: bool
    z: complex
    rate: float  # 0 is none
    y_from: complex = 0
    y_to: complex = 0
    tap: float = 1.0
    shift: float = 0.0
    winding: int = 0  # of a three-winding transformer, from 1

    @property
    def name(self) -> str:
        circuit = f"{self.element} circuit {self.record.text('CKT', '1')!r}"
        return f"winding {self.winding} of {circuit}" if self.winding else circuit


def lines(outline: Outline) -> Iterator[Pi]:
    for number, line in enumerate(outline.records["BRANCH"], 1):
        charging = 0.5j * line.number("B")
        yield Pi(
            "branch",
            number,
            line,
            from_bus=outline.bus_id(line, "I"),
            to_bus=outline.bus_id(line, "J"),
            on=line.is_on("ST"),
            z=line.pair("R", "X"),
            rate=line.number("RATE"),
            y_from=line.pair("GI", "BI") + charging,
            y_to=line.pair("GJ", "BJ") + charging,
        )


def switches(outline: Outline) -> Iterator[Pi]:
    for number, device in enumerate(outline.records["SYSTEM SWITCHING DEVICE"], 1):
        start, end = (outline.bus_id(device, name) for name in "IJ")
        z, rate = 1j * device.number("X"), device.number("RATE")
        yield Pi("switch", number, device, start, end, device.is_on("ST"), z, rate)


def as_table(rows: Sequence[Pi]) -> Branches:
    def column(name: str, dtype: type) -> Any:
        return np.array([getattr(row, name) for row in rows], dtype)

    z, y_from, y_to = (column(name, complex) for name in ("z", "y_from", "y_to"))
    rate = np.array([row.rate or np.inf for row in rows], float)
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
        rate_from=rate,
        rate_to=rate,
        angle_min=np.full(len(rows), -np.inf),
        angle_max=np.full(len(rows), np.inf),
    )
