"""Laying out text so that no line is wider than the terminal, and nothing is cut off."""

import shutil
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

from rich.cells import cell_len

_INDENT, _GAP = "  ", "  "
_LEAST_WIDTH = 20
_LEAST_TEXT = 16  # a column of text is not squeezed further than this


@dataclass(frozen=True)
class Listing:
    """A table in words, for the terminal or a page. A row's remark is shown below it."""

    titles: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[int] = ()
    remarks: Sequence[str] = field(default=(), kw_only=True)


def width() -> int:
    """That of the terminal, or `COLUMNS`, or else 80."""
    return max(shutil.get_terminal_size().columns, _LEAST_WIDTH)


def printable(text: str) -> str:
    """Control characters in a user's names are kept away from the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)


def wrap(text: str, most: int, hanging: str = "") -> list[str]:
    """Some characters take two cells, so the lines are shortened until they fit."""
    lines = [text]
    for size in range(most, len(hanging), -1):
        if max(map(cell_len, lines)) <= most:
            break
        lines = textwrap.wrap(text, size, subsequent_indent=hanging, break_on_hyphens=False) or [""]
    return lines


def fit(lines: Sequence[str]) -> str:
    """Join lines, wrapping those that are too long. An indented one hangs."""
    most, fitted = width(), []
    for line in map(printable, lines):
        indent = min(len(line) - len(line.lstrip()), most // 4)
        fitted += wrap(line, most, " " * (indent + 2 if indent else 0))
    return "\n".join(fitted)


def tabulate(listing: Listing) -> list[str]:
    """Text wraps within its column. If that is not enough, the last columns go into a second table,
    which repeats the first."""
    rows = [list(map(printable, row)) for row in (listing.titles, *listing.rows) if row]
    if not rows:
        return []
    natural = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    least = [n if k in listing.numeric else min(n, _LEAST_TEXT) for k, n in enumerate(natural)]
    room = width() - len(_INDENT) + len(_GAP)
    parts = [[0]]
    for k in range(1, len(natural)):
        if len(parts[-1]) > 1 and sum(least[j] + len(_GAP) for j in (*parts[-1], k)) > room:
            parts.append([0])
        parts[-1].append(k)
    remarks = [*[""] * bool(listing.titles), *listing.remarks]
    lines: list[str] = []
    for part in parts:
        sizes = {k: natural[k] for k in part}
        for _ in range(sum(sizes.values()) + len(_GAP) * len(part) - room):
            widest = max(part, key=lambda k: (sizes[k] > least[k], sizes[k]))
            sizes[widest] = max(sizes[widest] - 1, 1)
        lines += [""] if lines else []
        for row, remark in zip_longest(rows, remarks if part is parts[-1] else ()):
            lines += _lines(row, sizes, listing.numeric)
            lines += [f"{_INDENT * 2}{remark}"] if remark else []
    return lines


def _lines(row: Sequence[str], sizes: dict[int, int], numeric: Sequence[int]) -> list[str]:
    def padded(text: str, k: int) -> str:
        space = " " * (sizes[k] - cell_len(text))
        return space + text if k in numeric else text + space

    wrapped = zip_longest(*(wrap(row[k], size) for k, size in sizes.items()), fillvalue="")
    return [(_INDENT + _GAP.join(map(padded, cells, sizes))).rstrip() for cells in wrapped]
