"""Writing tables as CSV, Parquet and Excel files, in which a user's text stays text.

A table maps titles to columns. A long one comes in parts, so that it need never be in memory.
"""

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from gridbound._arrays import Array
from gridbound._extras import require
from gridbound._files import StrPath, replacing
from gridbound.errors import FileError

Columns = Mapping[str, Array]

_FORMULA_STARTS = ("=", "+", "-", "@", "'")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_GROUP_ROWS = 100_000
_EXCEL_ROWS, _EXCEL_CHARACTERS = 1_048_575, 32_767
_LIBRARIES = {
    ".xlsx": ("openpyxl", "excel", "Excel"),
    ".parquet": ("pyarrow", "parquet", "Parquet"),
}


def check_installed(path: StrPath) -> None:
    """Say now which extra a file of this kind needs, if it is missing."""
    if (suffix := Path(path).suffix.lower()) in _LIBRARIES:
        _library(suffix)


def _library(suffix: str, module: str = "") -> Any:
    package, extra, name = _LIBRARIES[suffix]
    return require(package + module, extra=extra, purpose=f"Saving as {name}")


def beside(path: StrPath, table: str) -> Path:
    """Return NAME_table.csv for NAME.csv."""
    return Path(path).with_stem(f"{Path(path).stem}_{table}")


def _rows(table: Columns) -> Iterator[tuple[Any, ...]]:
    return zip(*(column.tolist() for column in table.values()), strict=True)


def write_csv(path: StrPath, parts: Iterable[Columns]) -> None:
    with (
        replacing(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file)
        for count, part in enumerate(parts):
            writer.writerows([] if count else [list(part)])
            writer.writerows(map(_csv_cell, row) for row in _rows(part))


def _csv_cell(value: str | float) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula. Text that starts with one
    gets another, so that taking one off always gives the text back."""
    if not isinstance(value, str):
        return "" if math.isnan(value) else repr(value)
    risky = value.startswith(("\t", "\r", "\n")) or value.lstrip().startswith(_FORMULA_STARTS)
    return f"'{value}" if risky else value


def write_parquet(path: StrPath, parts: Iterable[Columns]) -> None:
    arrow, parquet = _library(".parquet"), _library(".parquet", ".parquet")

    def converted(column: Array) -> Any:
        if column.dtype.kind not in "OU":
            return arrow.array(column, mask=np.isnan(column))
        texts = [text.encode(errors="backslashreplace").decode() for text in column.tolist()]
        return arrow.array(texts, arrow.string())

    tables = (arrow.table({name: converted(x) for name, x in part.items()}) for part in parts)
    first, group = next(tables), []
    with (
        replacing(path) as temporary,
        temporary.open("wb") as file,
        parquet.ParquetWriter(file, first.schema) as writer,
    ):
        for table in chain([first], tables):
            group.append(table)
            if sum(map(len, group)) >= _GROUP_ROWS:
                writer.write_table(arrow.concat_tables(group))
                group = []
        if group:
            writer.write_table(arrow.concat_tables(group))


WRITERS: Mapping[str, Callable[[StrPath, Iterable[Columns]], None]] = {
    ".csv": write_csv,
    ".parquet": write_parquet,
}


def write_workbook(path: StrPath, sheets: Mapping[str, Columns]) -> None:
    openpyxl = _library(".xlsx")
    for title, table in sheets.items():
        if any(len(column) > _EXCEL_ROWS for column in table.values()):
            raise FileError(f"{path}: {title} has more rows than Excel takes; save it as .csv")
    book, bold = openpyxl.Workbook(write_only=True), openpyxl.styles.Font(bold=True)

    def cell(sheet: Any, value: Any, is_title: bool = False) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return None  # Excel has neither NaN nor infinity
        if not isinstance(value, str):
            return value
        made = openpyxl.cell.WriteOnlyCell(sheet, _excel_text(value))
        made.data_type, made.quotePrefix = "s", value.lstrip().startswith(_FORMULA_STARTS)
        if is_title:
            made.font = bold
        return made if value else None

    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for k, (name, column) in enumerate(table.items(), 1):
            texts = [name, *(x for x in column[:200].tolist() if isinstance(x, str))]
            size = min(max(*map(len, texts), 9), 90) + 2
            sheet.column_dimensions[openpyxl.utils.get_column_letter(k)].width = size
        sheet.append([cell(sheet, name, is_title=True) for name in table])
        for row in _rows(table):
            sheet.append([cell(sheet, value) for value in row])
    with replacing(path) as temporary:
        book.save(temporary)


def _excel_text(text: str) -> str:
    """What a cell cannot hold is spelled out, or marked as missing."""
    text = _NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], text)
    return text if len(text) <= _EXCEL_CHARACTERS else text[: _EXCEL_CHARACTERS - 6] + " [cut]"
