"""The flags that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Annotated, Any, Optional, TypeVar

import typer

from gridbound.api.options import GROUPS, Options

Command = TypeVar("Command", bound=Callable[..., None])

Case = Annotated[
    str,
    typer.Argument(
        metavar="CASE",
        help="A case file, or the name of a bundled, PGLib or MATPOWER case.",
        show_default=False,
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
Verbose = Annotated[
    bool,
    typer.Option(
        "--verbose", "-v", help="Show the solver's details, and log its steps to standard error."
    ),
]
_METAVARS = {"gap": "SHARE", "time_limit": "TIME", "memory_limit": "SIZE"}
_KINDS = {str: "NAME", int: "N", float: "X", bool: None}


def with_options(*without: str) -> Callable[[Command], Command]:
    """Give a command that takes `**options` a flag for each of the `Options`."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        options = sorted(fields(Options), key=lambda x: GROUPS.index(x.metadata["group"]))
        shared = [_parameter(option) for option in options if option.name not in without]
        command.__signature__ = signature.replace(parameters=own + shared)  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in own + shared}
        return command

    return decorate


def _parameter(option: Any) -> inspect.Parameter:
    about = option.metadata
    flag = typer.Option(
        metavar=_METAVARS.get(option.name, _KINDS[about["kind"]]),
        help=about["help"],
        rich_help_panel=about["group"],
        show_default=option.default is not None,
    )
    kind = about["kind"] if option.default is not None else Optional[about["kind"]]  # noqa: UP045
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=option.default,
        annotation=Annotated[kind, flag],
    )
