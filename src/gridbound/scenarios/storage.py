"""A table of storage units."""

import os
import re
from collections.abc import Mapping
from itertools import chain, islice
from pathlib import Path
from typing import Any

from gridbound.errors import FileError, OptionError
from gridbound.network import Network
from gridbound.network.copies import bus_fault
from gridbound.network.schedule import Storage
from gridbound.scenarios.cells import TOTALS, Cells
from gridbound.scenarios.sheets import (
    Cell,
    Line,
    Sheet,
    columns_sheet,
    frame_sheet,
    number,
    sheets,
    text_of,
    title_of,
)

_EFFICIENCIES = ("charge_efficiency", "discharge_efficiency")
_NEEDED = ("bus", "power_mw", "energy_mwh", "initial_mwh", *_EFFICIENCIES)
_OPTIONAL = ("final_mwh", "min_mwh", "qmin_mvar", "qmax_mvar")
_OTHER_TITLES = {
    "name": "unit battery storage scenario",  # a data frame's index comes as the last of these
    "bus": "busid busi busnumber busno",
    "energy_mwh": "capacitymwh",
    "initial_mwh": "initialenergymwh",
    "final_mwh": "finalenergymwh",
    "qmin_mvar": "qmin minqmvar",
    "qmax_mvar": "qmax maxqmvar",
}
_COLUMNS = {name.replace("_", ""): name for name in ("name", *_NEEDED, *_OPTIONAL)}
_COLUMNS |= {title: name for name, titles in _OTHER_TITLES.items() for title in titles.split()}
_LAYOUT = f"a table of storage has {', '.join(_NEEDED)}, and may have name, {', '.join(_OPTIONAL)}"
_MOST_TITLE_LINES = 50


def read_storage(given: Any, network: Network, notes: list[str]) -> tuple[Storage, ...]:
    sheet, titles, lines = _table(*_sheets(given, notes))
    columns = _columns(sheet, titles, lines, notes)
    numeric = {k for name, k in columns.items() if name not in ("name", "bus")}
    cells = Cells(sheet, titles, lines, numeric, {columns[x] for x in _EFFICIENCIES}, notes)
    units: dict[str, Storage] = {}
    for count, line in enumerate(lines, len(network.storage or ()) + 1):
        values = {
            name: cells.number(line, k)
            for name, k in columns.items()
            if k in numeric and (name in _NEEDED or line[k] != "")
        }
        with cells.at(line, columns["bus"]):
            bus = _bus(line[columns["bus"]], network)
        with cells.at(line, columns["power_mw"]):
            if (power := values.pop("power_mw")) < 0:
                raise ValueError(f"the power ({power:g}) is negative")
        name = text_of(line[columns.get("name", -1)]) or str(count)
        if name.casefold().rstrip(":") in TOTALS:
            raise cells.fault(line, None, "this looks like a total; remove it, or rename it")
        values.setdefault("final_mwh", values["initial_mwh"])
        name = f"storage {name}" if name.isdecimal() else name
        unit = Storage(name=name, bus=bus, charge_mw=power, discharge_mw=power, **values)
        if units.setdefault(name, unit) is not unit:
            raise cells.fault(line, None, f"the name {name!r} is used twice; give each its own")
        if cause := unit.fault():
            raise cells.fault(line, None, cause)
    return tuple(units.values())


def _sheets(given: Any, notes: list[str]) -> tuple[list[Sheet], str]:
    if isinstance(given, str | os.PathLike):
        return sheets(Path(given), notes), str(Path(given))
    if hasattr(given, "reset_index") and hasattr(given, "columns"):
        return [frame_sheet(given)], "the data frame"
    if isinstance(given, Mapping) and all(isinstance(x, Mapping) for x in given.values()):
        given = [{"name": name, **unit} for name, unit in given.items()]
    if isinstance(given, list | tuple) and all(isinstance(unit, Mapping) for unit in given):
        given = {title: [unit.get(title) for unit in given] for title in chain(*given)}
    if not isinstance(given, Mapping):
        raise OptionError(
            "storage must be a file, a data frame, a mapping of columns or a list of units, "
            f"not {type(given).__name__}"
        )
    return [columns_sheet(given, "storage")], "storage"


def _column(title: Cell) -> str | None:
    return _COLUMNS.get(re.sub(r"[\W_]", "", text_of(title).casefold()))


def _known(line: Line) -> int:
    return len({_column(cell) for cell in line.cells.values()} - {None, "name", "bus"})


def _table(candidates: list[Sheet], label: str) -> tuple[Sheet, Line, list[Line]]:
    """Return the sheet that holds the table, its titles, and the lines below them."""
    found = []
    for sheet in candidates:
        top = list(islice(sheet.lines, _MOST_TITLE_LINES))
        if top and _known(titles := max(top, key=_known)):
            found.append((sheet, titles, [line for line in top if line.number > titles.number]))
    if not found:
        raise FileError(f"{label}: no header was found; {_LAYOUT}")
    if len(found) > 1 and found[0][0].separator is None:
        raise FileError(f"{label}: several sheets hold storage; keep one of them in the workbook")
    sheet, titles, below = max(found, key=lambda table: _known(table[1]))
    return sheet, titles, list(chain(below, sheet.lines))


def _columns(sheet: Sheet, titles: Line, lines: list[Line], notes: list[str]) -> dict[str, int]:
    """Numbers under an unknown title may be a limit that was mistyped, so they are refused."""
    columns: dict[str, int] = {}
    place = sheet.place(titles)
    for k, title in titles.cells.items():
        if (name := _column(title)) and columns.setdefault(name, k) != k and name != "name":
            raise FileError(f"{place}: more than one column gives {name!r}; keep one")
    if missing := [name for name in _NEEDED if name not in columns]:
        raise FileError(f"{place}: there is no column {missing[0]!r}; {_LAYOUT}")
    if not lines:
        raise FileError(f"{place}: there are no units below the header")
    for line in lines:
        if line.width > titles.width:
            hint = "; with decimal commas, separate by ';'" * (sheet.separator == ",")
            raise FileError(f"{sheet.place(line)}: there are more cells than titles{hint}")
    for k in sorted({k for line in lines for k in line.cells} - set(columns.values())):
        is_numeric = any(number(line[k], mark) is not None for line in lines for mark in ".,")
        if is_numeric and _column(titles[k]) is None and (k > 0 or titles[k] != ""):
            raise FileError(f"{place}, column {title_of(titles, k)}: it is not known; {_LAYOUT}")
        notes.append(f"{sheet.label}: column {title_of(titles, k)} is not used.")
    return columns


def _bus(cell: Cell, network: Network) -> int:
    """Return the network's bus, which may be one that the source's bus is fused with."""
    if not (found := re.fullmatch(r"(?:bus ?)?(\d{1,15})(?:[.,]0+)?", text_of(cell).casefold())):
        raise ValueError(f"{text_of(cell)!r} is not a bus's number")
    bus, own = int(found[1]), network.origin.own_buses
    if own is not None and bus in own.id:
        bus = int(own.host[own.id == bus][0])
    if cause := bus_fault(network, bus):
        raise ValueError(cause)
    return bus
