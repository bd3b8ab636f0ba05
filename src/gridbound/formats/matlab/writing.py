"""Values as MATLAB source. Text can never leave its quotes, nor a comment its line."""

import re
from collections.abc import Iterator, Sequence

from gridbound.formats.matlab.values import Matrix, Opaque, Value, matrix

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f\x85\u2028\u2029]")
_SPELLING = {"inf": "Inf", "-inf": "-Inf", "nan": "NaN"}


def identifier(text: str) -> str:
    """Return a name that MATLAB takes for a function: the text itself, if it can be."""
    name = re.sub(r"[^A-Za-z0-9_]", "_", text)
    return name if _NAME.fullmatch(name) else f"case_{name}"


def comment(text: str) -> list[str]:
    return [f"%   {_CONTROL.sub(' ', line)}".rstrip() for line in text.splitlines() or [""]]


def can_write(name: str, value: Value) -> bool:
    if not _NAME.fullmatch(name) or isinstance(value, Opaque):
        return False
    if isinstance(value, dict):
        return all(can_write(*field) for field in value.items())
    if isinstance(value, Matrix) and value.is_cell:
        return all(_fits_a_cell(entry) for entry in value.data.flat)
    return True


def _fits_a_cell(value: Value) -> bool:
    return not value.is_cell if isinstance(value, Matrix) else type(value) is str


def assignment(target: str, value: Value, columns: Sequence[str] = ()) -> Iterator[str]:
    """Yield the lines that set a variable or a field."""
    if isinstance(value, dict):
        yield f"{target} = struct();"
        for name, field in value.items():
            yield from assignment(f"{target}.{name}", field)
    elif isinstance(value, str) or (value.data.size <= 1 and not value.is_cell):
        yield f"{target} = {_literal(value)};"
    else:
        opening, closing = "{}" if value.is_cell else "[]"
        if columns:
            yield "%\t" + "\t".join(columns)
        yield f"{target} = {opening}"
        yield from (f"\t{row};" for row in _rows(value, "\t"))
        yield f"{closing};"


def sparse_assignment(target: str, value: Matrix) -> str:
    rows, columns = value.data.nonzero()
    parts = rows + 1, columns + 1, value.data[rows, columns], *value.data.shape
    return f"{target} = sparse({', '.join(_literal(matrix(part)) for part in parts)});"


def _rows(value: Matrix, separator: str) -> Iterator[str]:
    spell = _literal if value.is_cell else _number
    return (separator.join(map(spell, row)) for row in value.data.tolist())


def _literal(value: Value) -> str:
    if isinstance(value, Matrix):
        if not value.data.size:
            return "zeros({}, {})".format(*value.data.shape) if any(value.data.shape) else "[]"
        rows = "; ".join(_rows(value, " "))
        return rows if value.data.size == 1 else f"[{rows}]"
    return "'" + _CONTROL.sub(" ", str(value)).replace("'", "''") + "'"


def _number(value: float) -> str:
    """The shortest digits that read back as the same number."""
    text = repr(float(value) + 0.0)
    return _SPELLING.get(text) or text.removesuffix(".0")
