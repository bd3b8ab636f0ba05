"""A dispatch beside its case: what the terminal, the report and the spreadsheets all show."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from gridbound._arrays import Array, Bools, Floats, Ints
from gridbound.network import Costs, Network
from gridbound.network.origin import ResultTables
from gridbound.records.answer import Answer
from gridbound.records.table import Table

# A result's table -> the network's.
TABLES = {"bus": "buses", "gen": "generators", "branch": "branches", "dcline": "dc_lines"}
# The columns that say where a row is, under the same name in both.
KEYS = {
    "bus": ("id",),
    "gen": ("bus",),
    "branch": ("from_bus", "to_bus"),
    "dcline": ("from_bus", "to_bus"),
}
AT_LIMIT = 1e-4  # per unit, or a share of a rating
_FROM_THE_CASE = {
    "bus": ("pd", "qd", "vmin", "vmax"),
    "gen": ("pmin", "pmax", "qmin", "qmax"),
    "branch": (),
    "dcline": ("pmin", "pmax"),
}
NOUNS = {"bus": "bus", "gen": "generator", "branch": "branch", "dcline": "DC line"}
_PLACE = re.compile(r" (at bus \S+|from bus \S+ to bus \S+)$")


@dataclass(frozen=True, eq=False)
class Operation:
    """Tables in the result's rows, with names, limits and loadings. What only the case knows is
    NaN where there is no `network`, as for a result that was loaded without it."""

    network: Network | None
    tables: Mapping[str, Table]
    rows: Mapping[str, Ints]  # the network's row for each row of a table
    constraints: Table | None = None

    @classmethod
    def of(cls, result: Answer) -> Self | None:
        """Over periods there is none; each of `instants` has one."""
        given, found = {name: getattr(result, name) for name in TABLES}, result._evidence
        if any(table is None for table in given.values()) or result.problem.hours is not None:
            return None
        network = found.grid.as_solved(found.copy) if found else None
        counts = {name: len(given[name][KEYS[name][0]]) for name in TABLES}
        rows = network_rows(network) if network else {k: np.arange(n) for k, n in counts.items()}
        bare = cls(network, given, rows)
        joined = {name: bare._joined(name) for name in TABLES}
        return cls(network, joined, rows, result.constraints)

    def element(self, table: str, k: int) -> str:
        """Name a row of a table, with its buses."""
        row, (start, *end) = (
            int(self.rows[table][k]),
            (self.tables[table][x][k] for x in KEYS[table]),
        )
        if self.network and (table != "bus" or self.network.buses.id[row] == start):
            return self.network._element(table, row)
        if table == "bus":
            return f"bus {start}"
        place = f"from bus {start} to bus {end[0]}" if end else f"at bus {start}"
        return f"{NOUNS[table]} {k + 1} {place}"

    def given(self, table: str, column: str) -> Floats:
        """Return a column of the case, in the rows of a table."""
        values = getattr(getattr(self.network, TABLES[table]), column) if self.network else None
        if values is None:
            return np.full(len(self.rows[table]), np.nan)
        return np.asarray(values[self.rows[table]], np.float64)

    def distinct(self, table: str) -> Bools:
        """Mark one row for each of the network's, where the source has several buses for one."""
        first = np.zeros(len(self.rows[table]), bool)
        first[np.unique(self.rows[table], return_index=True)[1]] = True
        return first

    def at_buses(self, table: str, key: str, column: str) -> Floats:
        """Return a column of the bus table at one terminal of each element."""
        bus = self.tables["bus"]
        values = dict(zip(bus["id"].tolist(), bus[column].tolist(), strict=True))
        return np.array([values.get(at, np.nan) for at in self.tables[table][key].tolist()], float)

    def _joined(self, name: str) -> Table:
        count = len(self.rows[name])
        names = [without_buses(self.element(name, k)) for k in range(count)]
        columns: dict[str, Array] = {} if name == "bus" else {"row": np.arange(1, count + 1)}
        columns |= {**self.tables[name], "name": np.array(names, str)}
        columns["in_service"] = self._in_service(name)
        columns |= {column: self.given(name, column) for column in _FROM_THE_CASE[name]}
        if name == "bus":
            columns |= {k: np.where(self.distinct(name), columns[k], 0) for k in ("pd", "qd")}
        elif name == "gen":
            columns["marginal_cost"] = np.where(columns["in_service"], self._slopes(), np.nan)
            columns["price_p"] = self.at_buses(name, "bus", "price_p")
        elif name == "branch":
            columns |= self._loading()
        return Table(columns)

    def _in_service(self, name: str) -> Bools:
        if name == "bus":
            return np.asarray(np.isfinite(self.tables[name]["vm"]))
        if (network := self.network) is None:
            return np.ones(len(self.rows[name]), bool)
        return in_service(network, name)[self.rows[name]]

    def _slopes(self) -> Floats:
        """Return what one more MW would cost each unit at its output."""
        output, rows = self.tables["gen"]["pg"], self.rows["gen"]
        costs: Costs | None = self.network.generators.cost_p if self.network else None
        if costs is None:
            return np.full(len(output), np.nan)
        slopes: Floats = 2 * costs.quadratic[rows] * output + costs.linear[rows]
        for k in np.flatnonzero(np.isin(rows, list(costs.points)) & self._in_service("gen")):
            x, y = costs.points[int(rows[k])].T
            slopes[k] += (np.diff(y) / np.diff(x))[np.searchsorted(x[1:-1], output[k])]
        return slopes

    def _loading(self) -> dict[str, Floats]:
        """Return the rating at each branch's more loaded end, and the share of it in use."""
        flows, kind = self.tables["branch"], self.network.flow_limit if self.network else None
        p, q = np.array([flows["pf"], flows["pt"]]), np.array([flows["qf"], flows["qt"]])
        used = np.abs(p) if kind == "active" else np.hypot(p, q)
        rates = np.array([self.given("branch", "rate_from"), self.given("branch", "rate_to")])
        with np.errstate(all="ignore"):
            if kind == "current":
                used = used / [self.at_buses("branch", key, "vm") for key in KEYS["branch"]]
            shares = np.where(np.isfinite(rates), used / rates, np.nan)
        end = np.nan_to_num(shares, nan=-1).argmax(axis=0), np.arange(p.shape[1])
        loading = np.where(self._in_service("branch"), shares[end], np.nan)
        return {"rating": rates[end], "loading": loading}


def without_buses(element: str) -> str:
    """Shorten "branch 6 from bus 4 to bus 5" to "branch 6"."""
    return _PLACE.sub("", element)


def in_service(network: Network, name: str) -> Bools:
    """Mark the rows of a table that are on, and whose buses are on too."""
    table = getattr(network, TABLES[name])
    ends = [network.buses.in_service[network.bus_rows(getattr(table, key))] for key in KEYS[name]]
    return np.asarray(np.all([table.in_service, *ends], axis=0))


def presented_keys(network: Network) -> ResultTables:
    """Return the tables that a result of this network has, with only their keys and `row`."""
    tables = {name: getattr(network, attribute) for name, attribute in TABLES.items()}
    return network.origin.present(
        {
            name: {"row": np.arange(len(table))} | {key: getattr(table, key) for key in KEYS[name]}
            for name, table in tables.items()
        }
    )


def network_rows(network: Network) -> dict[str, Ints]:
    return {name: table["row"] for name, table in presented_keys(network).items()}
