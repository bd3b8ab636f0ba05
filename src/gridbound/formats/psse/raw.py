"""A RAW file as a `Network`. It has no costs, and its controls stay at their stored settings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gridbound._arrays import Bools, Complexes, Ints, sum_by
from gridbound.formats.notes import Notes
from gridbound.formats.psse import branches, converters
from gridbound.formats.psse.branches import Pi
from gridbound.formats.psse.outline import Outline, not_modelled
from gridbound.formats.psse.records import Record, blanks, numbers, results
from gridbound.formats.psse.transformers import transformers
from gridbound.formats.sources import KeyedSource, Keys, titled
from gridbound.formats.text import CaseFile
from gridbound.network import Buses, Costs, DcLines, Generators, Network
from gridbound.network.origin import ResultTables

# Section -> the field that is 0 when the device is off.
_NOT_MODELLED = {
    "VOLTAGE SOURCE CONVERTER": "MDC",
    "MULTI-TERMINAL DC": "MDC",
    "FACTS CONTROL DEVICE": "MODE",
    "INDUCTION MACHINE": "STAT",
}
_LOAD_BUS, _SWING_BUS, _ISOLATED = 1, 3, 4
_STAR_VMAX = 2.0


def read_raw(file: CaseFile) -> Network:
    text, warnings = file.read_text()
    notes = Notes(warnings=list(warnings))
    outline = Outline(text, file.label, notes)
    _check_scope(outline, notes)
    first_star = max((bus.whole("I") for bus in outline.records["BUS"]), default=0) + 1
    rows = [
        *branches.lines(outline),
        *transformers(outline, first_star, notes),
        *branches.switches(outline),
    ]
    _note_branches(outline, rows, notes)
    network = Network(
        name=file.path.stem,
        base_mva=outline.base_mva,
        buses=_buses(outline, rows, notes),
        generators=_generators(outline, notes),
        branches=branches.as_table(rows),
        dc_lines=converters.dc_lines(outline, notes),
    )
    source = replace(_source(outline, rows), point=_point(outline, network.dc_lines))
    return notes.added_to(replace(network, origin=source))


def _point(outline: Outline, lines: DcLines) -> ResultTables:
    """Star points come after the file's buses, and are left without a voltage."""
    buses, units = outline.records["BUS"], outline.records["GENERATOR"]
    return {
        "bus": {"vm": results(buses, "VM"), "va": results(buses, "VA")},
        "gen": {"pg": results(units, "PG"), "qg": results(units, "QG")},
        "dcline": {
            "pf": lines.pmin,
            "pt": lines.pmin - lines.loss0,
            "qf": lines.qmin_from,
            "qt": lines.qmin_to,
        },
    }


def _check_scope(outline: Outline, notes: Notes) -> None:
    if not 0 < outline.base_mva < np.inf:
        raise outline.header.fault(f"SBASE must be positive and finite, not {outline.base_mva:g}")
    for section, status in _NOT_MODELLED.items():
        for record in outline.records[section]:
            if record.is_on(status):
                raise not_modelled(section, record)
    notes.warn(
        len(outline.records["SUBSTATION"]), "Substation data is not used; the buses are as listed."
    )


def _note_branches(outline: Outline, rows: Sequence[Pi], notes: Notes) -> None:
    notes.convention([not row.on for row in rows], "Branches that are off ({}) are left out.")
    notes.convention(
        [row.on and row.rate for row in rows],
        "The first rating of a branch is its limit ({} branches), and 0 is none.",
        "branch rating",
    )
    notes.convention(
        [row.on and row.element == "transformer" for row in rows],
        "Transformer windings ({}) stay at their stored taps and phase shifts.",
        "branch q",
    )
    of_transformers, of_others = (outline.header.number(n) > 0 for n in ("XFRRAT", "NXFRAT"))
    notes.warn(
        [r.rate and (of_transformers if r.element == "transformer" else of_others) for r in rows],
        "The header says that some ratings ({}) are currents; --flow-limit current treats all so.",
        "branch rating",
    )


