"""The commands. Each imports what it needs when it runs, so that the others start quickly."""

import sys
from typing import Annotated, Any

import click

import gridbound
from gridbound.api.options import NOT_FOR_CHECK, TOLERANCE, Options
from gridbound.api.results import to_plain
from gridbound.cli import batch, tools
from gridbound.cli.flags import Case, Json, Verbose, with_options
from gridbound.cli.parsing import Argument, Commands, Flag
from gridbound.cli.printing import complain, say, say_json

_EXIT_CODES = {"optimal": 0, "feasible": 0, "bound_only": 0, "infeasible": 3, "unknown": 1}

Save = Annotated[
    list[str] | None,
    Flag(
        "FILE",
        "Write an .html report, .xlsx or .csv tables, .json, or a solved .m case. Repeatable.",
    ),
]
CertificateFile = Annotated[str | None, Flag("FILE", "Write the proof.")]
States = Annotated[
    str | None,
    Flag(
        "FILE",
        "Write the state after each outage: NAME.csv gives NAME_bus.csv and so on.",
        "Outages",
    ),
]
Scheduler = Annotated[
    str | None,
    Flag(
        "ADDRESS",
        "Screen outages, and run the search of --effort global, on this Dask cluster.",
        "Limits",
    ),
]

app = Commands(
    help="AC optimal power flow with proof. Try: gridbound solve case14_ieee",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
click.version_option(gridbound.__version__, message="gridbound %(version)s")(app)


def _answering(name: str, wants_dispatch: bool, about: str) -> None:
    @with_options()
    def command(
        case: Case,
        save: Save = None,
        certificate: CertificateFile = None,
        json: Json = False,
        verbose: Verbose = False,
        scheduler: Scheduler = None,
        states: States = None,
        **options: Any,
    ) -> None:
        from gridbound.api.outputs import Outputs
        from gridbound.api.solving import answer
        from gridbound.report.progress import showing
        from gridbound.report.summary import summary

        checked, outputs = Options.of(options), Outputs(save, certificate, states)
        with showing(verbose) as progress:
            result = answer(case, checked, wants_dispatch, outputs, progress, scheduler=scheduler)
        say_json(result.to_dict()) if json else say(summary(result, verbose))
        for failure in outputs.failures:
            complain(failure)
        sys.exit(_EXIT_CODES[result.status] or (2 if outputs.failures else 0))

    app.add(command, name, about)


_answering(
    "solve", True, "Find a dispatch, a proved lower bound and the gap, or prove infeasibility."
)
_answering("bound", False, "Prove a lower bound or infeasibility, without a local solve.")


def verify(
    case: Case,
    certificate: Annotated[str, Argument("CERTIFICATE", "A file from --certificate.")],
    json: Json = False,
) -> None:
    """Check a certificate against a case, without any solver. Exits with 1 if it is rejected."""
    from gridbound.report.problems import problem_lines

    verdict = gridbound.verify(case, certificate)
    if json:
        say_json(verdict.to_dict())
    elif verdict.valid:
        say(f"Accepted: {verdict.message}.")
        if verdict.distance is not None:
            from gridbound.report.words import enclosure

            say(enclosure(verdict.distance, verdict.gap))
        elif verdict.status == "bound_only":
            say("It holds no point, so it proves no upper bound.")
        assert verdict.problem is not None
        say("\n".join(problem_lines(verdict.problem)))
    if not verdict.valid:
        complain(verdict.message)
        sys.exit(1)


@with_options("tolerance", *NOT_FOR_CHECK)
def check(
    case: Case,
    tolerance: Annotated[
        float, Flag("X", "How far the point may miss each constraint, in per unit or radians.")
    ] = TOLERANCE,
    save: Annotated[
        list[str] | None, Flag("FILE", "Write the nearby feasible dispatch, as solve would.")
    ] = None,
    json: Json = False,
    verbose: Verbose = False,
    **options: Any,
) -> None:
    """Judge the operating point that is stored in a case. Exits with 1 if it is not feasible."""
    from gridbound.api.checking import judge
    from gridbound.api.outputs import Outputs
    from gridbound.report.judging import judgement
    from gridbound.report.progress import showing

    outputs = Outputs(save)
    with showing(verbose) as progress:
        found = judge(case, options | {"tolerance": tolerance}, outputs, progress)
    say_json(found.to_dict()) if json else say(judgement(found, verbose))
    for failure in outputs.failures:
        complain(failure)
    sys.exit(1 if not found.feasible else 2 if outputs.failures else 0)


@with_options(
    "effort", "tolerance", "gap", "starts", "max_iterations", "secure_against", "redispatch"
)
def info(case: Case, json: Json = False, **options: Any) -> None:
    """Show what was read, the conventions applied, the cliques, and predicted time and memory."""
    from gridbound.api.describing import describe
    from gridbound.report.text import overview

    found = describe(case, Options.of(options))
    say_json(to_plain(found)) if json else say(overview(found))


for _command in (verify, check, info, tools.compare, tools.export, batch.batch):
    app.add(_command)
