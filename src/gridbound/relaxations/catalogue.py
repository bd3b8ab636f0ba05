"""The relaxations and methods by name."""

from dataclasses import dataclass, replace

from gridbound._budget import Budget
from gridbound.chordal import CliqueTree, Graph, minimum_fill
from gridbound.conic import interior_point
from gridbound.conic.peer import clarabel
from gridbound.native import workers
from gridbound.network import Grid
from gridbound.proof.certifier import Certifier
from gridbound.relaxations import sdp
from gridbound.relaxations.formulation import eigenvalue_ratio
from gridbound.relaxations.referee import Referee
from gridbound.relaxations.settings import Relaxed, Settings

RELAXATIONS = {"sdp": sdp.formulate}
METHODS = ("auto", "chordal", "clarabel")


@dataclass(frozen=True, eq=False)
class Plan:
    settings: Settings
    tree: CliqueTree
    notes = ()

    def auxiliary(self):
        return replace(self, settings=replace(self.settings, max_iterations=None))

    def solve(self, grid: Grid, budget: Budget) -> tuple[Relaxed, Certifier]:
        settings = self.settings
        certifier = Certifier(grid, self.tree.pattern)
        form = sdp.formulate(grid, self.tree)
        referee = Referee(certifier, form.multipliers, form.lifted.cost_scale, settings, budget)
        with workers(budget.threads) as pool:
            if settings.method == "clarabel":
                its = clarabel(
                    form.program, settings.tolerance, settings.max_iterations or 200, budget
                )
            else:
                its = interior_point(form.program, pool)
            best, iterations, reason = referee.follow(its)
            return Relaxed(
                name="sdp",
                method=settings.method,
                objective=best and best.objective * form.lifted.cost_scale,
                iterations=iterations,
                stop_reason=reason,
                size=form.size,
                w=best and form.estimate(best.x),
                multipliers=best and form.multipliers(best),
                injections=best and form.lifted.injections.at(best.x) * grid.base_mva,
                eigenvalue_ratio=best and eigenvalue_ratio(form.blocks(best.x)),
                is_feasible=best is not None and best.primal_residual < 1e-7,
            ), certifier


def plan(grid: Grid, settings: Settings, budget: Budget) -> Plan:
    graph = Graph.from_edges(grid.buses, grid.from_bus, grid.to_bus)
    if settings.method == "auto":
        settings = replace(settings, method="chordal")
    return Plan(settings, CliqueTree.of(graph, minimum_fill(graph)))
