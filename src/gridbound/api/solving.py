"""`solve` and `bound`: from a case to a result."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Unpack

from gridbound._budget import Progress
from gridbound._files import StrPath
from gridbound.api.answering import result_of, seconds
from gridbound.api.keywords import Keywords, listing_options
from gridbound.api.limits import budget_for
from gridbound.api.options import Options
from gridbound.api.outputs import Outputs
from gridbound.api.results import Result
from gridbound.chordal import CliqueTree
from gridbound.errors import OptionError
from gridbound.formats import CaseLike, read
from gridbound.network import Grid
from gridbound.proof import factoring
from gridbound.relaxations import Settings
from gridbound.strategy.goal import Goal, effort_for
from gridbound.strategy.log import Log
from gridbound.strategy.run import run


@listing_options
def solve(
    case: CaseLike,
    *,
    save: StrPath | Sequence[StrPath] = (),
    certificate: StrPath | None = None,
    progress: Callable[[Progress], None] | None = None,
    scheduler: str | None = None,
    **options: Unpack[Keywords],
) -> Result:
    """Return a checked dispatch, a proved lower bound and their gap, or a proof that there is none.

    `case` is a name, a path, a `Network`, a PYPOWER dict or a pandapower net; it is not modified.
    `progress` is called as the run goes on. A first Ctrl-C ends the run with the best bound so far.
    Outages are screened, and the search of `effort="global"` runs, on the workers of the Dask
    `scheduler` at an address.
    """
    return answer(
        case, Options.of(options), True, Outputs(save, certificate), progress, scheduler=scheduler
    )


@listing_options
def bound(
    case: CaseLike,
    *,
    save: StrPath | Sequence[StrPath] = (),
    certificate: StrPath | None = None,
    progress: Callable[[Progress], None] | None = None,
    scheduler: str | None = None,
    **options: Unpack[Keywords],
) -> Result:
    """Like `solve`, without looking for a dispatch."""
    return answer(
        case, Options.of(options), False, Outputs(save, certificate), progress, scheduler=scheduler
    )


def answer(
    case: CaseLike,
    options: Options,
    wants_dispatch: bool,
    outputs: Outputs,
    progress: Callable[[Progress], None] | None,
    tree: CliqueTree | None = None,
    scheduler: str | None = None,
) -> Result:
    """`tree` saves the ordering. It is from `analyse`, on these buses and branches or more."""
    outputs.check(case, [*options.rule_files(), *options.table_files()])
    if scheduler is not None:
        _check_scheduler(scheduler, options)
    log = Log(replace(budget_for(options, progress), scheduler=scheduler))
    effort = effort_for(options.effort, options.names_a_method, wants_dispatch)
    with log.timing("total"):
        with log.timing("read"):
            network = read(case)
            grid = Grid.build(network, options.problem(network, log.warnings))
            outputs.check_fits(grid, wants_dispatch)
        with log.timing("start-up", within="total"):
            factoring.load_for(grid.buses)
        least = grid.scales.least_cost
        goal = options.pick(Goal, effort=effort, wants_dispatch=wants_dispatch, least_cost=least)
        with log.budget.catching_interrupt():
            if options.secure_against is None:
                result = result_of(
                    grid, run(grid, options.pick(Settings), goal, log, tree), goal, log
                )
            else:
                from gridbound.api.securing import secure_result

                result = secure_result(grid, options, goal, log)
        if outputs.wants_certificate:
            with log.timing("certify"):
                result = result._proved
    return outputs.write(replace(result, seconds=seconds(log)))


def _check_scheduler(address: object, options: Options) -> None:
    """Refuse now what would otherwise fail only when the search begins."""
    from gridbound.workers.cluster import DaskPool

    if not isinstance(address, str) or not address.strip():
        raise OptionError(f"--scheduler must be an address, not {address!r}")
    if options.effort != "global" and options.secure_against is None:
        raise OptionError(
            "--scheduler runs the search of --effort global, or screens the outages of "
            "--secure-against; add one of those, or leave it out"
        )
    DaskPool(address, lambda _: None).close()
