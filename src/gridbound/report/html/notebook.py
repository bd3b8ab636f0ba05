"""Cards for a notebook. They bring no style sheet, so they follow its theme and leave it alone."""

from gridbound.records.answer import Answer
from gridbound.records.binding import binding_limits
from gridbound.records.operation import Operation
from gridbound.records.table import Table
from gridbound.report import batches, coupled, listings, words
from gridbound.report.html.limits import gap_parts
from gridbound.report.html.markup import Markup, bullets, table, tag
from gridbound.report.terminal import Listing

_MOST_ROWS = 20
_COLOURS = {"optimal": "#1a7f4b", "infeasible": "#c8372d", "unknown": "#777777"}


def result_card(result: Answer) -> str:
    operation = Operation.of(result)
    figures = words.figures(result) + (listings.totals(result, operation) if operation else [])
    figures += coupled.totals(result)
    parts = [
        tag("p", tag("b", f"{result.case}: {result.status}")),
        tag("p", words.verdict(result)),
        table(Listing((), figures)),
    ]
    parts += [_fold(title, table(listing)) for title, listing, _ in coupled.parts(result, 24)]
    if operation:
        units, binding = listings.running(operation, "gen", "pg"), binding_limits(operation)
        outputs = listings.generators(result, operation, units[:_MOST_ROWS])
        dearest = listings.limits(binding[:_MOST_ROWS], words.unit(result))
        parts.append(_fold(f"Generators ({len(units):,}), the largest first", table(outputs)))
        added = listings.additions(result, operation, _MOST_ROWS)
        parts += [_fold(title, table(listing)) for title, listing, _ in added]
        parts.append(_fold(f"Binding limits ({len(binding):,}), the dearest first", table(dearest)))
    if why := result.infeasibility:
        parts += [tag("p", why.summary), table(listings.limits(why.limits, "MVA"))]
        parts += [tag("p", why.advice)] if why.advice else []
    parts += gap_parts(result)
    parts += [tag("p", f"Warning: {warning}") for warning in result.warnings]
    solver = table(Listing((), words.details(result))), bullets("Conventions", result.conventions)
    parts.append(_fold("The solver's details, and conventions", *solver))
    return _card(_COLOURS.get(result.status, "#2468b4"), *parts)


def batch_card(rows: Table) -> str:
    count = len(rows["case"])
    more = f"{count - _MOST_ROWS:,} more rows; to_pandas() has them all."
    return _card(
        "#2468b4",
        tag("p", tag("b", batches.tally(rows))),
        table(batches.listing(rows, range(min(count, _MOST_ROWS)))),
        tag("p", more) if count > _MOST_ROWS else "",
    )


def _fold(title: str, *parts: str) -> Markup:
    return tag("details", tag("summary", title), *parts)


def _card(colour: str, *parts: str) -> str:
    """The classes keep MathJax from reading the text between two $ as a formula."""
    style = f"border-left:4px solid {colour};padding:0 0 0 1em"
    return str(tag("div", *parts, style=style, class_="tex2jax_ignore mathjax_ignore"))
