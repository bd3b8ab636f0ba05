"""A RAW file as a `Network`. It has no costs, and its controls stay at their stored settings."""

import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from gridbound._arrays import Array, Ints, sum_by
from gridbound._extras import require
from gridbound.errors import CaseError
from gridbound.formats.notes import Notes
from gridbound.formats.psse import branches, converters
from gridbound.formats.psse.branches import Element, Pi
from gridbound.formats.psse.outline import Outline
from gridbound.formats.sources import KeyedSource, Keys
from gridbound.formats.text import CaseFile
from gridbound.network import Buses, Costs, Generators, Network

# Section -> the field that is 0 when the device is off, if its records are easy to tell apart.
_NOT_MODELLED = {
    "VOLTAGE SOURCE CONVERTER": 1,
    "MULTI-TERMINAL DC": None,
    "FACTS CONTROL DEVICE": 3,
    "GNE DEVICE": None,
    "INDUCTION MACHINE": 2,
}
# powerio's table -> the sections that fill it.
_TABLES = {
    "buses": ("BUS",),
    "loads": ("LOAD",),
    "shunts": ("FIXED SHUNT", "SWITCHED SHUNT"),
    "generators": ("GENERATOR",),
    "switches": ("SYSTEM SWITCHING DEVICE",),
    "hvdc": ("TWO-TERMINAL DC",),
    "branches transformers_3w": ("BRANCH", "TRANSFORMER"),
}
_HARMLESS = ("SECTION_UNSUPPORTED", "RETAINED_SOURCE_ONLY")
_MOST_FINDINGS = 5
_STAR_VMAX = 2.0


def read_raw(file: CaseFile) -> Network:
    outline, notes = Outline(file.read_text()[0], file.label), Notes()
    _check_scope(outline, notes)
    data = _parse(outline, notes)
    first_star = max((bus["id"] for bus in data["buses"]), default=0) + 1
    stars = range(first_star, first_star + len(data["transformers_3w"]))
    rows = branches.collect(data, outline, stars, notes)
    notes.convention([not row.on for row in rows], "Branches that are off ({}) are left out.")
    notes.convention(True, "The first rating of each branch is its limit, and 0 is none.")
    vm = {bus["id"]: bus["vm"] for bus in data["buses"]}
    return Network(
        name=file.path.stem,
        base_mva=data["base_mva"],
        buses=_buses(data, stars, notes),
        generators=_generators(data["generators"], notes),
        branches=branches.as_table(rows),
        dc_lines=converters.dc_lines(data["hvdc"], outline.records["TWO-TERMINAL DC"], vm, notes),
        conventions=tuple(notes.conventions),
        warnings=tuple(notes.warnings),
        origin=_source(outline, data, stars, rows),
    )


def _check_scope(outline: Outline, notes: Notes) -> None:
    records = outline.records
    for section, status in _NOT_MODELLED.items():
        for record in records[section]:
            if status is None or record.number(status, default=1) != 0:
                raise outline.fault(
                    record.line,
                    f"gridbound does not model {section} data; "
                    "remove the record to solve the case without it",
                )
    notes.convention(
        np.ones(len(records["TRANSFORMER"]) + len(records["SWITCHED SHUNT"])),
        "Transformers and switched shunts ({}) stay at their stored settings.",
    )
    notes.warn(len(records["SUBSTATION"]), "Substation data is not used; the buses are as listed.")
    notes.warn(
        outline.header.number(3) > 0 or outline.header.number(4) > 0,
        "The header says that some ratings are currents; --flow-limit current treats all so.",
    )
    wind_mode = 28 if outline.revision == 35 else 26
    notes.warn(
        [record.number(wind_mode) in (2, 3) for record in records["GENERATOR"]],
        "Machines with a power factor (WMOD 2 or 3: {}) keep the Q limits QT and QB instead.",
    )


def _parse(outline: Outline, notes: Notes) -> dict[str, Any]:
    """Return powerio's typed tables, with what only its serialised form holds."""
    powerio = require("powerio", extra="powerio", purpose="Reading a PSS/E RAW file")
    try:
        parsed = powerio.parse(outline.text.encode(), format="psse", name="case.raw")
        full = json.loads(powerio.serialize(parsed).text)["value"]["data"]
    except powerio.PowerIOError as error:
        raise _located(outline, str(error).rpartition("read error: ")[2]) from None
    data = {name: getattr(parsed.value, name) for names in _TABLES for name in names.split()}
    for names, sections in _TABLES.items():
        expected = sum(len(outline.records[section]) for section in sections)
        if (found := sum(len(data[name]) for name in names.split())) != expected:
            raise CaseError(
                f"{outline.label}: powerio read {found} of the {expected} {sections[0]} records"
            )
    for branch, whole in zip(data["branches"], full["branches"], strict=True):
        branch["extras"] = whole["extras"]
    findings = [d.message for d in parsed.diagnostics if not d.code.endswith(_HARMLESS)]
    notes.warnings += [f"powerio: {finding}" for finding in findings[:_MOST_FINDINGS]]
    notes.warn(np.ones(len(findings))[_MOST_FINDINGS:], "powerio has {} more findings.")
    return {**data, "loads": full["loads"], "base_mva": parsed.value.base_mva}


