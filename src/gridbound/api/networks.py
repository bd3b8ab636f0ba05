"""The public `Network`: a case that can be changed, built from tables, and saved."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any, Self, get_args

import numpy as np

from gridbound import formats, network
from gridbound._extras import require
from gridbound._files import StrPath
from gridbound.errors import CaseError, FileError
from gridbound.formats.matpower.costs import check_switched_on
from gridbound.formats.matpower.rules import with_curves_reached
from gridbound.network import FlowLimit, Origin, editing, validate
from gridbound.network.columns import SCHEMAS, flatten, unknown
from gridbound.network.copies import has_periods
from gridbound.network.editing import EDITED, Edited

_TABLE_OF = {"bus": "buses", "gen": "generators", "branch": "branches", "dcl": "dc_lines"}


@dataclass(frozen=True, eq=False)
class _Call(Origin):
    """A fault in an edit lies in the call, not in the file that the case came from."""

    def place(self, table: str, row: int) -> str:
        return f"{self.label}: row {row} of {_TABLE_OF.get(table) or _TABLE_OF[table[:3]]}"


@contextmanager
def _explaining(call: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):  # NaN and Inf are for `validate` to report
            yield
    except CaseError:
        raise
    except ValueError as error:
        raise CaseError(f"{call}: {error}") from None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Network(network.Network):
    """An immutable case, from `gridbound.read` or `from_tables`. Each edit returns a new one.

    The tables are `buses`, `generators`, `branches` and `dc_lines`. docs/networks.md lists their
    columns, with units and defaults.
    """

    def change(self, table: str, rows: Any, **columns: Any) -> Self:
        """Set columns at some rows, to one value or to one for each row.

        Rows count from 0, or are a mask: `change("branches", [6], in_service=False)`. `cost` is a
        price in $/MWh that replaces a unit's whole cost curve, and `rating` is for both ends.
        """
        with _explaining(call := f"change({table!r})"):
            edited = with_curves_reached(self, editing.changed(self, table, rows, columns))
            check_switched_on(self, edited)
            return edited._checked(call)

    def add(self, table: str, **columns: Any) -> Self:
        """Append rows: `add("generators", bus=5, pmax=50, cost=30)`. Lists give several."""
        with _explaining(call := f"add({table!r})"):
            return editing.extended(self, table, columns)._checked(call)

    def scale_load(self, factor: float) -> Self:
        """Multiply the active and reactive load of every bus."""
        with _explaining("scale_load"):
            return editing.scaled(self, factor)._checked("scale_load")

    def _checked(self, call: str) -> Self:
        if self.periods:
            raise CaseError(
                f"{call}: a case with periods of its own cannot be changed; edit its source"
            )
        validate(replace(self, origin=_Call(call)))
        is_said = EDITED in self.conventions or isinstance(self.origin, _Call)
        return self if is_said else replace(self, conventions=(*self.conventions, EDITED))

    def to_pandas(self) -> dict[str, Any]:
        """Return the tables as data frames by name, costs included, for `from_tables`."""
        pandas = require("pandas", extra="pandas", purpose="to_pandas")
        frames = {name: pandas.DataFrame(editing.shown(self, name), copy=True) for name in SCHEMAS}
        for name in (
            ("storage", "periods") if has_periods(self) else ()
        ):  # `from_tables` refuses them
            if rows := getattr(self, name):
                frames[name] = pandas.DataFrame(map(asdict, rows))
        for frame in frames.values():
            frame.attrs.update(base_mva=self.base_mva, flow_limit=self.flow_limit)
            if self.constraints:
                frame.attrs["constraints"] = self.constraints, self.generators.bus.tolist()
        return frames

    @classmethod
    def from_tables(
        cls,
        *,
        buses: Any,
        generators: Any = None,
        branches: Any = None,
        dc_lines: Any = None,
        base_mva: float | None = None,
        flow_limit: FlowLimit | None = None,
        name: str = "network",
        **others: Any,
    ) -> Self:
        """Build a network from data frames or dicts of lists, which need only the columns that
        have no default. Frames from `to_pandas` bring their `base_mva` and `flow_limit`; else
        these are 100 and "apparent"."""
        given = dict(zip(SCHEMAS, (buses, generators, branches, dc_lines), strict=True))
        tables, columns, settings = {}, {}, {"base_mva": 100.0, "flow_limit": "apparent"}
        for table, source in given.items():
            with _explaining(f"from_tables({table})"):
                columns[table] = _columns(source)
                tables[table] = editing.built(table, columns[table])
            settings |= getattr(source, "attrs", {})
        base: Any = settings["base_mva"] if base_mva is None else base_mva
        limit: Any = flow_limit or settings["flow_limit"]
        with _explaining("from_tables"):
            for table in others:
                raise unknown("table", table, [*SCHEMAS, "base_mva", "flow_limit", "name"])
            if limit not in get_args(FlowLimit):
                raise unknown("flow_limit", limit, get_args(FlowLimit))
            if not isinstance(base, int | float | np.number):
                raise ValueError(f"base_mva must be a number, not {base!r}")
            if "is_reference" not in columns["buses"]:
                first = np.isin(tables["buses"].id, tables["generators"].bus[:1])
                tables["buses"] = replace(tables["buses"], is_reference=first)
            made = cls(name=str(name), base_mva=float(base), flow_limit=limit, **tables)
            made = _with_constraints(made, settings.get("constraints"))
            return replace(made, origin=_Call(made.name))._checked("from_tables")

    def save(self, path: StrPath) -> None:
        """Write a MATPOWER `.m` file, or say what such a file cannot hold."""
        if Path(path).suffix.lower() != ".m":
            raise FileError(f"{path}: a network can be saved as .m; for tables, see to_pandas()")
        notes = [note for note in self.conventions if note == EDITED]
        formats.write_solved_case(path, self, None, None, notes)


def _with_constraints(made: Edited, kept: Any) -> Edited:
    """A case's own constraints name generators by row, so those must have stayed in place."""
    if kept is None:
        return made
    constraints, buses = kept
    if made.generators.bus[: len(buses)].tolist() != buses:
        raise ValueError(
            "the case has constraints (A, l and u) on rows of generators that have moved; switch "
            "units off in place, or delete attrs['constraints'] of each frame"
        )
    return replace(made, constraints=constraints)


def _columns(source: Any) -> Mapping[Any, Any]:
    if source is None or isinstance(source, Mapping):
        return source or {}
    if isinstance(source, tuple(schema.kind for schema in SCHEMAS.values())):
        return flatten(source)
    if not hasattr(source, "reset_index") or not hasattr(source, "columns"):
        raise ValueError(f"give a data frame or a dict of lists, not {type(source).__name__}")
    if source.index.name == "id" and "id" not in source:
        source = source.reset_index()
    return {name: source[name].to_numpy() for name in source.columns}


def read(case: formats.CaseLike) -> Network:
    """Return the validated network of a file, a case name, a dict or a pandapower net.

    The input is never modified. Bad input raises `CaseError`, which names the place and the cause.
    """
    found = formats.read(case)
    if isinstance(found, Network):
        return found
    return Network(**{field.name: getattr(found, field.name) for field in fields(found)})
