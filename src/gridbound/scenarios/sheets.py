"""The cells of a CSV or Excel file, however it was saved."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gridbound._extras import require
from gridbound.errors import CaseError, FileError, OptionError
from gridbound.formats import limits
from gridbound.formats.text import CaseFile

Cell = str | float  # a float only where the file itself says that the cell is a number
_Row = tuple[int, Iterable[tuple[int, Any]]]  # its number, and values by their columns

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LAST_ROW, _LAST_COLUMN = 1_048_576, 16_384  # of a worksheet
_SEPARATORS = ";\t,|"
_END = "\0"  # which no text holds
_UNSEEN = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:([.,' \u2019\u00a0\u202f])\d{3})(?:\1\d{3})*")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # a decimal, or thousands


@dataclass(frozen=True)
class Line:
    """A row that is not empty: the cells that hold something, by their columns from 0."""

    number: int
    cells: dict[int, Cell]

    def __getitem__(self, column: int) -> Cell:
        return self.cells.get(column, "")

    @property
    def width(self) -> int:
        return max(self.cells) + 1


@dataclass(frozen=True)
class Sheet:
    """A worksheet, or a text file cut at one separator. `lines` can be read once."""

    label: str
    separator: str | None
    lines: Iterator[Line]

    def place(self, line: Line) -> str:
        return f"{self.label}, {'line' if self.separator else 'row'} {line.number}"


def sheets(path: Path, notes: list[str]) -> list[Sheet]:
    """Return each way to read the file: its worksheets, or its text at each likely separator."""
    file = CaseFile(path, str(path))
    try:
        data = file.read_bytes()
        if data.startswith(_ZIP):
            return _worksheets(data, file.label)
        if data.startswith(_OLD_OFFICE):
            raise FileError(
                f"{path}: an old or password-protected Excel file; save it as plain .xlsx or CSV"
            )
        text, guesses = file.read_text()
    except CaseError as error:
        raise FileError(str(error)) from error
    if (cells := text.count("\n") + max(map(text.count, _SEPARATORS))) > limits.ELEMENTS:
        raise FileError(f"{path}: the table has {cells:,} cells; the limit is {limits.ELEMENTS:,}")
    notes += [f"{path}: {guess}" for guess in guesses]
    return [Sheet(file.label, mark, _cut(text, mark, file.label)) for mark in _SEPARATORS]


def frame_sheet(frame: Any) -> Sheet:
    """An index that is more than a count of the rows names the scenarios."""
    if type(frame.index).__name__ != "RangeIndex" or frame.index.name is not None:
        unnamed = frame.index.names == [None] and "scenario" not in frame
        frame = (frame.rename_axis("scenario") if unnamed else frame).reset_index()
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return _listed("the data frame", [frame.columns.tolist(), *cells])


def columns_sheet(columns: Mapping[Any, Any], label: str) -> Sheet:
    """Take a list for each title, or one value for all rows."""
    lists = {title: np.atleast_1d(np.array(x, object)).tolist() for title, x in columns.items()}
    count = max(map(len, lists.values()), default=0)
    for title, values in lists.items():
        if len(values) != count and np.ndim(np.array(columns[title], object)):
            raise OptionError(f"{label}: {title!r} has {len(values)} values for {count} rows")
    filled = (values if len(values) == count else values * count for values in lists.values())
    return _listed(label, [list(lists), *zip(*filled, strict=True)])


def _listed(label: str, rows: list[Any]) -> Sheet:
    lines = _lines(enumerate(map(enumerate, rows), 1))
    return Sheet(f"{label} (with its titles as row 1)", None, lines)


def _cut(text: str, separator: str, label: str) -> Iterator[Line]:
    """An open quote would swallow the rows after it, and so also the mark put after the last."""
    stream, number = io.StringIO(f"{text}\n{_END}"), 1
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                raise csv.Error("a quote is never closed")
            yield from _lines([(number, enumerate(cells))])
            number = reader.line_num + 1
    except csv.Error as error:
        raise FileError(f"{label}, line {number}: not CSV: {error}") from None


def _worksheets(data: bytes, label: str) -> list[Sheet]:
    openpyxl = require("openpyxl", extra="excel", purpose=f"Reading {label}")
    found = []
    try:
        _check_expanded_size(data)
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                lines = list(_lines(_stored_rows(book, sheet)))
                found.append(Sheet(f"{label}, sheet {sheet.title!r}", None, iter(lines)))
    except Exception as error:  # a damaged archive raises errors of many kinds
        raise FileError(f"{label}: cannot read it as an .xlsx workbook: {error}") from error
    return found


def _check_expanded_size(data: bytes) -> None:
    """No part is inflated beyond the size that the archive states for it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(part.file_size for part in archive.infolist())
    if size > limits.FILE_BYTES:
        most = limits.FILE_BYTES // 2**20
        raise ValueError(f"it expands to {size / 2**20:,.0f} MiB; the limit is {most} MiB")


def _stored_rows(book: Any, sheet: Any) -> Iterator[_Row]:
    """Use openpyxl's parser directly, since its `iter_rows` fills every gap between the cells."""
    reader = require("openpyxl.worksheet._reader", extra="excel", purpose="Reading a workbook")
    with sheet._get_source() as source:
        parser = reader.WorkSheetParser(
            source,
            sheet._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        for number, cells in parser.parse():
            if number > _LAST_ROW or any(cell["column"] > _LAST_COLUMN for cell in cells):
                raise ValueError(
                    f"sheet {sheet.title!r}, row {number}: a cell lies beyond the {_LAST_ROW:,} "
                    f"rows and {_LAST_COLUMN:,} columns of a worksheet"
                )
            yield number, ((cell["column"] - 1, cell["value"]) for cell in cells)


def _lines(rows: Iterable[_Row]) -> Iterator[Line]:
    for number, values in rows:
        if cells := {column: cell for column, value in values if (cell := _cell(value)) != ""}:
            yield Line(number, cells)


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return (value if value.isascii() else value.translate(_UNSEEN)).strip()
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds" if value.second else "minutes")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def title_of(titles: Line, column: int) -> str:
    return repr(text_of(titles[column])) if titles[column] != "" else str(column + 1)


def decimal_mark(cells: Iterable[Cell]) -> str | None:
    """Return the mark of the first number that can be read in one way only."""
    for cell in cells:
        if isinstance(cell, str) and not _EITHER.fullmatch(cell):
            marks = [mark for mark in ".," if number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


def is_ambiguous(cell: Cell) -> bool:
    return isinstance(cell, str) and _EITHER.fullmatch(cell) is not None


def number(cell: Cell, mark: str) -> float | None:
    """Read a number with this decimal mark. Thousands may be set apart, in groups of three."""
    if not isinstance(cell, str):
        return cell
    whole, point, rest = cell.replace("\u2212", "-").partition(mark)
    if grouped := _GROUPED.fullmatch(whole):
        whole = whole.replace(grouped[1], "")
    plain = whole + ("." if point else "") + rest
    return float(plain) if "." not in whole and _PLAIN.fullmatch(plain) else None
