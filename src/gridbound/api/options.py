"""Every option, once: its default, its help and its check. The command's flags come from here."""

import difflib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self, TypeVar

from gridbound.api import values
from gridbound.errors import OptionError
from gridbound.network import Network, Problem
from gridbound.network.copies import has_periods

RELAXATIONS = (
    "sdp", "split", "band", "arrow", "sparse", "band+sparse", "soc", "sdsos", "dsos",
    "dd-sdp", "sas-dd-sdp", "o-sas-dd-sdp", "sas-dd-sdd", "o-sas-dd-sdd",
)  # fmt: skip
METHODS = ("auto", "chordal", "conversion", "completion", "low-rank", "clarabel")

# The sections of --help, in order. The first, with the command's own flags, is all that most need.
GROUPS = ("Options", "Problem", "Periods", "Outages", "Limits", "Relaxation", "Cliques", "Low rank")

# The options that tie copies of a case together.
COUPLING = ("periods", "hours", "ramp", "storage", "secure_against", "redispatch")
_REDISPATCH = 0.1

# `check` judges one stored state, to a tolerance that suits other solvers and their files.
NOT_FOR_CHECK = ("shed_load", "overload", *COUPLING)
TOLERANCE = 1e-4

T = TypeVar("T")


def _option(default: T, kind: type, group: str, check: values.Check, text: str) -> T:
    return field(
        default=default, metadata={"kind": kind, "group": group, "check": check, "help": text}
    )


def _choice(default: T, group: str, choices: tuple[str, ...], text: str) -> T:
    return _option(default, str, group, values.one_of(*choices), f"{text}: {', '.join(choices)}.")


