"""The report: the verdict first, then the plots, then the limits."""

from importlib.resources import files

import numpy as np

from gridbound.records.answer import Answer
from gridbound.report import words
from gridbound.report.html import limits, maps, plots
from gridbound.report.html.markup import Markup, join, section, table, tag

# Even if markup did slip through, the browser would run nothing and fetch nothing.
_HEAD = Markup(
    '<meta charset="utf-8">\n'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">\n"
    '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
    '<link rel="icon" href="data:,">\n'
)
_HEADLINES = ("Cost", "Losses", "Lower bound", "Gap", "Least mismatch")
_MEANINGS = {
    "feasible": "The gap is what is not known: a better dispatch may exist, or the bound may be "
    "short of the true optimum.",
    "bound_only": "This does not show that a feasible dispatch exists.",
}


def page(result: Answer) -> str:
    style = files("gridbound.report.html").joinpath("style.css").read_text(encoding="utf-8")
    title = tag("title", f"{result.case}: {result.status.replace('_', ' ')}")
    with np.errstate(all="ignore"):  # what is not finite is left out of the plots
        body = tag("main", _verdict(result), *_sections(result), _run(result))
    head = tag("head", _HEAD, title, tag("style", Markup(style)))
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', body), lang='en')}\n"


def _verdict(result: Answer) -> Markup:
    why = result.infeasibility.summary if result.infeasibility else _MEANINGS.get(result.status)
    numbers = (
        tag("div", tag("dt", name), tag("dd", value))
        for name, value in words.figures(result)
        if name in _HEADLINES
    )
    return tag(
        "header",
        tag("p", tag("b", result.status.replace("_", " ")), result.case, class_="case"),
        tag("h1", words.verdict(result)),
        tag("p", why) if why else "",
        tag("dl", *numbers),
        _listed("Warnings", result.warnings),
        class_=result.status,
    )


def _sections(result: Answer) -> list[str]:
    drawn = (
        plots.absent,
        plots.convergence,
        plots.voltages,
        plots.loading,
        plots.prices,
        maps.rank,
    )
    why = result.infeasibility
    last = limits.explanation(why, result._evidence) if why else limits.binding(result)
    return [*(draw(result) for draw in drawn), last]


def _run(result: Answer) -> Markup:
    return section(
        "About this run",
        table((), [row for row in words.figures(result) if row[0] not in _HEADLINES]),
        _listed("Conventions", result.conventions),
        tag("p", "Report by gridbound.", class_="aside"),
    )


def _listed(title: str, notes: tuple[str, ...]) -> str:
    return join(tag("h3", title), tag("ul", *(tag("li", x) for x in notes))) if notes else ""
