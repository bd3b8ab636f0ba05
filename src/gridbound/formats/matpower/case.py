"""A MATPOWER struct, wherever it came from: its fields checked, and its tables in version 2."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from gridbound._arrays import Floats
from gridbound.errors import CaseError
from gridbound.formats.matlab.values import Matrix, Value, kind
from gridbound.formats.matpower.columns import Branch, Bus, Cost, DcLine, Gen
from gridbound.formats.notes import Notes
from gridbound.formats.sources import Source, titled
from gridbound.network.origin import ResultTables

# The struct in which a saved case records what MATPOWER keeps in its options, or not at all.
SETTINGS = "gridbound"

# What version 1 returns, or saves, in place of a struct.
LOOSE_VARIABLES = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")

CONSTRAINT_FIELDS = ("A", "l", "u")

_LEAST_COLUMNS = {
    "bus": Bus.VMIN + 1,
    "gen": Gen.PMIN + 1,
    "branch": Branch.BR_STATUS + 1,
    "gencost": Cost.NCOST + 1,
    "dcline": DcLine.LOSS1 + 1,
    "dclinecost": Cost.NCOST + 1,
    "storage": 1,
}
_CALLED = {"bus": "bus", "gen": "generator", "branch": "branch", "dcline": "DC line"}
_WIDTHS_WITH_ANGLES = (Branch.ANGMAX + 1, len(Branch))
_EXTENSIONS = {
    "nonlinear user-defined constraints": "user_constraints",
    "user-defined costs or variables": "N Cw H fparm z0 zl zu",
    "callback functions": "userfcn",
    "switches": "switch",
    "a DC grid": "busdc convdc branchdc dcbus dcconv dcbranch bus_dc branch_dc source_dc vsc",
    "three-phase elements": "bus3p buslink gen3p line3p load3p shunt3p xfmr3p",
    "pandapower's own elements (pass the pandapower net itself)": (
        "branch_g branch_r_asym branch_x_asym branch_g_asym branch_b_asym svc ssc tcsc"
    ),
}
_EXTENSION_OF = {name: what for what, names in _EXTENSIONS.items() for name in names.split()}
_DESCRIPTIVE = {
    "version",
    "baseMVA",
    "areas",
    "gentype",
    "genfuel",
    "name",
    "time_elapsed",
    SETTINGS,
}
# What a solver adds to a case. It describes that solver's run, so it is neither read nor kept.
RUN_FIELDS = frozenset(
    {"f", "x", "et", "success", "iterations", "order", "om", "mu", "var", "lin", "nle", "nli"}
    | {"nln", "qdc", "nlc", "cost", "raw", "internal"}
)


@dataclass(frozen=True, eq=False)
class Case(Source):
    """The user's whole struct, kept for messages and for the solved case."""

    fields: Mapping[str, Value] = field(default_factory=dict)
    field_lines: Mapping[str, int] = field(default_factory=dict)
    header: str = ""  # the comments that open the file, with its credits and licence
    is_pglib: bool = False

    def place(self, table: str, row: int) -> str:
        if table == "gencost_q":
            table, row = "gencost", row + len(self.table("gen"))
        value = self.fields.get(table)
        if not isinstance(value, Matrix) or value.lines is None or row >= len(value.lines):
            return f"{self.label} ({table} row {row + 1})"
        written, changed = value.lines[row]
        edit = f", changed on line {changed}" if changed != written else ""
        return f"{self.label}, line {written} ({table} row {row + 1}{edit})"

    def name(self, table: str, row: int) -> str | None:
        """`bus_name` and its kin are cell arrays with a text for each row."""
        names, rows = self.fields.get(f"{table}_name"), self.table(table)
        if not isinstance(names, Matrix) or not names.is_cell or names.data.size != len(rows):
            return None
        number = int(rows[row, Bus.BUS_I]) if table == "bus" else row + 1
        return titled(f"{_CALLED[table]} {number}", names.data.flat[row])

    def has_rows(self, table: str, count: int) -> bool:
        return count == len(self.table(table))

    def stored(self) -> ResultTables:
        def columns(table: str, names: type[IntEnum], wanted: str) -> dict[str, Floats]:
            data, places = self.table(table), {x: names[x.upper()] for x in wanted.split()}
            return {name: data[:, k] for name, k in places.items() if k < data.shape[1]}

        return {
            "bus": columns("bus", Bus, "vm va"),
            "gen": columns("gen", Gen, "pg qg"),
            "branch": columns("branch", Branch, "pf qf pt qt"),
            "dcline": columns("dcline", DcLine, "pf pt qf qt"),
        }

    def has_angle_limits(self) -> bool:
        """In version 1, results stand in their columns."""
        stated, width = _stated_version(self), self.table("branch").shape[1]
        if stated is not None:
            return stated == "2"
        return self.table("gen").shape[1] > Gen.APF or width in _WIDTHS_WITH_ANGLES

    def fault(self, name: str, cause: str) -> CaseError:
        line = f", line {self.field_lines[name]}" if name in self.field_lines else ""
        return CaseError(f"{self.label}{line}: {cause}")

    def table(self, name: str, columns: int = 0) -> Floats:
        """Return a table, with columns of zeros up to the given width. An absent one is empty."""
        value, least = self.fields.get(name), _LEAST_COLUMNS[name]
        if value is None or is_empty(value):
            return np.zeros((0, max(least, columns)))
        if not isinstance(value, Matrix) or value.is_cell:
            raise self.fault(name, f"{name} must be a matrix of real numbers, not {kind(value)}")
        data = value.data.astype(np.float64, copy=False)
        if (width := data.shape[1]) < least:
            raise self.fault(name, f"{name} has {width} columns; it needs at least {least}")
        return np.pad(data, ((0, 0), (0, columns - width))) if width < columns else data

    def status(self, table: str, values: Floats) -> Floats:
        self.refuse(table, np.isnan(values), lambda _: "the status is NaN")
        return values

    def number(self, name: str) -> float:
        value = self.fields[name]
        if not isinstance(value, Matrix) or value.is_cell or value.data.size != 1:
            raise self.fault(name, f"{name} must be one number, not {kind(value)}")
        return float(value.data[0, 0])

    def setting(self, name: str, *choices: str) -> str:
        """Return what a saved case says on a matter, or the first choice."""
        settings = self.fields.get(SETTINGS, {})
        value = settings.get(name, choices[0]) if isinstance(settings, dict) else None
        if not isinstance(value, str) or value not in choices:
            raise self.fault(SETTINGS, f"{SETTINGS}.{name} must be one of {', '.join(choices)}")
        return value


