"""The answer of `solve` or `bound`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from gridbound._budget import Progress
from gridbound.network import Grid, OperatingPoint, Problem
from gridbound.network.origin import ResultTables
from gridbound.proof.certificate import Certificate
from gridbound.records import traces
from gridbound.records.table import Table

if TYPE_CHECKING:
    from gridbound.chordal.partial import PartialMatrix

Status = Literal["optimal", "feasible", "bound_only", "infeasible", "unknown"]


@dataclass(frozen=True, kw_only=True)
class RelaxationReport:
    """`objective` is what the method claims; only `Result.lower_bound` is proved."""

    name: str
    method: str
    merge: str
    bandwidth: int | None
    objective: float | None
    iterations: int
    stop_reason: str
    cliques: int
    largest_clique: int
    consistency_constraints: int
    variables: int
    constraints: int
    eigenvalue_ratio: float | None
    exact: bool | None = None
    dropped_error: float | None = None
    dropped_hold: bool | None = None
    rank: int | None = None
    squared_infeasibility: float | None = None
    schur_order: int | None = None


@dataclass(frozen=True, kw_only=True)
class Seconds:
    read: float
    relax: float
    certify: float
    recover: float
    total: float
    cuts: float = 0.0
    nodes: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Limit:
    """A limit that stands in the way. Easing it by one `unit` removes `relief` MVA of mismatch,
    or where there is a dispatch, `relief` of its cost."""

    kind: str
    element: str
    table: str
    row: int
    value: float
    unit: str
    relief: float | None


@dataclass(frozen=True, kw_only=True)
class Infeasibility:
    """Why no dispatch exists. In `buses`, power that is missing is positive."""

    cause: str
    summary: str
    mismatch_mva: float | None
    buses: Table
    limits: tuple[Limit, ...]
    advice: str | None = None


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a result has beyond its JSON form. One that was loaded with its case has only the grid
    and the tables."""

    grid: Grid
    certificate: Certificate | None
    tables: ResultTables | None  # in the network's rows
    w: "PartialMatrix | None"
    history: tuple[Progress, ...]  # the relaxation's iterations
    unproved: OperatingPoint | None = None  # the dispatch, until its proof has been tried
    states: Mapping[str, OperatingPoint] = field(default_factory=dict)  # after each outage
    copy: int = 0  # of the grid, that the tables are about


@dataclass(frozen=True, kw_only=True, repr=False)
class Answer:
    """The fields of a `Result`, which adds the ways to save and show them."""

    case: str
    problem: Problem
    status: Status
    lower_bound: float | None
    upper_bound: float | None
    gap: float | None
    relaxation: RelaxationReport
    seconds: Seconds
    bus: Table | None = None
    gen: Table | None = None
    branch: Table | None = None
    dcline: Table | None = None
    constraints: Table | None = None
    periods: Table | None = None
    storage: Table | None = None
    contingencies: Table | None = None
    security_cost: float | None = None
    infeasibility: Infeasibility | None = None
    effort: str | None = None
    cuts: int = 0
    rounds: int = 0
    nodes: int = 0
    gap_limits: tuple[Limit, ...] = ()
    advice: str | None = None
    convergence: Table | None = None
    rank_ratios: Table | None = None
    proved_upper_bound: float | None = None
    conventions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _evidence: Evidence | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        """Keep what a report needs of the evidence, so that a saved result has it too."""
        found = self._evidence
        if found is None or self.convergence is not None or not found.history:
            return
        object.__setattr__(self, "convergence", traces.convergence(found.history))
        if found.w is not None and self.status != "infeasible":
            object.__setattr__(self, "rank_ratios", traces.rank_ratios(found.grid, found.w))
