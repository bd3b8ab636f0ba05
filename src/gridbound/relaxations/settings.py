"""What a method is given, and what it gives back."""

from dataclasses import dataclass
from functools import cached_property

from gridbound._arrays import Floats
from gridbound._budget import Budget
from gridbound.chordal import CliqueTree
from gridbound.chordal.partial import PartialMatrix
from gridbound.network import Grid
from gridbound.proof.certifier import Certifier
from gridbound.proof.verifier import Multipliers


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of the same names. A plan fills in what they leave open."""

    relaxation: str | None
    method: str
    ordering: str
    merge: str | None
    t_fill: int
    t_size: int
    k_max: int
    sliwak_alpha: float
    sliwak_beta: float
    bandwidth: int
    tighten: int
    seed: int
    max_rank: int
    newton: bool
    tolerance: float
    max_iterations: int | None


@dataclass(frozen=True, eq=False)
class Task:
    """A method offers its multipliers to `certifier`; the bound is whatever that can prove."""

    grid: Grid
    tree: CliqueTree
    settings: Settings
    budget: Budget

    @cached_property
    def certifier(self) -> Certifier:
        return Certifier(self.grid, self.tree.pattern, may_raise=self.settings.relaxation == "sdp")


@dataclass(frozen=True)
class Size:
    """`cliques` counts the blocks of W that carry a cone; `constraints`, equalities and cones."""

    cliques: int
    largest_clique: int
    consistency_constraints: int
    variables: int
    constraints: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Relaxed:
    """Where a method ended, in the user's units."""

    iterations: int
    stop_reason: str
    size: Size
    objective: float | None = None
    w: PartialMatrix | None = None
    multipliers: Multipliers | None = None
    injections: Floats | None = None
    is_feasible: bool = False  # whether the point meets the relaxation's constraints
    eigenvalue_ratio: float | None = None
    dropped_error: float | None = None  # the most by which two untied copies of an entry differ
    schur_order: int | None = None  # of the dense Schur complement, at the end
    rank: int | None = None  # the numerical rank of R, where W = R R^H
    squared_infeasibility: float | None = None  # Mareček and Takáč's T, per unit

    @property
    def dropped_hold(self) -> bool | None:
        """Whether the copies agree about as well as a solution to the default tolerance can."""
        return None if self.dropped_error is None else self.dropped_error <= 1e-4
