"""A solved MATPOWER case: the problem, with voltages, outputs, flows, prices and multipliers."""

from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from pathlib import Path

import numpy as np

from gridbound._arrays import Floats
from gridbound._files import StrPath, write_text
from gridbound.formats.matlab import writing
from gridbound.formats.matlab.values import Matrix, Struct, matrix
from gridbound.formats.matpower.case import RUN_FIELDS, Case
from gridbound.formats.matpower.columns import Branch, Bus, Cost, DcLine, Gen
from gridbound.formats.matpower.layout import TABLES, Layout, lay_out
from gridbound.network import Network
from gridbound.network.origin import ResultTables

_COLUMNS: Mapping[str, type[IntEnum]] = {"bus": Bus, "gen": Gen, "branch": Branch, "dcline": DcLine}
_RESULTS = {
    "bus": "vm va price_p price_q mu_vmax mu_vmin",
    "gen": "pg qg mu_pmax mu_pmin mu_qmax mu_qmin",
    "branch": "pf qf pt qt mu_sf mu_st mu_angmin mu_angmax",
    "dcline": "pf pt qf qt mu_pmin mu_pmax mu_qminf mu_qmaxf mu_qmint mu_qmaxt",
}
# How many columns say where a row is, and the columns that the OPF does not read.
_UNUSED = {
    "bus": (1, "BUS_AREA VM ZONE"),
    "gen": (1, "PG QG VG MBASE RAMP_AGC RAMP_10 RAMP_Q APF"),
    "branch": (2, "RATE_B"),
    "dcline": (2, "PF PT QF QT VF VT"),
}
_RENAMED = {"price_p": "LAM_P", "price_q": "LAM_Q"}
_SOURCE_COMMENTS = "%% Comments of the source file"


def check_expressible(path: StrPath, network: Network) -> None:
    """Raise now the `FileError` that writing this network as a MATPOWER case would raise."""
    with np.errstate(all="ignore"):
        lay_out(network, str(path))


def write_solved_case(
    path: StrPath,
    network: Network,
    tables: ResultTables | None,
    objective_value: float | None,
    notes: Sequence[str] = (),
) -> None:
    """Write a .m file atomically. `tables` are in the network's rows, and NaN means no value.
    Without them, the case is written with no columns of results."""
    with np.errstate(all="ignore"):
        layout = lay_out(network, str(path))
    if isinstance(network.origin, Case):
        _keep_unused_data(layout, network.origin)
    solved = {name: _solved(layout, name, tables) for name in TABLES}
    if tables is not None:
        _set_voltage_set_points(solved, network)
        _take_out_moved_shunts(solved, network, layout)
    if not len(network.dc_lines):
        del solved["dcline"]
    fields: Struct = {"version": "2", "baseMVA": matrix(network.base_mva)}
    fields |= {name: matrix(table) for name, table in solved.items()}
    fields |= {name: value for name, value in layout.others.items() if name not in fields}
    if objective_value is not None:
        fields["f"] = matrix(objective_value)
    if lost := [name for name, value in fields.items() if not writing.can_write(name, value)]:
        layout.remarks.append(f"Fields that a .m file cannot hold are left out: {', '.join(lost)}.")
    kept = {name: value for name, value in fields.items() if name not in lost}
    lines = _lines(Path(path).stem, kept, [*notes, *layout.remarks], network)
    write_text(path, "\n".join(lines) + "\n")


def _keep_unused_data(layout: Layout, source: Case) -> None:
    """What plays no part in the OPF outlives an edit, wherever the source's rows still lead."""
    for name, (keys, unused) in _UNUSED.items():
        old, new = source.table(name, TABLES[name][1]), layout.tables[name]
        if not np.array_equal(old[:, :keys], new[: len(old), :keys]):
            continue
        columns = [_COLUMNS[name][column] for column in unused.split()]
        new[: len(old), columns] = old[:, columns]
        costs, had = layout.others.get("gencost"), source.table("gencost")
        if name == "gen" and isinstance(costs, Matrix) and len(had):
            table, starts = costs.data.copy(), [Cost.STARTUP, Cost.SHUTDOWN]
            table[: len(old), starts] = had[: len(old), starts]
            layout.others["gencost"] = matrix(table)
    kept = {*layout.others, *TABLES, *RUN_FIELDS, "version", "baseMVA", "gencost", "dclinecost"}
    if lost := [name for name in source.fields if name not in kept]:
        layout.remarks.append(f"The rows have changed, so these are left out: {', '.join(lost)}.")


def _solved(layout: Layout, name: str, tables: ResultTables | None) -> Floats:
    """Fill in the results. Where there is none, an input stays and an old result becomes 0."""
    given, columns, inputs = layout.tables[name], _COLUMNS[name], TABLES[name][1]
    width = given.shape[1]
    if inputs < width < len(columns) and (name, width) != ("branch", Branch.MU_SF):
        layout.others[f"{name}_extra_columns"] = Matrix(given[:, inputs:])
        layout.remarks.append(f"Results took the last columns of {name}: see {name}_extra_columns.")
    if tables is None and width <= len(columns):
        return given[:, :inputs]
    table = np.pad(given, ((0, 0), (0, max(len(columns) - width, 0))))
    table[:, inputs : len(columns)] = 0
    if tables is None or not len(table):
        return table
    for result in _RESULTS[name].split():
        column, values = columns[_RENAMED.get(result, result.upper())], tables[name][result]
        table[:, column] = np.where(np.isnan(values), table[:, column], values)
    return table


def _set_voltage_set_points(solved: Mapping[str, Floats], network: Network) -> None:
    """With these, a power flow on the saved case returns to the same operating point."""
    units, lines = network.generators, network.dc_lines
    for name, column, on, buses in (
        ("gen", Gen.VG, units.in_service, units.bus),
        ("dcline", DcLine.VF, lines.in_service, lines.from_bus),
        ("dcline", DcLine.VT, lines.in_service, lines.to_bus),
    ):
        solved[name][on, column] = solved["bus"][network.bus_rows(buses[on]), Bus.VM]


def _take_out_moved_shunts(solved: Mapping[str, Floats], network: Network, layout: Layout) -> None:
    ends = network.bus_rows(np.array([network.branches.from_bus, network.branches.to_bus]))
    taken = layout.moved.conj() * solved["bus"][ends, Bus.VM] ** 2 * network.base_mva
    taken[layout.moved == 0] = 0
    solved["branch"][:, [Branch.PF, Branch.PT]] -= taken.real.T
    solved["branch"][:, [Branch.QF, Branch.QT]] -= taken.imag.T


def _lines(stem: str, fields: Struct, notes: Sequence[str], network: Network) -> Iterator[str]:
    yield f"function mpc = {writing.identifier(stem)}"
    for note in notes:
        yield from writing.comment(note)
    header = network.origin.header if isinstance(network.origin, Case) else ""
    yield from ("", _SOURCE_COMMENTS)
    yield header.rpartition(_SOURCE_COMMENTS)[2].strip() or "%   (none)"
    for name, value in fields.items():
        yield ""
        if name == "A" and isinstance(value, Matrix):  # MATPOWER refuses a full one
            yield writing.sparse_assignment("mpc.A", value)
            continue
        width = value.data.shape[1] if isinstance(value, Matrix) else 0
        titles = [column.name for column in _COLUMNS.get(name, ())][:width]
        yield from writing.assignment(f"mpc.{name}", value, titles)
