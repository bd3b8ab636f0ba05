"""A read-only table of equal-length columns."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gridbound._arrays import Array
from gridbound._extras import require


class Table(Mapping[str, Array]):
    """Columns by name, as `table["vm"]` or `table.vm`. A number that does not exist is NaN."""

    __slots__ = ("_columns",)

    def __init__(self, columns: Mapping[str, Any]) -> None:
        self._columns = {name: _frozen(values) for name, values in columns.items()}
        if len({column.shape for column in self._columns.values()}) > 1:
            raise ValueError("a table's columns differ in length")

    def __getitem__(self, name: str) -> Array:
        return self._columns[name]

    def __getattr__(self, name: str) -> Array:
        if name.startswith("_") or name not in self._columns:
            raise AttributeError(f"the table has no column {name!r}")
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        """The number of columns, as for any mapping."""
        return len(self._columns)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self.to_dict() == other.to_dict()

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self._columns,)

    def __repr__(self) -> str:
        rows = len(next(iter(self._columns.values()), ()))
        return f"<Table of {rows} rows: {', '.join(self)}>"

    def to_dict(self) -> dict[str, list[Any]]:
        """Return plain lists, with None for NaN."""
        return {name: [plain(value) for value in column.tolist()] for name, column in self.items()}

    def to_pandas(self) -> Any:
        """Return a `pandas.DataFrame`, indexed by `id` if the table has that column."""
        frame = require("pandas", extra="pandas", purpose="to_pandas").DataFrame(
            dict(self), copy=True
        )
        return frame.set_index("id", drop=False).rename_axis(None) if "id" in self else frame


def plain(value: Any) -> Any:
    """JSON has no NaN and no infinity."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _frozen(values: Any) -> Array:
    column = np.array(values)
    if column.dtype == object and not any(isinstance(value, str) for value in column):
        column = column.astype(np.float64)
    if column.ndim != 1:
        raise ValueError("a table's column must be a list")
    column.flags.writeable = False
    return column
