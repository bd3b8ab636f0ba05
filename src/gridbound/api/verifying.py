"""Checking a certificate. Nothing that this module imports can solve anything."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from itertools import islice
from typing import Any

from gridbound._files import StrPath
from gridbound.api.results import Result, to_plain
from gridbound.errors import CaseError, OptionError
from gridbound.formats import CaseLike, read
from gridbound.network import Grid, Network, Problem
from gridbound.network.problem import additions, cost_unit
from gridbound.network.scales import relative_gap
from gridbound.proof import tree
from gridbound.proof.arithmetic import require_standard_arithmetic
from gridbound.proof.certificate import Certificate
from gridbound.proof.listing import grid_for, with_every_outage
from gridbound.proof.tree import Rejected
from gridbound.proof.upper.verifier import Upper, upper_bound
from gridbound.records.answer import Status


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """True if the certificate proves its claim about `problem`; if not, `message` says why.

    `upper_bound` is proved: an exactly feasible dispatch costs no more, and lies within `distance`
    per unit of the certificate's point. It is None, like `gap`, if the certificate has no point.
    """

    valid: bool
    status: Status
    lower_bound: float | None
    problem: Problem | None
    message: str
    upper_bound: float | None = None
    gap: float | None = None
    distance: float | None = None

    def __bool__(self) -> bool:
        return self.valid

    def to_dict(self) -> dict[str, Any]:
        return dict(to_plain(self))


def verify(case: CaseLike, certificate: StrPath | Mapping[str, Any] | Result) -> Verdict:
    """Recompute a certificate's claims from the case and its own numbers alone.

    `certificate` is a file, its parsed JSON, or a result fresh from `solve` or `bound`.
    """
    network = read(case)
    require_standard_arithmetic()  # after the reader, which may load a library that changes it
    try:
        return _accept(network, _opened(certificate))
    except Rejected as reason:
        label = "the certificate" if isinstance(certificate, Result | Mapping) else certificate
        message = f"{label} is rejected: {reason}"
        return Verdict(
            valid=False, status="unknown", lower_bound=None, problem=None, message=message
        )


def _opened(certificate: StrPath | Mapping[str, Any] | Result) -> Certificate:
    if isinstance(certificate, Result):
        return certificate._certificate()
    if isinstance(certificate, Mapping):
        return Certificate.from_document(dict(certificate))
    return Certificate.read(certificate)


def _subject(network: Network, problem: Problem) -> str:
    """Name the case, and each option that makes the claim about another problem."""
    plain, parts = Problem(problem.objective, network.flow_limit), []
    for option in fields(Problem):
        value, flag = getattr(problem, option.name), option.name.replace("_", "-")
        if value == getattr(plain, option.name) or option.name == "joined":
            continue
        if isinstance(value, tuple):
            parts.append(f"--{flag} ({len(value):,})")
        else:
            parts.append(f"--no-{flag}" if value is False else f"--{flag} {value}")
    return f"{network.name} with {' and '.join(parts)}" if parts else network.name


def _accept(network: Network, certificate: Certificate) -> Verdict:
    problem, claim = certificate.problem, certificate.lower_bound
    if problem.objective == "cost" and network.generators.cost_p is None:
        raise Rejected("it is about costs, and this case has none")
    grid = _built(problem, lambda: grid_for(network, problem, tuple(islice(certificate.tree, 1))))
    proved = tree.lower_bound(grid, certificate.nodes(grid))
    if claim == math.inf:
        if proved != math.inf:
            raise Rejected("its multipliers do not prove this case infeasible")
        message = f"{_subject(network, problem)} has no feasible dispatch"
        return Verdict(
            valid=True, status="infeasible", lower_bound=None, problem=problem, message=message
        )
    if not proved >= claim:
        raise Rejected(
            f"it claims {claim!r}, but for this case its multipliers prove only {proved!r}"
        )
    amount = f"{_verb(problem)} at least {claim!r} {cost_unit(problem)}"
    message = f"every feasible dispatch of {_subject(network, problem)} {amount}"
    verdict = Verdict(
        valid=True, status="bound_only", lower_bound=claim, problem=problem, message=message
    )
    if not certificate.upper:
        return verdict
    return _with_upper(verdict, _built(problem, lambda: with_every_outage(grid)), certificate.upper)


def _built(problem: Problem, build: Callable[[], Grid]) -> Grid:
    try:
        return build()
    except CaseError as error:
        if not additions(problem):
            raise
        raise Rejected(f"its problem does not fit {error}") from None
    except OptionError as error:
        raise Rejected(f"its problem does not fit this case: {error}") from None


def _verb(problem: Problem) -> str:
    return "loses" if problem.objective == "loss" else "costs"


def _with_upper(verdict: Verdict, grid: Grid, claim: Upper) -> Verdict:
    if not (proved := upper_bound(grid, claim.point)) <= claim.bound:
        raise Rejected(
            f"it claims an upper bound of {claim.bound!r}, but its point proves only {proved!r}"
        )
    assert verdict.lower_bound is not None
    verb, unit = _verb(grid.problem), cost_unit(grid.problem)
    return replace(
        verdict,
        upper_bound=claim.bound,
        gap=relative_gap(verdict.lower_bound, claim.bound, grid.scales.least_cost),
        distance=claim.point.distance(grid.base_mva),
        message=f"{verdict.message}, and an exactly feasible one {verb} at most "
        f"{claim.bound!r} {unit}",
    )
