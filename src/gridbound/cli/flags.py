"""The flags that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Annotated, Any, Optional, TypeVar

from gridbound.api.options import GROUPS, Options
from gridbound.cli.parsing import Argument, Flag

Command = TypeVar("Command", bound=Callable[..., None])

Case = Annotated[
    str, Argument("CASE", "A case file, or the name of a bundled, PGLib or MATPOWER case.")
]
Json = Annotated[bool, Flag(None, "Print one JSON object, and nothing else.")]
Verbose = Annotated[
    bool, Flag(None, "Show the solver's details, and log its steps to standard error.", short="-v")
]
_METAVARS = {"gap": "SHARE", "time_limit": "TIME", "memory_limit": "SIZE"}
_METAVARS |= {
    "constraint": "RULE",
    "constraints": "FILE",
    "shed_load": "PRICE",
    "overload": "PRICE",
    "periods": "FILE",
    "ramp": "SHARE",
    "storage": "FILE",
    "secure_against": "WHICH",
    "redispatch": "SHARE",
}
_KINDS = {str: "NAME", int: "N", float: "X", bool: None, list: None}


def with_options(*without: str) -> Callable[[Command], Command]:
    """Give a command that takes `**options` a flag for each of the `Options`."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        options = sorted(fields(Options), key=lambda x: GROUPS.index(x.metadata["group"]))
        shared = [_parameter(option) for option in options if option.name not in without]
        command.__signature__ = signature.replace(parameters=own + shared)  # type: ignore[attr-defined]
        return command

    return decorate


def _parameter(option: Any) -> inspect.Parameter:
    about = option.metadata
    metavar = _METAVARS.get(option.name, _KINDS[about["kind"]])
    flag = Flag(metavar, about["help"], about["group"], negatable=about["kind"] is bool)
    kind: Any = list[str] if about["kind"] is list else about["kind"]
    kind = kind if option.default is not None else Optional[kind]  # noqa: UP045
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=option.default,
        annotation=Annotated[kind, flag],
    )
