"""What `solve` and `bound` return, and its JSON file."""

import json
import types
import typing
import warnings
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, fields, is_dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from gridbound._files import StrPath, check_writable, read_json, write_text
from gridbound.errors import FileError
from gridbound.formats import CaseLike, read, spreadsheets
from gridbound.network.origin import TABLES
from gridbound.network.problem import Problem, additions, stated
from gridbound.network.soft import after_shedding
from gridbound.proof.certificate import Certificate
from gridbound.records.answer import Answer
from gridbound.records.table import Table, plain

if TYPE_CHECKING:
    from gridbound.api.matrix import VoltageProducts

FORMAT_VERSION = 2


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Answer):
    """An answer, in the user's units. docs/results.md describes each field."""

    def __repr__(self) -> str:
        shown = ("case", "status", "lower_bound", "upper_bound", "gap")
        return f"Result({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def __str__(self) -> str:
        """What the command prints."""
        from gridbound.report.summary import summary

        return summary(self)

    def _repr_html_(self) -> str:
        from gridbound.report.html.notebook import result_card

        return result_card(self)

    @cached_property
    def w(self) -> "VoltageProducts | None":
        """The relaxation's estimate of v v^H. An infeasible or a loaded result has none, nor has
        one about periods or outages. Where the run split its cliques unasked, this solves the full
        SDP, whose W has a completion."""
        from gridbound.api.matrix import VoltageProducts, unsplit

        found = self._evidence
        if found is None or found.w is None or found.grid.copies or self.status == "infeasible":
            return None
        was_split = self.relaxation.name == "split" and self.effort is not None
        return VoltageProducts(found.grid, (was_split and unsplit(found.grid)) or found.w)

    def to_dict(self) -> dict[str, Any]:
        """The earliest format that can state the problem, which no reader may pass over."""
        return {
            "format_version": FORMAT_VERSION if additions(self.problem) else 1,
            **to_plain(self),
        }

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)

    def to_pandas(self) -> dict[str, Any]:
        """Return the tables that the result has, as data frames by name."""
        names = (
            "bus",
            "gen",
            "branch",
            "dcline",
            "constraints",
            "periods",
            "storage",
            "contingencies",
        )
        tables = {name: getattr(self, name) for name in names}
        return {name: table.to_pandas() for name, table in tables.items() if table is not None}

    def save(self, path: StrPath) -> None:
        """By the extension: an `.html` report, an `.xlsx` workbook, a `.csv` file for each table,
        `.json`, or a solved MATPOWER `.m` case."""
        saver(path)(self, path)

    def after(self, outage: str) -> dict[str, Table]:
        """Return the tables of the checked state after an outage, such as "branch 7"."""
        from gridbound.api.states import state_tables

        return state_tables(self, outage)

    def save_states(self, path: StrPath) -> None:
        """Write the state after every outage: NAME.csv gives NAME_bus.csv and so on."""
        from gridbound.api.states import write_states

        write_states(self, path, state_files(path))

    def save_certificate(self, path: StrPath) -> None:
        """Write the proof, for `verify` or for any other checker. That of the dispatch is made now,
        unless `solve` was given a `certificate`; if it fails, a Python warning says why."""
        for message in self._proved.warnings[len(self.warnings) :]:
            warnings.warn(message, stacklevel=2)
        write_text(path, self._certificate(path).text())

    @cached_property
    def _proved(self) -> "Result":
        from gridbound.api.proving import with_dispatch_proved

        return with_dispatch_proved(self)

    def _certificate(self, path: StrPath = "result") -> Certificate:
        if self.status == "unknown":
            raise FileError(f"{path}: not written, since nothing was proved")
        if (found := self._proved._evidence) is None or found.certificate is None:
            raise FileError(f"{path}: a loaded result has no certificate; solve the case again")
        return found.certificate


def saver(path: StrPath) -> Callable[[Result, StrPath], None]:
    """Return the writer for a path, or refuse the path."""
    suffix = Path(path).suffix.lower()
    if suffix not in _SAVERS:
        raise FileError(f"{path}: a result can be saved as {', '.join(_SAVERS)}")
    for file in files_of(path):
        check_writable(file)
    spreadsheets.check_installed(path)
    return _SAVERS[suffix]


def files_of(path: StrPath) -> list[StrPath]:
    """Return the files that saving to a path may write."""
    if Path(path).suffix.lower() != ".csv":
        return [path]
    from gridbound.report.sheets import COUPLING_TABLES, DISPATCH_TABLES

    return [spreadsheets.beside(path, name) for name in (*DISPATCH_TABLES, *COUPLING_TABLES)]


