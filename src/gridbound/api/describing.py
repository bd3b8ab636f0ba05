"""`info`: what was read, and what solving it would take."""

from dataclasses import replace

from gridbound.api.limits import budget_for
from gridbound.api.options import Options
from gridbound.formats import CaseLike, read
from gridbound.network import Grid
from gridbound.records.info import Info
from gridbound.relaxations import Settings
from gridbound.strategy import analyse, plan

_SEARCH_SECONDS = 2.0  # a solve may search longer, and so do a little better than predicted


def describe(case: CaseLike, options: Options) -> Info:
    network = read(case)
    notes: list[str] = []
    problem, warnings = options.problem(network, notes), (*network.warnings, *notes)
    if problem.objective == "cost" and network.generators.cost_p is None:
        problem = replace(problem, objective="loss")
        warnings += ("The case has no generator costs, so it needs --objective loss.",)
    grid = Grid.build(network, problem)
    settings, budget = options.pick(Settings), budget_for(options)
    chosen = plan(
        grid, settings, budget, analyse(grid, settings, budget, _SEARCH_SECONDS), refuse=False
    )
    alone = Grid.bare(network, problem)
    units = alone.injections
    return Info(
        case=network.name,
        base_mva=network.base_mva,
        buses=len(network.buses),
        generators=len(network.generators),
        branches=len(network.branches),
        dc_lines=len(network.dc_lines),
        in_service={
            "buses": alone.buses,
            "generators": len(units.generator_rows),
            "branches": len(alone.branch_rows),
            "dc_lines": len(units.dc_line_rows),
        },
        islands=int(alone.island.max()) + 1,
        load_mw=float(network.buses.pd.sum()),
        load_mvar=float(network.buses.qd.sum()),
        capacity_mw=float(network.generators.pmax[units.generator_rows].sum()),
        relaxation=str(chosen.settings.relaxation),
        method=chosen.settings.method,
        cliques=len(chosen.tree),
        largest_clique=int(chosen.tree.sizes.max()),
        predicted_flops=chosen.forecast.flops,
        predicted_seconds=chosen.forecast.seconds,
        predicted_bytes=chosen.forecast.bytes,
        conventions=grid.conventions,
        warnings=warnings + chosen.notes,
    )
