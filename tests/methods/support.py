"""Published values, and ways into the methods below the public interface."""

from dataclasses import replace

import numpy as np

import gridbound
from gridbound._budget import Budget
from gridbound.api.options import Options
from gridbound.chordal import CliqueTree, Graph, minimum_degree
from gridbound.network import Grid
from gridbound.relaxations import Settings
from gridbound.relaxations.task import Task
from gridbound.strategy import plan

# Mareček and Takáč (2015), Table I, the column of their own algorithm, in $/h.
TABLE_ONE = {
    "case6ww": 3.144e3,
    "case14": 8.082e3,
    "case30": 5.769e2,
    "case39": 4.186e4,
    "case57": 4.174e4,
    "case118": 1.297e5,
    "case300": 7.197e5,
}

# Cases and options that between them use every part of the model.
FEATURES = [
    ("case30pwl", {}),  # piecewise-linear costs
    ("t_case9_opfv2", {}),  # capability curves and angle limits
    ("t_case9_dcline", {}),
    ("case30", {"flow_limit": "active"}),
    ("case9", {"objective": "loss"}),
    ("pglib_opf_case24_ieee_rts", {}),  # taps, parallel lines, several generators on a bus
    ("pglib_opf_case14_ieee__sad", {}),  # binding angle limits
]


def task_for(case, **options):
    network, chosen = gridbound.read(case), Options.of(options)
    grid, budget = Grid.build(network, chosen.problem(network)), Budget(chosen.threads or 1)
    planned = plan(grid, chosen.pick(Settings), budget)
    return Task(grid, planned.tree, planned.settings, budget), planned


def relax(case, **options):
    """Return the grid, where the method ended, and the bound that is proved."""
    task, planned = task_for(case, **options)
    relaxed, certifier = planned.solve(task.grid, task.budget)
    return task.grid, relaxed, certifier.conclude().lower_bound


def by_clarabel(case, **options):
    return gridbound.bound(case, method="clarabel", threads=1, **options).relaxation.objective


def altered(case, table, **changes):
    """Return the case with some entries set: each change maps rows to values."""
    network = gridbound.read(case) if isinstance(case, str) else case
    columns = {name: getattr(getattr(network, table), name).copy() for name in changes}
    for name, values in changes.items():
        columns[name][list(values)] = list(values.values())
    return replace(network, **{table: replace(getattr(network, table), **columns)})


def awkward_cases():
    """Return variants of case9 with what no bundled case has."""
    unlimited = {0: np.inf, 1: np.inf}
    return {
        "shift": altered("case9", "branches", shift={1: 4.0}, tap={1: 1.03}),
        "infinite": altered("case9", "generators", qmax=unlimited, qmin={0: -np.inf}),
        "fixed": altered("case9", "buses", vmin={0: 1.04}, vmax={0: 1.04}),
        "islands": altered("case9", "branches", in_service={2: False, 7: False}),
    }


def random_tree(rng, size=23, edges=40):
    graph = Graph.from_edges(size, *rng.integers(0, size, (2, edges)))
    return CliqueTree.of(graph, minimum_degree(graph))


def packed(packing, matrix):
    pattern = packing.pattern
    return packing.pack(matrix.diagonal().real, matrix[pattern.earlier, pattern.later])


def dense(packing, values):
    """Return a packed matrix by position, with zeros off the pattern."""
    upper = np.zeros((len(packing.pattern),) * 2, complex)
    upper[packing.pattern.earlier, packing.pattern.later] = packing.upper(values)
    return upper + upper.conj().T + np.diag(values[packing.diagonal])
