"""The SDP relaxation: W is positive semidefinite on every clique of a chordal extension.

By the theorem of Grone, Johnson, Sa and Wolkowicz, that is all that W >= 0 says about the entries
that the grid uses. The cliques share their variables, so nothing has to tie them together.
"""

from gridbound.conic import Model
from gridbound.errors import OptionError
from gridbound.relaxations.blocks import SmallBlocks
from gridbound.relaxations.formulation import Formulation
from gridbound.relaxations.lifted import Lifted, starting_margins
from gridbound.relaxations.shared import SharedProducts
from gridbound.relaxations.task import Task


def formulate(task: Task) -> Formulation:
    tree, model = task.tree, Model()
    w = SharedProducts(model, tree.pattern, tree.owner)
    rows, columns = (tree.pattern.order[tree.members[side]] for side in tree.upper_triangles())
    model.hermitian(
        "cliques", tree.sizes, w(rows, columns), starting_margins(task.grid)[rows[rows == columns]]
    )
    return Formulation.on_cliques(Lifted(task.grid, model, w, cutting=task.cutting), w, tree)


def without_cone(task: Task) -> Formulation:
    """Return the lifted model with W packed in its first variables, and no cone on W."""
    if len(task.grid.ends.soft) and task.grid.problem.flow_limit != "active":
        raise OptionError(
            f"--method {task.settings.method} cannot take --overload; leave out --method"
        )
    model = Model()
    w = SharedProducts(model, task.tree.pattern, task.tree.owner)
    lifted = Lifted(task.grid, model, w, SmallBlocks(fixed_radius=True), task.cutting)
    return Formulation.on_cliques(lifted, w, task.tree)
