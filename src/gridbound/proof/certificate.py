"""The certificate as a file: a claim, its problem, and multipliers by row of the case."""

import json
import math
from dataclasses import asdict, dataclass
from typing import Any, Self, get_args

import numpy as np

from gridbound._arrays import Floats, Ints
from gridbound.network import FlowLimit, Grid, Problem
from gridbound.proof.verifier import Multipliers

FORMAT = "gridbound-certificate"
FORMAT_VERSION = 1

_COLUMNS = (
    "lambda_p", "lambda_q", "d",
    "nu_p_from", "nu_q_from", "nu_p_to", "nu_q_to", "alpha_max", "alpha_min",
    "kappa", "weight",
)  # fmt: skip


class Rejected(Exception):
    """A certificate does not prove its claim. The message says why."""


@dataclass(frozen=True, eq=False)
class Certificate:
    """`lower_bound` is +inf for a claim of infeasibility."""

    case: str
    problem: Problem
    lower_bound: float
    columns: dict[str, Floats]

    @classmethod
    def of(cls, grid: Grid, m: Multipliers, lower_bound: float) -> Self:
        parts = [m.balance, m.voltage, m.flow.real, m.flow.imag, m.sector, m.link, m.segment]
        columns: dict[str, Floats] = {}
        for values, (names, places, length) in zip(parts, _layout(grid), strict=True):
            flat = np.zeros(len(names) * length)
            flat[places] = values
            columns.update(zip(names, flat.reshape(len(names), length), strict=True))
        return cls(grid.network.name, grid.problem, lower_bound, {k: columns[k] for k in _COLUMNS})

    def multipliers(self, grid: Grid) -> Multipliers:
        """The inverse of `of`. Multipliers of constraints that the grid lacks are unused."""
        parts = []
        for names, places, length in _layout(grid):
            for name in names:
                if len(self.columns[name]) != length:
                    raise Rejected(
                        f"it is for another case: {name!r} has {len(self.columns[name])} entries, "
                        f"and this case needs {length}"
                    )
            parts.append(np.concatenate([self.columns[name] for name in names])[places])
        balance, voltage, real, imaginary, sector, link, segment = parts
        return Multipliers(balance, real + 1j * imaginary, sector, voltage, link, segment)

    def to_json(self) -> str:
        infeasible = self.lower_bound == math.inf
        document = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "case": self.case,
            "problem": asdict(self.problem),
            "status": "infeasible" if infeasible else "bound_only",
            "lower_bound": None if infeasible else self.lower_bound,
            "multipliers": {name: values.tolist() for name, values in self.columns.items()},
        }
        return json.dumps(document, allow_nan=False)

    @classmethod
    def from_document(cls, document: Any) -> Self:
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise Rejected("it is not a gridbound certificate")
        if document.get("format_version") != FORMAT_VERSION:
            raise Rejected(
                f"it has format version {document.get('format_version')!r}, "
                f"and this gridbound reads version {FORMAT_VERSION}"
            )
        given = document.get("multipliers")
        if not isinstance(given, dict) or given.keys() != set(_COLUMNS):
            raise Rejected(f"'multipliers' must have exactly the lists {', '.join(_COLUMNS)}")
        columns = {name: _numbers(name, given[name]) for name in _COLUMNS}
        return cls(
            str(document.get("case")), _problem(document.get("problem")), _claim(document), columns
        )


def _layout(grid: Grid) -> list[tuple[tuple[str, ...], Ints, int]]:
    """For each kind of multiplier: its columns, its places in their concatenation, their length."""
    buses, branches = len(grid.network.buses), len(grid.network.branches)
    links, lines = len(grid.injections.links.first), len(grid.injections.segments.entry)
    ends = np.r_[grid.branch_rows, grid.branch_rows + branches][grid.ends.limited]
    upper, lower = grid.branch_rows[grid.sectors.branch].reshape(2, -1)
    return [
        (("lambda_p", "lambda_q"), np.r_[grid.bus_rows, grid.bus_rows + buses], buses),
        (("d",), grid.bus_rows, buses),
        (("nu_p_from", "nu_p_to"), ends, branches),
        (("nu_q_from", "nu_q_to"), ends, branches),
        (("alpha_max", "alpha_min"), np.r_[upper, lower + branches], branches),
        (("kappa",), np.arange(links), links),
        (("weight",), np.arange(lines), lines),
    ]


def _numbers(name: str, values: Any) -> Floats:
    if not isinstance(values, list) or not set(map(type, values)) <= {int, float}:
        raise Rejected(f"{name!r} must hold numbers only")
    try:
        numbers = np.array(values, np.float64)
    except OverflowError:
        numbers = np.array([np.inf])
    if not np.isfinite(numbers).all():
        raise Rejected(f"{name!r} holds a number that is not finite")
    return numbers


def _claim(document: dict[str, Any]) -> float:
    if document.get("status") == "bound_only":
        return float(_numbers("lower_bound", [document.get("lower_bound")])[0])
    if document.get("status") == "infeasible" and document.get("lower_bound") is None:
        return math.inf
    raise Rejected("it must claim 'bound_only' with a 'lower_bound', or 'infeasible' without one")


def _problem(given: Any) -> Problem:
    if (
        not isinstance(given, dict)
        or given.keys() != asdict(Problem()).keys()
        or given["objective"] not in ("cost", "loss")
        or given["flow_limit"] not in get_args(FlowLimit)
        or not isinstance(given["dc_lines"], bool)
    ):
        raise Rejected("'problem' must give objective, flow_limit, dc_lines and min_resistance")
    floor = given["min_resistance"]
    if floor is not None:
        floor = float(_numbers("min_resistance", [floor])[0])
    return Problem(given["objective"], given["flow_limit"], given["dc_lines"], floor)
