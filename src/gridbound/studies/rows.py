"""The table that a batch gives, and its CSV and Parquet files."""

import csv
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from gridbound._extras import require
from gridbound._files import StrPath, check_writable, replacing
from gridbound.errors import FileError
from gridbound.records.table import Table

FORMAT_VERSION = 1
COLUMNS = (
    "case", "scenario", "status", "lower_bound", "upper_bound", "gap", "seconds", "message",
    "certificate",
)  # fmt: skip
_NUMBERS = ("lower_bound", "upper_bound", "gap", "seconds")
_FORMULA_STARTS = ("=", "+", "-", "@", "'")


@dataclass(frozen=True, kw_only=True, slots=True)
class Outcome:
    """What became of an item. `status` is that of a result, or `error` if there is none."""

    status: str
    lower_bound: float | None = None
    upper_bound: float | None = None
    gap: float | None = None
    seconds: float | None = None
    message: str = ""
    certificate: str = ""

    @classmethod
    def error(cls, message: str, seconds: float | None = None) -> Self:
        return cls(status="error", message=message, seconds=seconds)


class Rows(Table):
    """One row for each item of a batch."""

    __slots__ = ()

    @classmethod
    def of(cls, rows: Iterable[tuple[str, str, Outcome]]) -> Self:
        cases, scenarios, outcomes = zip(*rows, strict=True)
        columns = {"case": cases, "scenario": scenarios}
        columns |= {name: tuple(getattr(x, name) for x in outcomes) for name in COLUMNS[2:]}
        return cls({k: np.array(v, float if k in _NUMBERS else object) for k, v in columns.items()})

    def _repr_html_(self) -> str:
        from gridbound.report.html.notebook import batch_card

        return batch_card(self)


def table_saver(path: StrPath) -> Callable[[Rows, StrPath], None]:
    """Return the writer for a path, or refuse the path."""
    suffix = Path(path).suffix.lower()
    if suffix not in _SAVERS:
        raise FileError(f"{path}: a batch can be saved as {', '.join(_SAVERS)}")
    check_writable(path)
    if suffix == ".parquet":
        _parquet()
    return _SAVERS[suffix]


def _save_csv(rows: Rows, path: StrPath) -> None:
    with (
        replacing(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow([*COLUMNS, "format_version"])
        for row in zip(*(rows[name].tolist() for name in COLUMNS), strict=True):
            writer.writerow([*map(_csv_cell, row), FORMAT_VERSION])


def _csv_cell(value: str | float) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula. Text that starts with one
    gets another, so that taking one off always gives the text back."""
    if not isinstance(value, str):
        return "" if math.isnan(value) else repr(value)
    risky = value.startswith(("\t", "\r", "\n")) or value.lstrip().startswith(_FORMULA_STARTS)
    return f"'{value}" if risky else value


def _parquet() -> tuple[Any, Any]:
    arrow, parquet = (
        require(name, extra="parquet", purpose="Saving as Parquet")
        for name in ("pyarrow", "pyarrow.parquet")
    )
    return arrow, parquet


def _save_parquet(rows: Rows, path: StrPath) -> None:
    arrow, parquet = _parquet()
    columns = {
        name: arrow.array(column, mask=np.isnan(column))
        if name in _NUMBERS
        else arrow.array([text.encode(errors="backslashreplace").decode() for text in column])
        for name, column in rows.items()
    }
    columns["format_version"] = arrow.array([FORMAT_VERSION] * len(rows["case"]))
    with replacing(path) as temporary, temporary.open("wb") as file:
        parquet.write_table(arrow.table(columns), file)


_SAVERS = {".csv": _save_csv, ".parquet": _save_parquet}
