"""The table that a batch gives, and the files that it is saved as."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from gridbound._files import StrPath, check_writable, write_text
from gridbound.errors import FileError
from gridbound.formats import spreadsheets
from gridbound.records.study import Study
from gridbound.records.table import Table

FORMAT_VERSION = 1
NAMES = ("case", "scenario", "outage")
_RESULTS = ("status", "lower_bound", "upper_bound", "gap", "seconds", "message", "certificate")
_NUMBERS = ("lower_bound", "upper_bound", "gap", "seconds")
_REPORTS = (".xlsx", ".html")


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
    def of(cls, rows: Iterable[tuple[str, str, str, Outcome]]) -> Self:
        *names, outcomes = zip(*rows, strict=True)
        columns = dict(zip(NAMES, names, strict=True))
        columns |= {name: tuple(getattr(x, name) for x in outcomes) for name in _RESULTS}
        return cls({k: np.array(v, float if k in _NUMBERS else object) for k, v in columns.items()})

    def __str__(self) -> str:
        """What the command prints."""
        from gridbound.report.batches import summary

        return summary(self)

    def _repr_html_(self) -> str:
        from gridbound.report.html.notebook import batch_card

        return batch_card(self)


def check_target(path: StrPath) -> None:
    if Path(path).suffix.lower() not in (kinds := (*spreadsheets.WRITERS, *_REPORTS)):
        raise FileError(f"{path}: a batch can be saved as {', '.join(kinds)}")
    check_writable(path)
    spreadsheets.check_installed(path)


def needs_limits(path: StrPath) -> bool:
    return Path(path).suffix.lower() in _REPORTS


def save_study(study: Study, path: StrPath) -> None:
    suffix, rows = Path(path).suffix.lower(), study.rows
    table = {**rows, "format_version": np.full(len(rows["case"]), FORMAT_VERSION)}
    if suffix == ".html":
        from gridbound.report.html.study import page

        write_text(path, page(study))
    elif suffix == ".xlsx":
        from gridbound.report.sheets import pairs

        counts = [("items", len(rows["case"])), *Counter(rows["status"].tolist()).most_common()]
        summary = pairs([("objective", study.objective), *counts])
        spreadsheets.write_workbook(
            path, {"summary": summary, "items": table, "limits": study.binding}
        )
    else:
        spreadsheets.WRITERS[suffix](path, [table])
