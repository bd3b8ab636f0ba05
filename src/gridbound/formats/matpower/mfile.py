"""A MATPOWER .m file: evaluate it, and find the case among its variables."""

import re
from collections.abc import Iterable
from enum import IntEnum

from gridbound.errors import CaseError
from gridbound.formats.matlab.evaluator import Constants, Evaluator
from gridbound.formats.matlab.statements import parse
from gridbound.formats.matlab.syntax import Program
from gridbound.formats.matlab.values import MatlabError, Struct, kind, matrix
from gridbound.formats.matpower.case import LOOSE_VARIABLES, Case, only_case
from gridbound.formats.matpower.columns import Branch, Bus, BusType, Cost, CostModel, DcLine, Gen
from gridbound.formats.matpower.rules import to_network
from gridbound.formats.notes import Notes
from gridbound.formats.text import CaseFile
from gridbound.network import Network

_HEADER_CHARACTERS = 50_000
_HEADER_LINE = re.compile(r"\s*(?:[%#].*|function\b.*)?")
_BLOCK_MARK = re.compile(r"\s*[%#][{}]\s*")
_CHANGE_TABLE = re.compile(r"^[ \t]*function[ \t]+(chgtab)[ \t]*=", re.MULTILINE)
_PGLIB_BANNER = "IEEE PES Power Grid Library"


def _numbered(columns: Iterable[IntEnum], first: int = 1) -> Struct:
    return {column.name: matrix(column + first) for column in columns}


def _constants() -> Constants:
    """MATPOWER's idx_ functions return their columns in the order of version 1."""
    gen, branch = list(Gen), list(Branch)
    outputs = {
        "idx_bus": _numbered(BusType, 0) | _numbered(Bus),
        "idx_gen": _numbered(gen[: Gen.PC1] + gen[Gen.MU_PMAX :] + gen[Gen.PC1 : Gen.MU_PMAX]),
        "idx_brch": _numbered(
            branch[: Branch.ANGMIN]
            + branch[Branch.PF : Branch.MU_ANGMIN]
            + branch[Branch.ANGMIN : Branch.PF]
            + branch[Branch.MU_ANGMIN :]
        ),
        "idx_cost": _numbered(CostModel, 0) | _numbered(Cost),
    }
    functions = {name: list(columns.values()) for name, columns in outputs.items()}
    return Constants(
        functions={**functions, "idx_dcline": [_numbered(DcLine)]},
        defined={name: value for columns in outputs.values() for name, value in columns.items()},
    )


def read_m(file: CaseFile) -> Network:
    text, warnings = file.read_text()
    try:
        _refuse_change_table(text)
        program = parse(text)
        evaluator = Evaluator(_constants())
        evaluator.run(program.body)
        fields, lines = _result(program, evaluator, file.label)
    except MatlabError as error:
        raise CaseError(f"{file.label}, line {error.line}: {error}") from None
    header = _header(text)
    is_pglib = _PGLIB_BANNER in header or (program.name or "").startswith("pglib_opf_")
    case = Case(file.label, fields=fields, field_lines=lines, header=header, is_pglib=is_pglib)
    return to_network(case, file.path.stem, Notes(warnings=list(warnings)))


def _refuse_change_table(text: str) -> None:
    if found := _CHANGE_TABLE.search(text, 0, _HEADER_CHARACTERS):
        raise MatlabError(
            "this is a table of contingencies or scenarios (chgtab), not a case; "
            "give the case that it changes",
            text.count("\n", 0, found.start(1)) + 1,
        )


def _result(program: Program, evaluator: Evaluator, label: str) -> tuple[Struct, dict[str, int]]:
    """Return the fields of the case, and the line that assigned each."""
    variables, lines = evaluator.variables, evaluator.assigned_on
    if len(program.outputs) > 1:
        return _version_1(program, evaluator)
    name = program.outputs[0] if program.outputs else only_case(variables, label)
    if name is None:
        fields = {field: variables[field] for field in LOOSE_VARIABLES if field in variables}
        return fields, {field: lines[field,] for field in fields if (field,) in lines}
    struct = variables.get(name)
    if not isinstance(struct, dict):
        found = "is never set" if struct is None else f"is {kind(struct)}, not a case"
        raise MatlabError(f"the function's result, {name}, {found}", program.line)
    return struct, {field: lines[name, field] for field in struct if (name, field) in lines}


def _version_1(program: Program, evaluator: Evaluator) -> tuple[Struct, dict[str, int]]:
    """The results count by their position, whatever they are called."""
    if len(program.outputs) not in (4, 6):
        raise MatlabError(
            f"a case returns one struct, or the first four or all of {', '.join(LOOSE_VARIABLES)}",
            program.line,
        )
    named = dict(zip(LOOSE_VARIABLES, program.outputs, strict=False))
    fields = {f: evaluator.variables[n] for f, n in named.items() if n in evaluator.variables}
    lines = {f: evaluator.assigned_on.get((n,), program.line) for f, n in named.items()}
    return {"version": "1", **fields}, lines


def _header(text: str) -> str:
    """Return the line comments that come before the first statement."""
    comments = []
    for line in text[:_HEADER_CHARACTERS].split("\n"):
        if not _HEADER_LINE.fullmatch(line):
            break
        if line.lstrip().startswith(("%", "#")) and not _BLOCK_MARK.fullmatch(line):
            comments.append("%" + line.strip()[1:])
    return "\n".join(comments)
