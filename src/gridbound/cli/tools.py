"""The commands for studying relaxations: `compare` and `export`."""

import sys
from typing import Annotated, Any

from gridbound.api.options import Options
from gridbound.api.results import to_plain
from gridbound.cli.flags import Case, Json, Verbose, with_options
from gridbound.cli.parsing import Argument, Flag
from gridbound.cli.printing import say, say_json

Several = Annotated[list[str] | None, Flag("NAME", "Repeat it, or separate names by commas.")]


@with_options("relaxation", "method", "merge", "gap", "effort")
def compare(
    case: Case,
    relaxation: Several = None,
    method: Several = None,
    merge: Several = None,
    json: Json = False,
    verbose: Verbose = False,
    **options: Any,
) -> None:
    """Show relaxations, methods and merge rules side by side: bound, gap, size and time."""
    from gridbound.api import comparing
    from gridbound.report.progress import showing
    from gridbound.report.text import side_by_side

    given = {"relaxation": relaxation, "method": method, "merge": merge}
    choices = {
        key: [n.strip() for names in found or () for n in names.split(",")]
        for key, found in given.items()
    }
    with showing(verbose) as progress:
        comparison = comparing.compare(case, choices, options, progress)
    say_json(to_plain(comparison)) if json else say(side_by_side(comparison))
    statuses = {row.status for row in comparison.rows}
    sys.exit(3 if "infeasible" in statuses else 1 if statuses == {"unknown"} else 0)


@with_options(
    "effort",
    "tolerance",
    "gap",
    "starts",
    "max_iterations",
    "time_limit",
    "threads",
    "tighten",
    "secure_against",
    "redispatch",
)
def export(
    case: Case,
    file: Annotated[str, Argument("FILE", "Ends in .dat-s for SDPA, or in .cbf.")],
    single_block: Annotated[bool, Flag(None, "Write W as one block, not as its cliques.")] = False,
    json: Json = False,
    **options: Any,
) -> None:
    """Write a relaxation for another solver. For conversion, add --method conversion."""
    from gridbound.api import exporting

    done = exporting.export(case, file, Options.of(options), single_block)
    if json:
        say_json(to_plain(done))
    else:
        say(
            f"Wrote {file}. The relaxation's value is "
            f"{done.scale!r} * (the file's optimal value) + {done.offset!r}."
        )
