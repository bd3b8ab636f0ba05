"""The report: the verdict, the dispatch, the limits, and last how the bound was reached."""

import numpy as np

from gridbound.records.answer import Answer
from gridbound.records.binding import binding_limits
from gridbound.records.instants import instant, limits_over_periods, peak
from gridbound.records.operation import Operation
from gridbound.report import words
from gridbound.report.html import bound, copies, dispatch, limits
from gridbound.report.html.maps import Atlas
from gridbound.report.html.markup import Markup, bullets, document, headline, section, tag

_MEANINGS = {
    "feasible": "The gap is what is not known: a better dispatch may exist, or the bound may be "
    "short of the true optimum.",
    "bound_only": "There is no dispatch to show, and the bound does not prove that one exists.",
}
_WITHOUT_CASE = (
    "This report was made from a saved result without its case, so it lacks loads, limits and "
    "maps. To get them, load the result with gridbound.load(path, case)."
)


def page(result: Answer) -> str:
    operation, evidence = Operation.of(result), result._evidence
    atlas = Atlas(evidence.grid.case) if evidence else None
    with np.errstate(all="ignore"):  # what is not finite is left out of the plots
        parts = [_verdict(result), "" if atlas else tag("p", _WITHOUT_CASE, class_="aside")]
        parts += copies.sections(result)
        if operation:
            parts += dispatch.sections(result, operation, atlas)
            parts.append(limits.binding(binding_limits(operation), words.unit(result)))
        elif result.periods:
            text = "The sections down to the binding limits show the period with the most load."
            parts.append(section(f"Period {peak(result) + 1}", tag("p", text)))
            parts += dispatch.sections(*instant(result, peak(result)), atlas)
            parts.append(limits.binding(limits_over_periods(result), words.hourly_unit(result)))
        if result.infeasibility:
            parts.append(limits.explanation(result.infeasibility, atlas))
        parts += [limits.gap(result), bound.account(result, atlas)]
    return document(f"{result.case}: {result.status.replace('_', ' ')}", *parts)


def _verdict(result: Answer) -> Markup:
    why = result.infeasibility.summary if result.infeasibility else _MEANINGS.get(result.status)
    return tag(
        "header",
        tag("p", tag("b", result.status.replace("_", " ")), result.case, class_="case"),
        tag("h1", words.verdict(result)),
        tag("p", why) if why else "",
        headline(words.figures(result)),
        bullets("Warnings", result.warnings),
        class_=result.status,
    )
