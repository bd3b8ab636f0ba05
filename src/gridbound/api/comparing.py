"""`compare`: relaxations, methods and merge rules side by side."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from gridbound._budget import Progress
from gridbound.api.options import Options
from gridbound.api.outputs import Outputs
from gridbound.api.results import Result
from gridbound.api.solving import answer
from gridbound.errors import OptionError
from gridbound.formats import CaseLike, read
from gridbound.network.scales import relative_gap
from gridbound.records.comparison import Comparison, Row
from gridbound.relaxations import Settings
from gridbound.strategy.planning import route_for

_USUAL = ("sdp", "band", "sparse", "soc", "sdsos", "sas-dd-sdp", "dsos")


def compare(
    case: CaseLike,
    choices: Mapping[str, Sequence[str]],
    given: Mapping[str, Any],
    progress: Callable[[Progress], None] | None = None,
) -> Comparison:
    """Run each combination of the chosen relaxations, methods and merges that makes sense."""
    combinations = _combinations(choices, given)
    network = read(case)
    rows, upper, searched, least = [], None, False, 0.0
    for options in combinations:
        try:
            result = answer(network, options, not searched, Outputs(), progress)
        except OptionError as error:
            rows.append(
                Row(
                    relaxation=str(options.relaxation),
                    method=options.method,
                    merge=options.merge,
                    message=str(error),
                )
            )
            continue
        upper, searched = (upper if searched else result.upper_bound), True
        least = result._evidence.grid.scales.least_cost if result._evidence else least
        rows.append(_row(result))
        if result.relaxation.stop_reason == "interrupted":
            break
    if upper is not None:
        rows = [
            row
            if row.lower_bound is None
            else replace(row, gap=relative_gap(row.lower_bound, upper, least))
            for row in rows
        ]
    return Comparison(case=network.name, upper_bound=upper, rows=tuple(rows))


def _combinations(choices: Mapping[str, Sequence[str]], given: Mapping[str, Any]) -> list[Options]:
    relaxations = choices["relaxation"] or (
        ("sdp",) if choices["method"] or choices["merge"] else _USUAL
    )
    merges: Sequence[str | None] = choices["merge"] or [None]
    found, clashes = [], []
    for name, method, merge in itertools.product(
        relaxations, choices["method"] or ["auto"], merges
    ):
        options = Options.of({**given, "relaxation": name, "method": method, "merge": merge})
        try:
            route_for(options.pick(Settings))
            found.append(options)
        except OptionError as error:
            clashes.append((name, error))
    for name, clash in clashes:
        if not any(options.relaxation == name for options in found):
            raise clash
    return found


def _row(result: Result) -> Row:
    report = result.relaxation
    copied = (
        "objective",
        "iterations",
        "stop_reason",
        "cliques",
        "largest_clique",
        "variables",
        "constraints",
        "consistency_constraints",
        "eigenvalue_ratio",
    )
    return Row(
        relaxation=report.name,
        method=report.method,
        merge=report.merge,
        status="bound_only" if result.lower_bound is not None else result.status,
        lower_bound=result.lower_bound,
        seconds=result.seconds.relax,
        **{name: getattr(report, name) for name in copied},
    )