def _type(bus: Record) -> int:
    """A solved case may give -2 for a generator bus at its reactive limit."""
    return 2 if bus.number("IDE") == -2 else bus.code("IDE", _LOAD_BUS, _ISOLATED)


def _buses(outline: Outline, rows: Sequence[Pi], notes: Notes) -> Buses:
    """A star point has no limits of its own, so it gets a range that cannot bind."""
    records, legs = outline.records["BUS"], [row for row in rows if row.winding]
    stars = [leg.to_bus for leg in legs[::3]]
    ids = np.array([*(bus.whole("I") for bus in records), *stars], np.int64)
    types, at_stars = np.array([_type(bus) for bus in records]), np.zeros(len(stars))
    stars_on = np.array([leg.on for leg in legs], bool).reshape(-1, 3).any(axis=1)
    if stars:
        notes.convention(
            ids >= stars[0],
            f"Three-winding transformers ({{}}) each add a star bus, numbered from {stars[0]}, "
            f"whose voltage may be 0 to {_STAR_VMAX:g} per unit.",
            "bus vmax",
        )
    for name, kind, value in (("NVLO", "vmin", 0.9), ("NVHI", "vmax", 1.1)):
        notes.convention(
            blanks(records, name) & (types != _ISOLATED),
            f"Where the file gives no {name} ({{}} buses), the limit is PSS/E's {value} per unit.",
            f"bus {kind}",
        )
    demand = _Demand(outline, {bus: row for row, bus in enumerate(ids.tolist())}, notes)
    (load, admittance), shunt = demand.loads(), demand.shunts()
    return Buses(
        id=ids,
        in_service=np.r_[types != _ISOLATED, stars_on],
        is_reference=np.r_[types, at_stars] == _SWING_BUS,
        pd=load.real,
        qd=load.imag,
        gs=(shunt + admittance).real,
        bs=(shunt + admittance).imag,
        vmin=np.r_[numbers(records, "NVLO"), at_stars],
        vmax=np.r_[numbers(records, "NVHI"), at_stars + _STAR_VMAX],
        va=np.r_[numbers(records, "VA"), at_stars],
        base_kv=np.r_[numbers(records, "BASKV"), at_stars],
        gs_load=admittance.real if admittance.real.any() else None,
    )


class _Demand:
    """Loads and shunts, added up bus by bus."""

    def __init__(self, outline: Outline, row_of: Mapping[int, int], notes: Notes) -> None:
        self._outline, self._row_of, self._notes = outline, row_of, notes
        sections = ("LOAD", "FIXED SHUNT", "SWITCHED SHUNT")
        notes.convention(
            [not r.is_on("STATUS") for section in sections for r in outline.records[section]],
            "Loads and shunts that are off ({}) are left out.",
        )

    def _on(self, section: str) -> list[Record]:
        return [record for record in self._outline.records[section] if record.is_on("STATUS")]

    def _total(self, records: Sequence[Record], real: str | None, imaginary: str) -> Complexes:
        rows = np.array([self._row_of[self._outline.bus_id(r, "I")] for r in records], np.int64)
        values = 1j * numbers(records, imaginary) + (numbers(records, real) if real else 0)
        return np.asarray(sum_by(rows, values, len(self._row_of)), complex)

    def loads(self) -> tuple[Complexes, Complexes]:
        """Return the constant power, and the admittance, whose YQ is negative if inductive."""
        loads, buses = self._on("LOAD"), self._outline.records["BUS"]
        current, admittance = self._total(loads, "IP", "IQ"), self._total(loads, "YP", "YQ")
        current[: len(buses)] *= numbers(buses, "VM")
        local = self._total([load for load in loads if load.is_on("DGENM")], "DGENP", "DGENQ")
        self._notes.convention(local, "Distributed generation ({} buses) is negative load.")
        self._notes.convention(
            admittance, "Loads of constant admittance ({} buses) are shunts, but count as load."
        )
        self._notes.warn(
            current,
            "Constant-current loads ({} buses) draw the power of their stored voltage.",
            "bus p q",
        )
        return self._total(loads, "PL", "QL") + current - local, admittance

    def shunts(self) -> Complexes:
        """Before revision 31, a fixed shunt is part of its bus's record."""
        switched = self._on("SWITCHED SHUNT")
        at = {self._outline.bus_id(shunt, "I") for shunt in switched}
        self._notes.convention(
            [bus in at for bus in self._row_of],
            "Switched shunts ({} buses) stay at their stored BINIT.",
            "bus q",
        )
        fixed = self._total([*self._outline.records["BUS"], *self._on("FIXED SHUNT")], "GL", "BL")
        return fixed + self._total(switched, None, "BINIT")


