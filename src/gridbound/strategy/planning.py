"""Choosing a relaxation and a method that fit the limits, before any of them starts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Self

import numpy as np

from gridbound._arrays import Floats
from gridbound._budget import Budget
from gridbound.chordal import CliqueTree
from gridbound.errors import OptionError
from gridbound.methods.outcome import Relaxed
from gridbound.network import Grid
from gridbound.proof.certifier import Certifier
from gridbound.relaxations.cuts import Cutting
from gridbound.relaxations.task import Aim, Aiming, Settings, Task
from gridbound.strategy.catalogue import RELAXATIONS, Route
from gridbound.strategy.cliques import analyse, merged, most_unsplit
from gridbound.strategy.forecast import Forecast

# What `auto` tries when the full SDP does not fit. The cheapest come first, so that little time is
# spent on planning where there is little to spend.
_FALLBACKS = ("soc", "split")
_BANDED = ("band", "arrow", "band+sparse")


@dataclass(frozen=True, eq=False)
class Plan:
    settings: Settings
    route: Route
    tree: CliqueTree
    forecast: Forecast
    notes: tuple[str, ...] = ()
    cutting: Cutting | None = None

    @property
    def bandwidth(self) -> int | None:
        """The setting, for the relaxations that it applies to."""
        return self.settings.bandwidth if self.settings.relaxation in _BANDED else None

    @property
    def cliques(self) -> Floats:
        """The sizes and separators of the cliques, or of ones that would cost as much."""
        like = self.forecast.like
        return np.array([self.tree.sizes, self.tree.separators], float) if like is None else like

    def solve(
        self, grid: Grid, budget: Budget, aim: Aim | None = None, aiming: Aiming | None = None
    ) -> tuple[Relaxed, Certifier]:
        task = Task(grid, self.tree, self.settings, budget, self.cutting, aim, aiming)
        return self.route.solve(task), task.certifier

    def with_cuts(self, grid: Grid, cutting: Cutting, budget: Budget) -> "Plan":
        """Return the plan with other cuts, on cliques that hold the entries of W they need."""
        tree = analyse(grid, self.settings, budget, cutting=cutting)
        return _exactly(grid, self.settings, budget, tree, cutting)

    def fits(self, budget: Budget) -> bool:
        return _shortfall(self, budget) is None

    def auxiliary(self) -> Self:
        """Return a plan for side problems: the same relaxation, by its most robust method."""
        routes = RELAXATIONS[str(self.settings.relaxation)]
        tolerance = min(self.settings.tolerance, 1e-6)
        settings = replace(self.settings, max_iterations=None, tolerance=tolerance)
        route = self.route if self.settings.tighten else next(iter(routes.values()))
        return replace(self, settings=settings, route=route)


def plan(
    grid: Grid,
    settings: Settings,
    budget: Budget,
    tree: CliqueTree | None = None,
    refuse: bool = True,
) -> Plan:
    """A relaxation or method that the user named is never swapped. If it cannot fit in memory it is
    refused, or with `refuse` off only noted."""
    route_for(settings)
    tree = analyse(grid, settings, budget) if tree is None else tree
    splits = tree.flops > most_unsplit(grid.buses, settings)
    first = replace(settings, relaxation="split") if splits else settings
    chosen = asked = _exactly(grid, first, budget, tree)
    if (
        settings.relaxation is None
        and settings.method == "auto"
        and (why := _shortfall(asked, budget))
    ):
        chosen = _strongest_that_fits(_fallbacks(grid, settings, budget, tree), asked, budget)
        if chosen is not asked:
            sdp = "split SDP" if splits else "full SDP"
            note = f"The {sdp} would need {why}, so the weaker relaxation {_name(chosen)} is used."
            chosen = replace(chosen, notes=(note,))
    if chosen.forecast.bytes > budget.memory:
        message = _refusal(grid, chosen, budget, _fallbacks(grid, settings, budget, tree))
        if refuse:
            raise OptionError(message)
        chosen = replace(chosen, notes=(*chosen.notes, message))
    return chosen


def route_for(settings: Settings) -> tuple[str, str, Route]:
    """Return the relaxation, the method and their route, or say why the options do not agree."""
    name = settings.relaxation or "sdp"
    routes = RELAXATIONS[name]
    method = next(iter(routes)) if settings.method == "auto" else settings.method
    if method not in routes:
        raise OptionError(
            f"--method {method} cannot solve --relaxation {name}; use {' or '.join(routes)}"
        )
    if not settings.tighten:
        return name, method, routes[method]
    if (rebased := routes[method].rebased) is None:
        able = [n for n, routes in RELAXATIONS.items() if any(r.rebased for r in routes.values())]
        raise OptionError(
            f"--tighten needs the default method and one of --relaxation {', '.join(able)}"
        )
    return name, method, rebased


def _exactly(
    grid: Grid, settings: Settings, budget: Budget, tree: CliqueTree, cutting: Cutting | None = None
) -> Plan:
    name, method, route = route_for(settings)
    settings = replace(
        settings, relaxation=name, method=method, merge=settings.merge or route.merge
    )
    tree = merged(grid, tree, settings)
    forecast = route.forecast(Task(grid, tree, settings, budget, cutting))
    return Plan(settings, route, tree, forecast, cutting=cutting)


def _fallbacks(grid: Grid, settings: Settings, budget: Budget, tree: CliqueTree) -> Iterator[Plan]:
    for name in _FALLBACKS:
        weaker = replace(settings, relaxation=name, method="auto", tighten=0)
        yield _exactly(grid, weaker, budget, tree)


def _strongest_that_fits(weaker: Iterator[Plan], asked: Plan, budget: Budget) -> Plan:
    """If none is quick enough, return the quicker that fits in memory: it will get furthest."""
    cheapest = next(weaker)
    if _shortfall(cheapest, budget):
        return min(
            asked,
            cheapest,
            key=lambda p: (max(p.forecast.bytes, budget.memory), p.forecast.seconds),
        )
    return [cheapest, *takewhile(lambda p: not _shortfall(p, budget), weaker)][-1]


def _shortfall(candidate: Plan, budget: Budget) -> str | None:
    if candidate.forecast.bytes > budget.memory:
        return f"{_size(candidate.forecast.bytes)} of memory, with {_size(budget.memory)} to spare"
    # No margin is kept. Most runs need fewer iterations than forecast, and the last fifth of them
    # add little to the bound.
    if candidate.forecast.seconds > budget.seconds_left:
        return f"about {_time(candidate.forecast.seconds)}, too much of the time limit"
    return None


def _refusal(grid: Grid, chosen: Plan, budget: Budget, weaker: Iterator[Plan]) -> str:
    *_, fitting = None, *takewhile(lambda p: p.forecast.bytes <= budget.memory, weaker)
    advice = "raise --memory-limit or free some memory"
    if chosen.settings.relaxation == "dd-sdp":
        advice = "--relaxation sas-dd-sdp gives the same bound in far less"
    elif (
        fitting is not None
        and chosen.settings.method != "chordal"
        and chosen.settings.relaxation == "sdp"
    ):
        advice = "leave out --method and --relaxation to get the strongest bound that fits"
    elif fitting is not None:
        advice += f", or try --relaxation {_name(fitting)}"
    return (
        f"{grid.network.origin.label}: {_name(chosen)} by {chosen.settings.method} would need "
        f"{_size(chosen.forecast.bytes)} of memory, with {_size(budget.memory)} to spare; {advice}"
    )


def _name(chosen: Plan) -> str:
    name = str(chosen.settings.relaxation)
    return name if chosen.bandwidth is None else f"{name} --bandwidth {chosen.bandwidth}"


def _time(seconds: float) -> str:
    return f"{seconds:,.0f} s" if seconds >= 10 else f"{seconds:.2g} s"


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{max(count, 0) / 1e6:.0f} MB"
