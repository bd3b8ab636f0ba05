"""The SDP relaxation: W is positive semidefinite on every clique of a chordal extension.

By the theorem of Grone, Johnson, Sa and Wolkowicz, that is all that W >= 0 says about the entries
that the grid uses. The cliques share their variables, so nothing has to tie them together.
"""

from gridbound.chordal import CliqueTree
from gridbound.conic import Model
from gridbound.network import Grid
from gridbound.relaxations.formulation import Formulation
from gridbound.relaxations.lifted import Lifted
from gridbound.relaxations.shared import SharedProducts


def formulate(grid: Grid, tree: CliqueTree) -> Formulation:
    model = Model()
    w = SharedProducts(model, tree.pattern, tree.owner)
    rows, columns = (tree.pattern.order[tree.members[side]] for side in tree.upper_triangles())
    model.hermitian("cliques", tree.sizes, w(rows, columns))
    return Formulation(
        lifted=Lifted(grid, model, w),
        estimate=w.estimate,
        blocks=lambda x: map(w.estimate(x).blocks, tree.by_size()),
        cliques=len(tree),
        largest_clique=int(tree.sizes.max()),
    )
