"""The last section of a report: how the bound was reached."""

import numpy as np

from gridbound.records.answer import Answer
from gridbound.records.table import Table
from gridbound.records.traces import RANK_ONE
from gridbound.report import words
from gridbound.report.html.charts import Axis, Chart
from gridbound.report.html.maps import Atlas, Drawing
from gridbound.report.html.markup import Markup, bullets, section, table, tag
from gridbound.report.terminal import Listing

_FAR = 100 * RANK_ONE
_MOST_LISTED = 10


def account(result: Answer, atlas: Atlas | None) -> Markup:
    parts = [table(Listing((), words.details(result))), bullets("Conventions", result.conventions)]
    if result.convergence:
        parts += _convergence(result, result.convergence)
    if result.rank_ratios and atlas:
        parts += _rank(result, result.rank_ratios, atlas)
    noun = "proof" if result.status == "infeasible" else "bound"
    return section(f"How the {noun} was reached", *parts)


def _convergence(result: Answer, history: Table) -> list[Markup]:
    upper, lower = history["objective"], history["dual_objective"]
    gap = np.abs(upper - lower) / np.maximum(np.abs(upper), np.abs(lower))
    errors = np.log10(
        np.maximum([gap, history["primal_residual"], history["dual_residual"]], 1e-16)
    )
    if not np.isfinite(errors).any():
        return []
    chart = Chart(Axis.counting("Iteration", 0, len(gap) - 1), Axis.decades("Error", errors))
    labels = "Relative gap of the relaxation", "Primal residual", "Dual residual"
    for error, style, label in zip(errors, ("first", "second", "third"), labels, strict=True):
        chart.line(np.arange(len(gap)), error, style, label)
    parts = [tag("h3", "Convergence"), chart.figure("Errors at each iteration")]
    if result.status == "infeasible":
        parts.append(tag("p", "With no feasible point, the errors cannot all go to zero."))
    return parts


def _rank(result: Answer, loose: Table, atlas: Atlas) -> list[Markup]:
    title, rows, ratios = "Where the relaxation is not rank one", loose["row"] - 1, loose["ratio"]
    if not len(rows):
        text = "On every branch, the relaxation's matrix W matches a pair of voltages."
        if result.status != "optimal":
            text += " A gap can remain if their angles do not add up around a loop."
        return [tag("h3", title), tag("p", text)]
    text = (
        f"On {len(rows):,} of {words.counted(len(atlas.wires), 'branch', 'branches')}, the "
        "relaxation's matrix W matches no pair of voltages. That is where a gap can come from. The "
        "ratio is the small eigenvalue of W's 2 \u00d7 2 block on a branch over the large one."
    )
    worst = rows[:_MOST_LISTED].astype(np.int64)
    ends = atlas.ends[:, worst].T.ravel()
    drawing = Drawing(atlas)
    drawing.background("Other branches")
    drawing.branches(rows[ratios <= _FAR], "warm", "Ratio above 1e-5")
    drawing.branches(rows[ratios > _FAR], "hot", "Ratio above 1e-3")
    drawing.buses(np.unique(ends), "ring", "Ends of the branches listed", 5)
    listed = [
        (atlas.network._element("branch", row), f"{ratios[k]:.1e}") for k, row in enumerate(worst)
    ]
    return [
        tag("h3", title),
        tag("p", text),
        drawing.figure("The grid, with the branches on which W is not rank one", ends),
        table(Listing(("Farthest from rank one", "Ratio"), listed, [1])),
    ]
