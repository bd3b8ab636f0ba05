"""The numbers of a table, with one decimal mark for all, and the place of each fault."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from gridbound.errors import FileError
from gridbound.scenarios.sheets import (
    Cell,
    Line,
    Sheet,
    decimal_mark,
    is_ambiguous,
    number,
    text_of,
    title_of,
)

TOTALS = ("total", "totals", "grand total", "sum")
_USUAL_MARK = {",": ".", ";": ",", "\t": ".", "|": "."}
_MARK_NAMES = {".": "point", ",": "comma"}


class Cells:
    """`columns` hold numbers. Of those, `factors` may be given in percent."""

    def __init__(
        self,
        sheet: Sheet,
        titles: Line,
        lines: list[Line],
        columns: set[int],
        factors: set[int],
        notes: list[str],
    ) -> None:
        self._sheet, self._titles, self._lines, self._notes = sheet, titles, lines, notes
        self._columns, self._factors = columns, factors

    def number(self, line: Line, column: int) -> float:
        cell, mark = self._bare(line, column), self._mark
        value = number(cell, mark)
        if column in self._factors and is_ambiguous(cell) and mark not in str(cell):
            value = None  # no factor is in the thousands
        if value is not None and math.isfinite(value):
            in_percent = cell != line[column] or "%" in text_of(self._titles[column])
            return value / 100 if in_percent and self._is_percent(line, column) else value
        if cell == "":
            cause = "the cell is empty" + (
                "" if self._sheet.separator else ", or has a formula that was never calculated"
            )
        elif value is None and number(cell, "," if mark == "." else ".") is not None:
            cause = f"{cell!r} does not fit the decimal {_MARK_NAMES[mark]} of the other numbers"
        else:
            cause = f"{line[column]!r} is not a finite number"
        raise self.fault(line, column, cause)

    def _is_percent(self, line: Line, column: int) -> bool:
        """A workbook stores 95% as 0.95, so a title with % does not say what a number means."""
        if isinstance(line[column], float):
            raise self.fault(line, column, "take % out of the title, and give 95% or 0.95")
        return True

    def _bare(self, line: Line, column: int) -> Cell:
        cell = line[column]
        is_factor = column in self._factors and isinstance(cell, str)
        return str(cell).removesuffix("%").rstrip() if is_factor else cell

    def _cells(self) -> Iterator[tuple[Line, int, Cell]]:
        columns = self._columns
        return ((x, k, self._bare(x, k)) for x in self._lines for k in x.cells if k in columns)

    @cached_property
    def _mark(self) -> str:
        """1,250 may be a decimal or a thousand. Other numbers decide, or else the separator."""
        if mark := decimal_mark(cell for *_, cell in self._cells()):
            return mark
        if not (doubtful := [found for found in self._cells() if is_ambiguous(found[2])]):
            return "."
        line, column, cell = max(doubtful, key=lambda found: found[1] in self._factors)
        text = str(cell)
        mark = text[-4]
        if column not in self._factors and mark != _USUAL_MARK.get(self._sheet.separator or ""):
            options = f"write {text.replace(mark, '')} or {text}0"
            raise self.fault(line, column, f"{text!r} may be thousands or a decimal; {options}")
        if column not in self._factors and self._sheet.separator != ",":
            place = self._sheet.place(line)
            self._notes.append(f"{place}: {text!r} is read with a decimal {_MARK_NAMES[mark]}.")
        return mark

    @contextmanager
    def at(self, line: Line, column: int | None) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise self.fault(line, column, str(error)) from None

    def fault(self, line: Line, column: int | None, cause: str) -> FileError:
        where = "" if column is None else f", column {title_of(self._titles, column)}"
        return FileError(f"{self._sheet.place(line)}{where}: {cause}")
