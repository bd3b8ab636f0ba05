"""Commands from annotated functions: each parameter is an `Argument` or a `Flag`."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_args, get_origin

import click

INTERRUPTED = 130  # the exit code


@dataclass(frozen=True)
class Argument:
    metavar: str
    help: str


@dataclass(frozen=True)
class Flag:
    metavar: str | None
    help: str
    group: str | None = None  # its heading in the help
    short: str | None = None
    negatable: bool = False  # whether a switch has a twin that begins with --no-


class _Command(click.Command):
    """Its help describes the arguments too, and lists the flags under their headings."""

    def __init__(self, name: str, function: Callable[..., None], about: str) -> None:
        given = inspect.signature(function).parameters
        self.about = {key: get_args(one.annotation)[1] for key, one in given.items()}
        super().__init__(
            name, callback=function, params=[_parameter(one) for one in given.values()], help=about
        )

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            about = self.about.get(str(parameter.name))
            if isinstance(about, Argument):
                sections["Arguments"].append((about.metavar, about.help))
            elif record := parameter.get_help_record(ctx):
                sections.setdefault((about and about.group) or "Options", []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


class Commands(click.Group):
    def add(
        self, function: Callable[..., None], name: str | None = None, about: str | None = None
    ) -> None:
        self.add_command(
            _Command(name or function.__name__, function, about or function.__doc__ or "")
        )

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            sys.exit(INTERRUPTED)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, one.help or "") for name, one in self.commands.items()])


def _parameter(given: inspect.Parameter) -> click.Parameter:
    kind, about = get_args(given.annotation)
    if type(None) in get_args(kind):
        kind = get_args(kind)[0]
    if repeats := get_origin(kind) is list:
        kind = get_args(kind)[0]
    settings: dict[str, Any] = {"metavar": about.metavar}
    if repeats:
        settings["callback"] = lambda _, __, values: list(values) or None
    if isinstance(about, Argument):
        return click.Argument([given.name], required=True, nargs=-1 if repeats else 1, **settings)
    name = given.name.replace("_", "-")
    if kind is bool:
        settings["is_flag"] = True
    else:
        settings |= {"type": kind, "multiple": repeats}
    if given.default is not None:
        settings |= {"default": given.default, "show_default": kind is not bool or about.negatable}
    names = [f"--{name}/--no-{name}" if about.negatable else f"--{name}", about.short, given.name]
    return click.Option([one for one in names if one], help=about.help, **settings)
