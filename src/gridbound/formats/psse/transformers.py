"""Transformers as pi models. One of three windings becomes a star.

Each winding is an ideal transformer at its bus, the impedances lie between those, and the
magnetising admittance is at the first winding's bus.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gridbound._arrays import Complexes, Floats
from gridbound.formats.notes import Notes
from gridbound.formats.psse.branches import Pi
from gridbound.formats.psse.outline import Outline
from gridbound.formats.psse.records import Record
from gridbound.formats.stars import NO_IMPEDANCE, star_legs

_PAIRS = ("1-2", "2-3", "3-1")
_STATUS_WITHOUT = (4, 2, 3)  # the STAT with which only this winding is off
_PHASE_CONTROL = (3, 5)  # values of COD


def transformers(outline: Outline, first_star: int, notes: Notes) -> list[Pi]:
    """Return those with two windings, and then the windings of the others."""
    tables = {r.whole("I"): r for r in outline.records["IMPEDANCE CORRECTION"]}
    records = enumerate(outline.records["TRANSFORMER"], 1)
    units = [_Unit(outline, tables, number, record) for number, record in records]
    rows = [unit.as_one() for unit in units if len(unit.windings) == 2]
    for star, unit in enumerate((u for u in units if len(u.windings) == 3), first_star):
        rows += unit.as_star(star)
    notes.convention(
        [unit.is_corrected for unit in units],
        "Impedance correction tables scale transformers ({}) at their stored taps.",
    )
    notes.warn(
        [unit.lacks_table for unit in units],
        "Transformers ({}) name an impedance correction table that the file lacks; none applies.",
    )
    notes.convention([row.on and row.winding and row.z == 0 for row in rows], NO_IMPEDANCE)
    return rows


class _Unit:
    def __init__(
        self, outline: Outline, tables: dict[int, Record], number: int, record: Record
    ) -> None:
        self._outline, self._tables, self._number, self._record = outline, tables, number, record
        self._impedances, *self.windings = record.following
        self._buses = [outline.bus(record, name) for name in "IJK"[: len(self.windings)]]
        self._taps = [self._tap(*pair) for pair in zip(self.windings, self._buses, strict=True)]
        self.is_corrected = self.lacks_table = False

    def as_one(self) -> Pi:
        """Moving the second ideal transformer to the first scales the impedance by its square."""
        z = self._impedance(_PAIRS[0]) * self._correction(0) * self._taps[1] * self._taps[1]
        on, end = self._record.is_on("STAT"), self._buses[1].whole("I")
        return self._pi(0, end, on, z, self._taps[0] / self._taps[1])

    def as_star(self, star: int) -> Iterator[Pi]:
        """With ZCOD = 1, the tables scale the impedances between windings, not the legs."""
        pairs = np.array([self._impedance(pair) for pair in _PAIRS])
        factors = np.array([self._correction(k) for k in range(3)])
        by_pairs, status = self._record.code("ZCOD", 0, 1), self._record.code("STAT", 0, 4)
        legs = star_legs(pairs * factors) if by_pairs else star_legs(pairs) * factors
        for k, z in enumerate(legs.tolist()):
            on = status not in (0, _STATUS_WITHOUT[k])
            yield self._pi(k, star, on, z, self._taps[k])._replace(winding=k + 1)

    def _pi(self, k: int, end: int, on: bool, z: complex, tap: float) -> Pi:
        return Pi(
            "transformer",
            self._number,
            self._record,
            from_bus=self._buses[k].whole("I"),
            to_bus=end,
            on=on,
            z=z,
            rate=self.windings[k].number("RATE"),
            y_from=self._magnetising() * tap * tap if k == 0 else 0,
            tap=tap,
            shift=self.windings[k].number("ANG"),
        )

    def _tap(self, winding: Record, bus: Record) -> float:
        """WINDV is in per unit of the bus's base (CW = 1), in kV (2), or in per unit of NOMV."""
        units = self._record.code("CW", 1, 3)
        if units == 2 and not winding.is_blank("WINDV"):
            tap = winding.number("WINDV") / _base_kv(bus, winding)
        else:
            tap = winding.number("WINDV", 1.0) * (_nominal(winding, bus) if units == 3 else 1)
        if not tap > 0:
            raise winding.fault(f"WINDV ({winding.number('WINDV', 1.0):g}) is not positive")
        return tap

    def _rated_mva(self, pair: str) -> float:
        return self._impedances.number(f"SBASE{pair}", 0.0) or self._outline.base_mva

    def _impedance(self, pair: str) -> complex:
        """It is on the system's base (CZ = 1) or the pair's (2), or is watts of loss and |z|."""
        z, units = self._impedances.pair(f"R{pair}", f"X{pair}"), self._record.code("CZ", 1, 3)
        if units == 1:
            return z
        if units == 3:
            r, size = z.real / 1e6 / self._rated_mva(pair), z.imag
            if abs(size) < abs(r):
                raise self._impedances.fault(
                    f"the impedance X{pair} ({size:g}) is below the resistance of its load loss "
                    f"({r:g}); with CZ = 3, R{pair} is in watts"
                )
            z = complex(r, math.copysign(math.sqrt(size * size - r * r), size))
        return z * self._outline.base_mva / self._rated_mva(pair)

    def _magnetising(self) -> complex:
        """With CM = 2 it is watts of loss and the exciting current, on SBASE1-2 and NOMV."""
        y = self._record.pair("MAG1", "MAG2")
        if self._record.code("CM", 1, 2) == 1 or y == 0:
            return y
        mw, mva = y.real / 1e6, y.imag * self._rated_mva(_PAIRS[0])
        nominal = _nominal(self.windings[0], self._buses[0])
        drawn = complex(mw, -math.sqrt(max(mva * mva - mw * mw, 0)))
        return drawn / self._outline.base_mva / nominal / nominal

    def _correction(self, k: int) -> complex:
        """A table is of the angle if the winding controls that, or if it cannot be of ratios."""
        winding = self.windings[k]
        if not (number := winding.whole("TAB")):
            return 1
        if number not in self._tables:
            self.lacks_table = True
            return 1
        self.is_corrected = True
        at, factors = _points(self._tables[number], 3 if self._outline.revision >= 34 else 2)
        of_angle = abs(winding.whole("COD")) in _PHASE_CONTROL or at[0] <= 0
        return complex(np.interp(winding.number("ANG") if of_angle else self._taps[k], at, factors))


def _base_kv(bus: Record, winding: Record) -> float:
    if not (kv := bus.number("BASKV")) > 0:
        raise winding.fault(f"this winding is given in kV, but bus {bus.whole('I')} has no BASKV")
    return kv


def _nominal(winding: Record, bus: Record) -> float:
    """Return NOMV in per unit of the bus's base. A NOMV of 0 stands for that base."""
    return kv / _base_kv(bus, winding) if (kv := winding.number("NOMV")) else 1.0


def _points(table: Record, width: int) -> tuple[Floats, Complexes]:
    """Each point is T and a real or complex factor F. One with F = 0 ends the table."""
    lines: Sequence[Record] = (table, *table.following)
    values = [line.as_number(f or "0", "a point") for line in lines for f in line.fields][1:]
    points = np.reshape(values + [0.0] * (-len(values) % width), (-1, width))
    factors = points[:, 1:] @ np.array([1, 1j][: width - 1], complex)
    count = int(np.argmin(np.r_[factors != 0, False]))
    if count == 0 or (np.diff(points[:count, 0]) < 0).any():
        raise table.fault("an impedance correction table needs points in increasing order")
    return points[:count, 0], factors[:count]
