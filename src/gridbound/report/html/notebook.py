"""Cards for a notebook. They bring no style sheet, so they follow its theme and leave it alone."""

from gridbound.records.answer import Answer
from gridbound.records.table import Table
from gridbound.report import batches, words
from gridbound.report.html.markup import table, tag

_MOST_ROWS = 20
_COLOURS = {"optimal": "#1a7f4b", "infeasible": "#c8372d", "unknown": "#777777"}


def result_card(result: Answer) -> str:
    parts = [
        tag("p", tag("b", f"{result.case}: {result.status}")),
        tag("p", words.verdict(result)),
        table((), words.figures(result)),
    ]
    if why := result.infeasibility:
        parts += [tag("p", why.summary), table((), map(words.limit_row, why.limits))]
    parts += [tag("p", f"Warning: {warning}") for warning in result.warnings]
    if result.conventions:
        notes = tag("ul", *(tag("li", note) for note in result.conventions))
        parts.append(tag("details", tag("summary", "Conventions"), notes))
    return _card(_COLOURS.get(result.status, "#2468b4"), *parts)


def batch_card(rows: Table) -> str:
    count = len(rows["case"])
    shown = (batches.cells(rows, k) for k in range(min(count, _MOST_ROWS)))
    more = f"{count - _MOST_ROWS:,} more rows; to_pandas() has them all."
    return _card(
        "#2468b4",
        tag("p", tag("b", batches.tally(rows))),
        table(batches.TITLES, shown, numeric=[3, 4, 5]),
        tag("p", more) if count > _MOST_ROWS else "",
    )


def _card(colour: str, *parts: str) -> str:
    """The classes keep MathJax from reading the text between two $ as a formula."""
    style = f"border-left:4px solid {colour};padding:0 0 0 1em"
    return str(tag("div", *parts, style=style, class_="tex2jax_ignore mathjax_ignore"))
