"""Changes of basis that strengthen a diagonally dominant relaxation (Mubaslat 2020, 5.1.2).

On each clique, W must give a nonnegative form at every column u of a basis, and at u + turn u' for
every two columns. With the identity as basis this is the relaxation that it starts from. The next
basis is a Cholesky factor of the clique's multiplier, which keeps that multiplier feasible, so in
exact arithmetic the bound cannot fall.
"""

from dataclasses import replace

import numpy as np

from gridbound._arrays import Complexes, Ints
from gridbound.conic import Iterate, Model
from gridbound.methods.conic import direct, follow
from gridbound.methods.outcome import Relaxed
from gridbound.relaxations.formulation import Formulation
from gridbound.relaxations.lifted import Lifted
from gridbound.relaxations.pairs import Dominant, Pairwise
from gridbound.relaxations.shared import SharedProducts
from gridbound.relaxations.task import Task

_RIDGE = 1e-9  # of a multiplier's trace, added so that it has a Cholesky factor


def solve(task: Task, start: Pairwise) -> Relaxed:
    """Solve in the identity basis, then for `tighten` more rounds. Return the best of them."""
    assert isinstance(start.cone, Dominant)
    cliques = list(task.tree.by_size())
    bases = [np.tile(np.eye(c.shape[1], dtype=np.complex128), (len(c), 1, 1)) for c in cliques]
    rounds: list[Relaxed] = []
    for _ in range(task.settings.tighten + 1):
        rays = [_rays(basis, start.cone.turns) for basis in bases]
        form = _formulate(task, start, cliques, rays)
        relaxed, last = follow(task, form, direct)
        rounds.append(relaxed)
        if last is None or relaxed.stop_reason in ("infeasible", "interrupted", "time_limit"):
            break
        bases = [_next_basis(form, last, stack) for stack in rays]
    solved = [r for r in rounds if r.stop_reason == "converged"] or rounds[:1]
    best = max(solved, key=lambda r: r.objective or 0)
    if rounds[-1].stop_reason in ("infeasible", "interrupted", "time_limit"):
        best = replace(best, stop_reason=rounds[-1].stop_reason)
    return replace(best, iterations=sum(r.iterations for r in rounds))


def _rays(bases: Complexes, turns: Complexes) -> Complexes:
    """Return the unit vectors to test W with, as [clique, vector, bus]."""
    columns = bases.transpose(0, 2, 1)
    i, j = np.triu_indices(columns.shape[1], 1)
    rays = np.concatenate(
        [columns, *(columns[:, i] + turn * columns[:, j] for turn in turns)], axis=1
    )
    return np.asarray(rays / np.linalg.norm(rays, axis=2, keepdims=True))


def _formulate(
    task: Task, start: Pairwise, cliques: list[Ints], rays: list[Complexes]
) -> Formulation:
    tree, model = task.tree, Model()
    w = SharedProducts(model, tree.pattern, tree.owner)
    for vertices, b in zip(cliques, rays, strict=True):
        i, j = np.triu_indices(vertices.shape[1])
        weights = b[:, :, i].conj() * b[:, :, j] * np.where(i == j, 1, 2)
        clique, ray, cell = np.nonzero(weights)
        terms = w(vertices[clique, i[cell]], vertices[clique, j[cell]]) * weights[clique, ray, cell]
        forms = terms.real.sum_by(clique * b.shape[1] + ray, b.shape[0] * b.shape[1])
        model.nonnegative(f"cliques of {vertices.shape[1]}", forms)
    return Formulation.on_cliques(Lifted(task.grid, model, w, start.blocks, task.cutting), w, tree)


def _next_basis(form: Formulation, last: Iterate, rays: Complexes) -> Complexes:
    order = rays.shape[2]
    weights = form.program.multipliers(f"cliques of {order}", last).reshape(rays.shape[:2])
    multiplier = np.einsum("cr,cri,crj->cij", weights, rays, rays.conj())
    ridge = _RIDGE * weights.sum(axis=1)[:, None, None] * np.eye(order)
    return np.asarray(np.linalg.cholesky(multiplier + ridge))
