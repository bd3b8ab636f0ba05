"""Giving a loaded result its case again."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from gridbound._arrays import sum_by
from gridbound.errors import CaseError, OptionError
from gridbound.network import Grid, Network
from gridbound.network.origin import ResultTables
from gridbound.records.answer import Answer, Evidence
from gridbound.records.binding import binding_limits
from gridbound.records.instants import from_storage, instants
from gridbound.records.operation import KEYS, TABLES, Operation, presented_keys

Loaded = TypeVar("Loaded", bound=Answer)

_SLACK = 1e-3  # per unit, or a share of a rating: far more than a checked dispatch is off by
_HELD = {"vmin": "vm", "vmax": "vm", "pmin": "pg", "pmax": "pg", "qmin": "qg", "qmax": "qg"}


def with_case(result: Loaded, network: Network, label: str) -> Loaded:
    """Refuse a case that the result does not fit, since its report would mislead."""
    try:
        evidence = Evidence(Grid.build(network, result.problem), None, None, None, ())
    except OptionError as error:
        raise CaseError(
            f"{network.origin.label}: the problem of {label} does not fit: {error}"
        ) from None
    joined = replace(result, _evidence=evidence)
    if cause := next(_misfits(joined, network), None):
        raise CaseError(
            f"{network.origin.label}: this is not the case that {label} was solved for "
            f"({result.case}): {cause}"
        )
    operation = Operation.of(joined)
    tables = _in_network_rows(result, operation, network) if operation else None
    return replace(result, _evidence=replace(evidence, tables=tables))


def _misfits(result: Answer, network: Network) -> Iterator[str]:
    """Yield causes. Each test relies on those before it having passed."""
    count = len(result.periods["period"]) if result.periods else 1
    if result.periods and count != len(result.problem.periods or network.periods or "1"):
        yield "it has other periods"
    for name, keys in presented_keys(network).items():
        table = getattr(result, name)
        if table and not all(
            np.array_equal(table.get(x, ()), np.tile(keys[x], count)) for x in KEYS[name]
        ):
            yield f"it has other {TABLES[name].replace('dc_', 'DC ')}"
    why = result.infeasibility
    for limit in why.limits if why else ():
        if limit.table in TABLES and limit.row > len(getattr(network, TABLES[limit.table])):
            yield f"it has no {limit.element}"
    if result.rank_ratios and (result.rank_ratios["row"] > len(network.branches)).any():
        yield "it has fewer branches"
    for one, operation in instants(result):
        yield from _dispatch_misfits(operation, network.base_mva, from_storage(one))


def _dispatch_misfits(operation: Operation, base_mva: float, stored: float) -> Iterator[str]:
    bus, gen, branch, dcline = (operation.tables[name] for name in TABLES)
    shunts = np.nansum((operation.given("bus", "gs") * bus["vm"] ** 2)[operation.distinct("bus")])
    lost = np.sum(branch["pf"] + branch["pt"]) + np.sum(dcline["pf"] - dcline["pt"]) + shunts
    served, load = gen["pg"].sum() + stored - lost, bus["pd"][bus["in_service"]].sum()
    load -= np.nansum(bus.get("shed", 0))
    if abs(served - load) > _SLACK * base_mva + 1e-6 * base_mva * len(bus["id"]):
        yield f"its load is {load:,.6g} MW, and the dispatch serves {served:,.6g} MW"
    for name, flow in (("gen", "pg"), ("branch", "pf")):
        for k in np.flatnonzero(~operation.tables[name]["in_service"]).tolist():
            if operation.tables[name][flow][k] != 0:
                yield f"{operation.element(name, k)} is off, and the dispatch uses it"
    slacks = {
        ("branch", "rating"): 1 + branch.get("overload", 0) / branch["rating"] - branch["loading"]
    }
    for kind, column in _HELD.items():
        name, scale = ("bus", 1.0) if column == "vm" else ("gen", base_mva)
        table = operation.tables[name]
        slack = (table[kind] - table[column]) / (scale if "max" in kind else -scale)
        slacks[name, kind] = np.where(table["in_service"], slack, np.nan)
    for (name, kind), slack in slacks.items():
        for k in np.flatnonzero(slack < -_SLACK).tolist():
            yield f"the dispatch breaks the {kind} of {operation.element(name, k)}"
    for limit in binding_limits(operation)[:10]:
        if (key := (limit.table, limit.kind)) in slacks:
            slack = slacks[key][operation.rows[limit.table] == limit.row - 1][0]
            if slack > 10 * _SLACK:
                yield f"the {limit.kind} of {limit.element} binds, but not at this case's value"


def _in_network_rows(result: Answer, operation: Operation, network: Network) -> ResultTables:
    """The inverse of `Origin.present`. A bus that the source does not show has no values."""
    tables = {}
    for name, attribute in TABLES.items():
        given, columns = getattr(network, attribute), {}
        for column, values in getattr(result, name).items():
            if values.dtype.kind == "f":
                columns[column] = np.full(len(given), np.nan)
                columns[column][operation.rows[name]] = values
        if "shed" in columns:  # buses that are fused have a share each
            shares = np.nan_to_num(getattr(result, name)["shed"])
            columns["shed"] = sum_by(operation.rows[name], shares, len(given))
        tables[name] = columns | {key: getattr(given, key) for key in KEYS[name]}
    return tables
