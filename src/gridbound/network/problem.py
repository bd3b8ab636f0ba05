"""What, beside the case, says which problem is solved."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from gridbound.network.constraints import Constraint
from gridbound.network.schedule import Period, Storage
from gridbound.network.tables import FlowLimit

_ALWAYS_STATED = ("objective", "flow_limit", "dc_lines", "min_resistance")


@dataclass(frozen=True)
class Problem:
    """The options that change which problem is solved. A certificate records them."""

    objective: Literal["cost", "loss"] = "cost"
    flow_limit: FlowLimit = "apparent"
    dc_lines: bool = True
    min_resistance: float | None = None
    shed_load: float | None = None
    overload: float | None = None
    constraints: tuple[Constraint, ...] = ()
    hours: float | None = None  # of each period; None for a single instant
    periods: tuple[Period, ...] | None = None
    ramp: float | None = None
    storage: tuple[Storage, ...] | None = None
    secure_against: tuple[str, ...] | None = None  # such as "branch 7", by rows from 1
    redispatch: float | None = None
    joined: tuple[str, ...] | None = None  # those of the outages that the lower bound rests on


def additions(problem: Problem) -> dict[str, Any]:
    """Return the options in use that the first version of each file format cannot hold."""
    plain = asdict(Problem())
    return {k: v for k, v in asdict(problem).items() if k not in _ALWAYS_STATED and v != plain[k]}


def stated(problem: Problem) -> dict[str, Any]:
    """Return the options as files record them."""
    return {name: getattr(problem, name) for name in _ALWAYS_STATED} | additions(problem)


def cost_unit(problem: Problem) -> str:
    """The unit of the objective, which over periods is a total."""
    rate, total = ("MW", "MWh") if problem.objective == "loss" else ("$/h", "$")
    return rate if problem.hours is None else total