def _generators(outline: Outline, notes: Notes) -> Generators:
    units = outline.records["GENERATOR"]
    buses = [outline.bus(unit, "I") for unit in units]
    status = np.array([unit.is_on("STAT") for unit in units], bool)
    on = status & np.array([_type(bus) != _LOAD_BUS for bus in buses], bool)
    notes.convention(~status, "Generators that are off ({}) supply nothing.")
    notes.warn(
        status & ~on,
        "Machines at a bus of type 1 ({}) are off, as in PSS/E; make the bus type 2 to run them.",
        "gen p q",
    )
    _note_machines(units, on, notes)
    return Generators(
        bus=np.array([bus.whole("I") for bus in buses], np.int64),
        in_service=on,
        pmin=numbers(units, "PB"),
        pmax=numbers(units, "PT"),
        qmin=numbers(units, "QB"),
        qmax=numbers(units, "QT"),
        constant_power_factor=np.zeros(len(on), bool),
        capability=np.zeros((len(on), 6)),
        cost_p=None,
        cost_q=Costs.zero(len(on)),
    )


def _note_machines(units: Sequence[Record], on: Bools, notes: Notes) -> None:
    for name, kind in (("PT", "pmax"), ("PB", "pmin"), ("QT", "qmax"), ("QB", "qmin")):
        default = units[0].layout[name][1] if units else 0
        notes.convention(
            on & blanks(units, name),
            f"Where the file gives no {name} ({{}} machines), it is PSS/E's {default:g}.",
            f"gen {kind}",
        )
    notes.warn(
        on & np.isin(numbers(units, "WMOD"), (2, 3)),
        "Machines with a power factor (WMOD 2 or 3: {}) keep the Q limits QT and QB instead.",
        "gen qmin qmax",
    )
    notes.warn(
        on & ((numbers(units, "RT") != 0) | (numbers(units, "XT") != 0)),
        "Step-up transformers in machine records (RT and XT: {}) are not modelled; the machines' "
        "limits hold at their buses.",
    )


def _source(outline: Outline, rows: Sequence[Pi]) -> KeyedSource:
    """In results, elements other than buses are numbered from 1 in the order of their section."""

    def lines(records: Sequence[Record]) -> Ints:
        return np.array([record.line for record in records], np.int64)

    buses, units, links = (outline.records[n] for n in ("BUS", "GENERATOR", "TWO-TERMINAL DC"))
    ids, stars = [bus.whole("I") for bus in buses], [row for row in rows if row.winding == 1]
    return KeyedSource(
        outline.label,
        lines={
            "bus": lines([*buses, *(star.record for star in stars)]),
            "gen": lines(units),
            "branch": lines([row.record for row in rows]),
            "dcline": lines(links),
        },
        keys={
            "bus": Keys.of(("bus", ids), ("star bus", [star.to_bus for star in stars])),
            "gen": Keys.of(("generator", np.arange(len(units)) + 1)),
            "branch": Keys.of(*((row.element, [row.number]) for row in rows)),
            "dcline": Keys.of(("dcline", np.arange(len(links)) + 1)),
        },
        names={
            "bus": [titled(f"bus {bus.whole('I')}", bus.text("NAME")) for bus in buses],
            "gen": [titled("machine", unit.text("ID", "1")) for unit in units],
            "branch": [row.name for row in rows],
            "dcline": [titled("DC line", link.text("NAME")) for link in links],
        },
    )
