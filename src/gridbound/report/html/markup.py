"""Building HTML and SVG so that text is escaped unless it is known to be markup."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from html import escape
from importlib.resources import files

from gridbound.report.terminal import Listing

FEW_ROWS = 30  # up to which a table is shown whole, in the case's order
MOST_ROWS, _MOST_SHOWN = 200, 10  # of a longer one, unfolded and folded
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Markup(str):
    """Text that is safe to put in a page as it is."""

    __slots__ = ()


# Even if markup did slip through, the browser would run nothing and fetch nothing.
_HEAD = Markup(
    '<meta charset="utf-8">\n'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">\n"
    '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
    '<link rel="icon" href="data:,">\n'
)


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


def table(listing: Listing) -> Markup:
    def line(kind: str, cells: Sequence[str]) -> Markup:
        sides = ("right" if k in listing.numeric else "left" for k in range(len(cells)))
        return tag(
            "tr",
            *(
                tag(kind, x, style=f"text-align:{side}")
                for x, side in zip(cells, sides, strict=True)
            ),
        )

    titles, rows = listing.titles, listing.rows
    if any(listing.remarks):
        titles = [*titles, "Remark"]
        rows = [[*row, remark] for row, remark in zip(rows, listing.remarks, strict=True)]
    head = tag("thead", line("th", titles)) if titles else ""
    body = tag("tbody", *(line("td", row) for row in rows))
    return tag("div", tag("table", head, body), class_="wide")


def folded(listing: Listing, total: int) -> Markup:
    """Show the first rows, and the next on request. There are `total`, listed or not."""
    if (count := len(listing.rows)) <= FEW_ROWS:
        return table(listing)
    rest = f"There are {total - count:,} more; save as .xlsx to get them all."
    first, second = (
        replace(listing, rows=listing.rows[part], remarks=listing.remarks[part])
        for part in (slice(_MOST_SHOWN), slice(_MOST_SHOWN, None))
    )
    return join(
        table(first),
        tag(
            "details",
            tag("summary", f"The next {count - _MOST_SHOWN}"),
            table(second),
            tag("p", rest, class_="aside") if total > count else "",
        ),
    )


def section(title: str, *parts: str) -> Markup:
    return tag("section", tag("h2", title), *parts, Markup("\n"))


def bullets(title: str, notes: Sequence[str]) -> Markup:
    return join(tag("h3", title), tag("ul", *(tag("li", x) for x in notes))) if notes else join()


def headline(figures: Iterable[tuple[str, str]]) -> Markup:
    return tag("dl", *(tag("div", tag("dt", name), tag("dd", value)) for name, value in figures))


def document(title: str, *parts: str) -> str:
    style = files("gridbound.report.html").joinpath("style.css").read_text(encoding="utf-8")
    head = tag("head", _HEAD, tag("title", title), tag("style", Markup(style)))
    body = tag("body", tag("main", *parts, tag("p", "Report by gridbound.", class_="aside")))
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"