@dataclass(frozen=True, kw_only=True)
class Options:
    objective: str = _choice("cost", "Options", ("cost", "loss"), "What to minimise")
    flow_limit: str | None = _choice(
        None,
        "Problem",
        ("apparent", "current", "active"),
        "What a rating limits, if not as in the case's format",
    )
    dc_lines: bool = _option(
        True, bool, "Problem", values.flag, "Model DC lines, or ignore them as MATPOWER does."
    )
    min_resistance: float | None = _option(
        None,
        float,
        "Problem",
        values.real(or_zero=True),
        "Raise every r to this, in per unit. It changes the problem.",
    )
    constraint: tuple[Any, ...] | None = _option(
        None,
        list,
        "Problem",
        values.rules(takes_files=False),
        'A linear constraint, such as "north: pf(4) - pt(7) <= 120". Repeatable.',
    )
    constraints: tuple[Any, ...] | None = _option(
        None,
        list,
        "Problem",
        values.rules(takes_files=True),
        "A file with a constraint on each line.",
    )
    shed_load: float | None = _option(
        None,
        float,
        "Problem",
        values.real(or_zero=True),
        "Let each bus shed any share of its load, at this price in $/MWh.",
    )
    overload: float | None = _option(
        None,
        float,
        "Problem",
        values.real(or_zero=True),
        "Let each rating be exceeded, up to twice its value, at this price in $/MVAh.",
    )

    periods: Any = _option(  # noqa: RUF009
        None,
        str,
        "Periods",
        values.table,
        "A table of scenarios, as for batch, whose rows follow one another.",
    )
    hours: float | None = _option(
        None, float, "Periods", values.real(), "The length of each period; by default 1."
    )
    ramp: float | None = _option(
        None,
        str,
        "Periods",
        values.measure(values.SHARES, "a share of 0 or more, such as 0.3 or 30%", or_zero=True),
        "The share of its range by which a unit may move in an hour; by default as RAMP_30 says.",
    )
    storage: Any = _option(  # noqa: RUF009
        None,
        str,
        "Periods",
        values.table,
        "A table with bus, power_mw, energy_mwh, initial_mwh, charge_efficiency and "
        "discharge_efficiency.",
    )

    secure_against: Any = _option(  # noqa: RUF009
        None,
        str,
        "Outages",
        lambda value: value,
        'Survive the loss of any one of these: branches, generators, all, a list such as "branch '
        '7,8", or a file of such lines.',
    )
    redispatch: float | None = _option(
        None,
        str,
        "Outages",
        values.measure(values.SHARES, "a share of 0 or more, such as 0.1 or 10%", or_zero=True),
        "The share of its range by which a unit may move after an outage; by default 0.1.",
    )

    effort: str | None = _choice(
        None,
        "Options",
        ("quick", "standard", "global"),
        "How hard to work on the gap; by default standard, and quick for a bound alone",
    )
    relaxation: str | None = _choice(
        None, "Relaxation", RELAXATIONS, "By default sdp, or split where cliques are large"
    )
    method: str = _choice("auto", "Relaxation", METHODS, "How to solve the relaxation")
    ordering: str = _choice(
        "auto",
        "Cliques",
        ("auto", "min-degree", "min-fill"),
        "The elimination order that gives the cliques",
    )
    merge: str | None = _choice(
        None,
        "Cliques",
        ("auto", "none", "andersen", "molzahn", "sliwak"),
        "How to merge cliques, if not as suits the method",
    )
    t_fill: int = _option(
        16,
        int,
        "Cliques",
        values.whole(0),
        "Andersen's rule merges where the fill is at most this.",
    )
    t_size: int = _option(
        16,
        int,
        "Cliques",
        values.whole(0),
        "Or where neither clique eliminates more buses than this.",
    )
    k_max: int = _option(
        10,
        int,
        "Cliques",
        values.whole(0),
        "How many merges Sliwak's rule makes by the cost of an iteration.",
    )
    sliwak_alpha: float = _option(
        1.8e-7,
        float,
        "Cliques",
        values.real(or_zero=True),
        "In that cost, the seconds for each cubed clique size.",
    )
    sliwak_beta: float = _option(
        6.4e-16,
        float,
        "Cliques",
        values.real(or_zero=True),
        "In that cost, the seconds for the cubed number of constraints.",
    )
    bandwidth: int = _option(
        3, int, "Relaxation", values.whole(0), "Half-bandwidth of band, arrow and band+sparse."
    )
    tighten: int = _option(
        0,
        int,
        "Relaxation",
        values.whole(0),
        "Rounds of basis changes, for the diagonally dominant relaxations.",
    )
    seed: int = _option(0, int, "Low rank", values.whole(0), "Seed of the random starting point.")
    max_rank: int = _option(
        8, int, "Low rank", values.whole(1), "The most columns that R may have, in W = R R^H."
    )
    newton: bool = _option(
        True,
        bool,
        "Low rank",
        values.flag,
        "Finish with Newton steps, or use coordinate descent alone.",
    )
    tolerance: float | None = _option(
        None,
        float,
        "Relaxation",
        values.real(below=1),
        "Relative accuracy of the relaxation. By default 1e-6, or what the gap needs.",
    )
    gap: float = _option(
        1e-4,
        str,
        "Options",
        values.measure(values.SHARES, "a share of 0 or more, such as 0.01 or 1%", or_zero=True),
        "The gap at or under which a dispatch is called optimal, such as 0.01 or 1%.",
    )
    starts: int = _option(
        1,
        int,
        "Relaxation",
        values.whole(1),
        "While the gap is larger, compare the local optima of up to this many starts.",
    )

    max_iterations: int | None = _option(
        None, int, "Limits", values.whole(1), "Most iterations of the relaxation."
    )
    time_limit: float | None = _option(
        None,
        str,
        "Options",
        values.measure(
            values.SECONDS, "a number of seconds above 0, or a time such as 90s, 10m or 1.5h"
        ),
        "When the run finishes up: seconds, or a time such as 10m or 2h.",
    )
    memory_limit: float | None = _option(
        None,
        str,
        "Limits",
        values.measure(
            values.GIGABYTES, "a number of GB above 0, or a size such as 500MB or 16GiB"
        ),
        "GB, or a size such as 500MB. By default, the memory that is free.",
    )
    threads: int | None = _option(
        None, int, "Limits", values.whole(1, 1024), "By default, one for each core."
    )

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """Check options given by name. None stands for the default."""
        known = {option.name: option for option in fields(cls)}
        checked = {}
        for name, value in given.items():
            if name not in known:
                near = difflib.get_close_matches(name, known, n=1)
                raise OptionError(
                    f"unknown option {name!r}" + (f"; did you mean {near[0]!r}?" if near else "")
                )
            if value is None:
                continue
            try:
                checked[name] = known[name].metadata["check"](value)
            except OptionError:
                raise
            except ValueError as error:
                raise OptionError(f"--{name.replace('_', '-')} {error}, not {value!r}") from None
        return cls(**checked)

    @property
    def names_a_method(self) -> bool:
        return self.relaxation is not None or self.method != "auto"

    def problem(self, network: Network, notes: list[str] | None = None) -> Problem:
        """What the readers of tables assumed or left unused is added to `notes`."""
        limit, constraints = self.flow_limit or network.flow_limit, self.on(network).constraints
        notes = [] if notes is None else notes
        tied = self._over_time(network, notes) | self._after_outages(network, notes)
        return self.pick(Problem, flow_limit=limit, constraints=constraints or (), **tied)

    def _over_time(self, network: Network, notes: list[str]) -> dict[str, Any]:
        if self.periods is None and self.storage is None and not has_periods(network):
            for name in ("hours", "ramp"):
                if getattr(self, name) is not None:
                    raise OptionError(f"--{name} needs --periods; add that, or leave it out")
            return {}
        from gridbound.scenarios.periods import read_periods
        from gridbound.scenarios.storage import read_storage

        return {
            "hours": self.hours or network.hours or 1.0,
            "periods": None if self.periods is None else read_periods(self.periods, network, notes),
            "storage": None if self.storage is None else read_storage(self.storage, network, notes),
        }

    def _after_outages(self, network: Network, notes: list[str]) -> dict[str, Any]:
        if self.secure_against is None:
            if self.redispatch is not None:
                raise OptionError("--redispatch needs --secure-against; add that, or leave it out")
            return {"joined": None}
        outages, share = self.outages(network, notes), self.redispatch
        share = _REDISPATCH if share is None else share
        return {"secure_against": tuple(outages), "redispatch": share, "joined": ()}

    def outages(self, network: Network, notes: list[str]) -> dict[str, bool]:
        from gridbound.scenarios.outages import read_contingencies

        return read_contingencies(self.secure_against, network, notes)

    def table_files(self) -> list[Any]:
        given = self.periods, self.storage, self.secure_against
        return [x for x in given if isinstance(x, str | os.PathLike)]

    def rule_files(self) -> set[str]:
        return {file for rule in self.constraints or () if (file := getattr(rule, "file", None))}

    def on(self, network: Network) -> Self:
        """Find the elements that the constraints name, which must be on. In a variant of the
        network, such as one with an outage, they may then be off."""
        if not (rules := (*(self.constraints or ()), *(self.constraint or ()))):
            return self
        from gridbound.scenarios.rules import resolved

        return replace(self, constraint=None, constraints=resolved(rules, network, self.dc_lines))

    def pick(self, kind: Callable[..., T], **others: Any) -> T:
        """Build a dataclass from the options that have its fields' names."""
        names = {option.name for option in fields(kind)} - others.keys()  # type: ignore[arg-type]
        picked = {name: getattr(self, name) for name in names}
        if "tolerance" in picked:
            picked["tolerance"] = self.filled().tolerance
        return kind(**picked, **others)

    @property
    def may_split(self) -> bool:
        return not self.wants_accuracy and self.effort != "global"

    @property
    def wants_accuracy(self) -> bool:
        return self.names_a_method or self.tolerance is not None

    def filled(self) -> Self:
        """Return the options with the usual tolerance, if none was given."""
        return replace(self, tolerance=self.tolerance or 1e-6)