def only_case(variables: Mapping[str, Value], label: str) -> str | None:
    """Return the name of the struct that holds the case, or None if the tables lie loose."""
    found = [name for name, v in variables.items() if isinstance(v, dict) and "bus" in v]
    if "mpc" in found:
        return "mpc"
    if len(found) > 1:
        raise CaseError(f"{label}: it holds several cases ({', '.join(found)}); call one mpc")
    return found[0] if found else None


def is_empty(value: Value) -> bool:
    return value.data.size == 0 if isinstance(value, Matrix) else not value


def check_fields(case: Case, notes: Notes) -> None:
    """Require the tables of a case, refuse those that change the problem, and name the rest."""
    if missing := [n for n in ("baseMVA", "bus", "gen", "branch") if n not in case.fields]:
        raise CaseError(
            f"{case.label}: the case has no {' and no '.join(missing)}; "
            "is it cut short, or not a MATPOWER case?"
        )
    unused = []
    for name, value in case.fields.items():
        if is_empty(value) or name in _LEAST_COLUMNS or name in _DESCRIPTIVE | RUN_FIELDS:
            continue
        if name in CONSTRAINT_FIELDS:
            continue
        if what := _EXTENSION_OF.get(name):
            raise case.fault(
                name,
                f"the field {name} adds {what}, which gridbound does not model; "
                "remove it to solve the case without them",
            )
        if not name.endswith(("_name", "_names")):
            unused.append(name)
    if unused:
        notes.warnings.append(
            f"Fields that play no part here, as in MATPOWER's plain OPF: {', '.join(unused)}."
        )


def in_version_2(case: Case, notes: Notes) -> Case:
    """Version 1 has no capability curves or angle limits, and its results sit in their place."""
    gen, branch = case.table("gen"), case.table("branch")
    stated = _stated_version(case)
    if stated == "2" or (stated is None and gen.shape[1] > Gen.APF):
        return case
    if gen.shape[1] > Gen.APF + 1:
        raise case.fault("gen", "the case says version 1, but gen has the columns of version 2")
    has_angles = branch.shape[1] in _WIDTHS_WITH_ANGLES
    if has_angles and stated is None:
        notes.warn(
            np.ones(len(branch)),
            "The case states no version. It was read as version 2, because branch has the "
            "columns of angle limits; MATPOWER would take it for version 1 and drop them.",
            "branch angle_min angle_max",
        )
        return case
    notes.convention(True, "The case is in version 1: no angle limits or capability curves.")
    notes.warn(has_angles, "Branch columns 12 and 13 are not angle limits in version 1.")
    tables = {"gen": gen[:, : Gen.PC1], "branch": branch[:, : Branch.ANGMIN]}
    cut = {
        name: replace(value, data=tables[name])
        for name, value in case.fields.items()
        if name in tables and isinstance(value, Matrix)
    }
    return replace(case, fields={**case.fields, **cut, "version": "2"})


def _stated_version(case: Case) -> str | None:
    if (value := case.fields.get("version")) is None:
        return None
    version = value.strip() if isinstance(value, str) else f"{case.number('version'):g}"
    if version not in ("1", "2"):
        raise case.fault("version", f"unknown case format version {version[:20]!r}; 1 and 2 exist")
    return version
