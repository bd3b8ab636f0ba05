"""Every relaxation by name, with the methods that can solve it. The first is the default."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pkgutil import resolve_name

import numpy as np

from gridbound.methods import conic
from gridbound.methods.outcome import Relaxed
from gridbound.relaxations import blocks, conversion, pairs, sdp, split
from gridbound.relaxations.formulation import Formulation, formulated
from gridbound.relaxations.task import Task
from gridbound.strategy import forecast
from gridbound.strategy.forecast import Forecast


@dataclass(frozen=True)
class Route:
    """One relaxation by one method. `merge` is its rule for cliques, unless the user has one."""

    solve: Callable[[Task], Relaxed]
    forecast: Callable[[Task], Forecast]
    merge: str = "none"
    formulate: Callable[[Task], Formulation] | None = None  # if it is a cone program
    rebased: "Route | None" = None  # with rounds of basis changes


def _conic(
    formulate: Callable[[Task], Formulation],
    method: conic.Iterates,
    predict: Callable[[Task], Forecast],
    merge: str = "none",
    rebased: Route | None = None,
) -> Route:
    def solve(task: Task) -> Relaxed:
        return conic.follow(task, formulated(formulate, task), method)[0]

    return Route(solve, predict, merge, formulate, rebased)


def _loaded(method: str, **given: object) -> Callable[[Task], Relaxed]:
    """Load a method only to use it: that can take longer than solving a small case."""
    return lambda task: resolve_name(f"gridbound.methods.{method}:solve")(task, **given)


def _by_clarabel(own: Route, on_cliques: bool = True) -> Route:
    def predict(task: Task) -> Forecast:
        orders = task.tree.sizes * 1.0 if on_cliques else np.full(len(task.grid.branch_rows), 2.0)
        return forecast.in_real_form(own.forecast(task), task, np.asarray(orders))

    assert own.formulate is not None
    return _conic(own.formulate, conic.peer, predict)


def _converted(keep: conversion.Keep, merge: str = "none") -> Route:
    relaxation = conversion.Converted(keep)
    return _conic(
        relaxation, conic.schur, partial(forecast.converted, relaxation=relaxation), merge
    )


def _reduced(keep: conversion.Keep) -> dict[str, Route]:
    own = _converted(keep, "auto")
    return {"conversion": own, "clarabel": replace(_by_clarabel(own), merge=own.merge)}


def _pairwise(
    cone: pairs.PairCone, small: blocks.SmallBlocks, all_pairs: bool = False
) -> dict[str, Route]:
    relaxation, rebased = pairs.Pairwise(cone, small, all_pairs), None
    if isinstance(cone, pairs.Dominant):
        rebased = Route(_loaded("rebasing", start=relaxation), forecast.rebased)
    predict = forecast.all_pairs if all_pairs else forecast.neighbour_pairs
    own = _conic(relaxation, conic.direct, predict, rebased=rebased)
    return {"chordal": own, "clarabel": _by_clarabel(own, on_cliques=False)}


_SDP = _conic(sdp.formulate, conic.direct, forecast.shared_cliques, "auto")

RELAXATIONS: Mapping[str, Mapping[str, Route]] = {
    "sdp": {
        "chordal": _SDP,
        "conversion": _converted(conversion.everything),
        "completion": Route(_loaded("completion"), forecast.by_completion),
        "low-rank": Route(_loaded("lowrank"), forecast.by_low_rank),
        "clarabel": _by_clarabel(_SDP),
    },
    "split": {"chordal": _conic(split.formulate, conic.direct, forecast.split_cliques, "auto")},
    "band": _reduced(conversion.band),
    "arrow": _reduced(conversion.arrow),
    "sparse": _reduced(conversion.sparse),
    "band+sparse": _reduced(conversion.band_and_sparse),
    "soc": _pairwise(pairs.semidefinite, blocks.EXACT),
    "sdsos": _pairwise(pairs.scaled_dominant, blocks.EXACT),
    "dsos": _pairwise(pairs.dominant, blocks.DOMINANT),
    "dd-sdp": _pairwise(pairs.dominant, blocks.EXACT, all_pairs=True),
    "sas-dd-sdp": _pairwise(pairs.dominant, blocks.EXACT),
    "o-sas-dd-sdp": _pairwise(pairs.dominant_real_part, blocks.EXACT),
    "sas-dd-sdd": _pairwise(pairs.dominant, blocks.SCALED_DOMINANT),
    "o-sas-dd-sdd": _pairwise(pairs.dominant_real_part, blocks.SCALED_DOMINANT),
}
