"""Building HTML and SVG so that text is escaped unless it is known to be markup."""

import re
from collections.abc import Iterable, Sequence
from html import escape

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Markup(str):
    """Text that is safe to put in a page as it is."""

    __slots__ = ()


def join(*parts: str) -> Markup:
    return Markup(
        "".join(p if isinstance(p, Markup) else escape(_CONTROLS.sub("\ufffd", p)) for p in parts)
    )


def tag(element: str, /, *children: str, **attributes: str | float) -> Markup:
    """`class_` and `aria_label` stand for `class` and `aria-label`. Floats are coordinates."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_attribute(value)}"'
        for key, value in attributes.items()
    )
    return Markup(f"<{element}{written}>{join(*children)}</{element}>")


def _attribute(value: str | float) -> str:
    return escape(value) if isinstance(value, str) else f"{round(value, 1):g}"


def table(
    titles: Sequence[str], rows: Iterable[Sequence[str]], numeric: Sequence[int] = ()
) -> Markup:
    def line(kind: str, cells: Sequence[str]) -> Markup:
        return tag(
            "tr",
            *(
                tag(kind, cell, style=f"text-align:{'right' if k in numeric else 'left'}")
                for k, cell in enumerate(cells)
            ),
        )

    head = tag("thead", line("th", titles)) if titles else ""
    return tag(
        "div", tag("table", head, tag("tbody", *(line("td", r) for r in rows))), class_="wide"
    )


def section(title: str, *parts: str) -> Markup:
    return tag("section", tag("h2", title), *parts, Markup("\n"))


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"