def state_files(path: StrPath) -> dict[str, StrPath]:
    if Path(path).suffix.lower() != ".csv":
        raise FileError(f"{path}: the states after outages can be saved as .csv")
    return {name: spreadsheets.beside(path, name) for name in TABLES}


def check_one_instant(path: StrPath, problem: Problem) -> None:
    if problem.hours is not None:
        raise FileError(f"{path}: a .m case holds one instant; save periods as .csv or .xlsx")


def _require_dispatch(result: Result, path: StrPath) -> None:
    if result.upper_bound is None:
        raise FileError(f"{path}: not written, since there is no dispatch ({result.status})")


def _save_json(result: Result, path: StrPath) -> None:
    write_text(path, result.to_json() + "\n")


def _save_case(result: Result, path: StrPath) -> None:
    from gridbound.formats import write_solved_case

    _require_dispatch(result, path)
    check_one_instant(path, result.problem)
    if result._evidence is None or result._evidence.tables is None:
        raise FileError(f"{path}: a loaded result lacks the case's data; use load(path, case)")
    notes = [
        f"Status {result.status}; proved lower bound {result.lower_bound!r}.",
        *result.conventions,
    ]
    network, tables = result._evidence.grid.as_solved(0), result._evidence.tables
    if "shed" in tables["bus"]:
        network = after_shedding(network, tables["bus"]["shed"])
        notes.append("Pd and Qd are what is left after shedding.")
    if constraints := result.problem.constraints:
        notes.append("This file does not hold the constraints that were given as options:")
        notes += [f"  {x.name}: {x.formula(None)}" for x in constraints]
    write_solved_case(path, network, tables, result.upper_bound, notes)


def _save_report(result: Result, path: StrPath) -> None:
    from gridbound.report.html.page import page

    write_text(path, page(result))


def _save_tables(result: Result, path: StrPath) -> None:
    from gridbound.report.sheets import tables

    _require_dispatch(result, path)
    for name, table in tables(result).items():
        spreadsheets.write_csv(spreadsheets.beside(path, name), [table])


def _save_workbook(result: Result, path: StrPath) -> None:
    from gridbound.report.sheets import workbook

    spreadsheets.write_workbook(path, workbook(result))


_SAVERS = {
    ".json": _save_json,
    ".m": _save_case,
    ".html": _save_report,
    ".csv": _save_tables,
    ".xlsx": _save_workbook,
}


def load(path: StrPath, case: CaseLike | None = None) -> Result:
    """Read back a result that was saved as JSON. Given the case that was solved, it prints and
    saves as the fresh result did, with limits and maps."""
    data = read_json(path)
    if not isinstance(data, dict) or "status" not in data or "format_version" not in data:
        raise FileError(f"{path}: not a gridbound result")
    if data["format_version"] not in (1, FORMAT_VERSION):
        raise FileError(
            f"{path}: the result has format version {data['format_version']!r}, and this gridbound "
            f"reads versions up to {FORMAT_VERSION}; upgrade gridbound"
        )
    try:
        result: Result = _from_plain(Result, data, "result")
    except ValueError as error:
        raise FileError(f"{path}: the result is damaged: {error}") from None
    if case is None:
        return result
    from gridbound.api.attaching import with_case

    return with_case(result, read(case), str(path))


def to_plain(value: Any) -> Any:
    """Turn dataclasses, tables and tuples into what JSON can hold. Private fields stay behind."""
    if isinstance(value, Table):
        return value.to_dict()
    if isinstance(value, Problem):
        return to_plain(stated(value))
    if is_dataclass(value):
        return {f.name: to_plain(getattr(value, f.name)) for f in fields(value) if f.name[0] != "_"}
    if isinstance(value, Mapping):
        return {key: to_plain(item) for key, item in value.items()}
    return [to_plain(item) for item in value] if isinstance(value, tuple | list) else plain(value)


def _from_plain(kind: Any, data: Any, name: str) -> Any:
    """The inverse of `to_plain`, guided by the annotations."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return None if data is None else _from_plain(arguments[0], data, name)
    if origin is Literal and data in arguments:
        return data
    if origin is tuple and isinstance(data, list):
        return tuple(_from_plain(arguments[0], item, name) for item in data)
    if kind is Table and isinstance(data, dict):
        return Table(data)
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(data, dict):
        wanted = [
            f for f in fields(kind) if f.name[0] != "_" and (f.name in data or f.default is MISSING)
        ]
        return kind(
            **{f.name: _from_plain(f.type, data.get(f.name, MISSING), f.name) for f in wanted}
        )
    if kind in (str, bool, int, float) and isinstance(
        data, (int, float) if kind is float else kind
    ):
        return kind(data)
    raise ValueError(f"{name!r} is {'missing' if data is MISSING else 'of the wrong kind'}")