def _located(outline: Outline, cause: str) -> CaseError:
    found = re.search(r'"([^"]+)"|unknown bus (\d+)', cause)
    line = found and outline.line_with(found[1] or found[2], after_buses=bool(found[2]))
    return outline.fault(line, cause) if line else CaseError(f"{outline.label}: {cause}")


def _column(elements: Sequence[Element], key: str, dtype: type = float) -> Array:
    return np.array([element[key] for element in elements], dtype)


def _buses(data: Element, stars: range, notes: Notes) -> Buses:
    """A star point has no limits of its own, so it gets a range that cannot bind."""
    elements = list(data["buses"]) + [
        {"id": star, "kind": "PQ" if any(branches.windings_on(unit)) else "ISOLATED"}
        | {"vmin": 0, "vmax": _STAR_VMAX, "vm": 1, "va": 0, "base_kv": 0}
        for star, unit in zip(stars, data["transformers_3w"], strict=True)
    ]
    if stars:
        notes.conventions.append(
            f"Three-winding transformers ({len(stars)}) each add a star bus, numbered from "
            f"{stars[0]}, whose voltage may be 0 to {_STAR_VMAX:g} per unit."
        )
    kinds = _column(elements, "kind", str)
    load, shunt = _demand(data, elements, notes)
    return Buses(
        id=_column(elements, "id", np.int64),
        in_service=kinds != "ISOLATED",
        is_reference=kinds == "REF",
        pd=load.real,
        qd=load.imag,
        gs=shunt.real,
        bs=shunt.imag,
        vmin=_column(elements, "vmin"),
        vmax=_column(elements, "vmax"),
        va=_column(elements, "va"),
        base_kv=_column(elements, "base_kv"),
    )


def _demand(data: Element, buses: Sequence[Element], notes: Notes) -> tuple[Array, Array]:
    """Return each bus's load, and its shunt with the constant-impedance part of its loads."""
    row_of = {bus["id"]: row for row, bus in enumerate(buses)}
    loads, shunts = ([e for e in data[name] if e["in_service"]] for name in ("loads", "shunts"))
    at, shunt_at = (np.array([row_of[e["bus"]] for e in t], np.int64) for t in (loads, shunts))
    current, impedance = (
        np.array([_load_part(load, f"constant_{part}") for load in loads], complex)
        for part in ("current", "impedance")
    )
    power = _column(loads, "p") + 1j * _column(loads, "q") - current - impedance
    notes.convention(
        [not e["in_service"] for e in data["loads"] + data["shunts"]],
        "Loads and shunts that are off ({}) are left out.",
    )
    notes.convention(impedance, "The constant-admittance part of a load ({}) is a shunt.")
    notes.warn(current, "Constant-current loads ({}) draw the power of their stored voltage.")
    admittance = np.r_[_column(shunts, "g") + 1j * _column(shunts, "b"), impedance.conj()]
    return (
        sum_by(at, power + current * _column(buses, "vm")[at], len(buses)),
        sum_by(np.r_[shunt_at, at], admittance, len(buses)),
    )


def _load_part(load: Element, part: str) -> complex:
    model = load.get("voltage_model") or {}
    return complex(model.get(f"p_{part}", 0), model.get(f"q_{part}", 0))


def _generators(units: Sequence[Element], notes: Notes) -> Generators:
    on = _column(units, "in_service", bool)
    notes.convention(~on, "Generators that are off ({}) supply nothing.")
    return Generators(
        bus=_column(units, "bus", np.int64),
        in_service=on,
        **{limit: _column(units, limit) for limit in ("pmin", "pmax", "qmin", "qmax")},
        constant_power_factor=np.zeros(len(on), bool),
        capability=np.zeros((len(on), 6)),
        cost_p=None,
        cost_q=Costs.zero(len(on)),
    )


def _source(outline: Outline, data: Element, stars: range, rows: Sequence[Pi]) -> KeyedSource:
    """Elements other than buses are numbered from 1 in the order of their section."""

    def lines(section: str) -> Ints:
        return np.array([record.line for record in outline.records[section]], np.int64)

    star_lines = [record.line for record in outline.records["TRANSFORMER"] if record.number(2)]
    return KeyedSource(
        outline.label,
        lines={
            "bus": np.array([*lines("BUS"), *star_lines], np.int64),
            "gen": lines("GENERATOR"),
            "branch": np.array([row.line for row in rows], np.int64),
            "dcline": lines("TWO-TERMINAL DC"),
        },
        keys={
            "bus": Keys.of(("bus", _column(data["buses"], "id", np.int64)), ("star bus", stars)),
            "gen": Keys.of(("generator", np.arange(len(data["generators"])) + 1)),
            "branch": Keys.of(*((row.element, [row.number]) for row in rows)),
            "dcline": Keys.of(("dcline", np.arange(len(data["hvdc"])) + 1)),
        },
    )
