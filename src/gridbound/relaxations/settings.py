"""What a caller may choose about a relaxation, and what it gets back."""

from dataclasses import dataclass

from gridbound._arrays import Floats
from gridbound.chordal.partial import PartialMatrix
from gridbound.proof.verifier import Multipliers


@dataclass(frozen=True)
class Settings:
    """The fields mean what the options of the same names do."""

    relaxation: str | None = None
    method: str = "auto"
    ordering: str = "auto"
    tolerance: float = 1e-6
    max_iterations: int | None = None


@dataclass(frozen=True)
class Size:
    """`cliques` counts the blocks of W that a cone is put on."""

    cliques: int
    largest_clique: int
    consistency_constraints: int
    variables: int
    constraints: int


@dataclass(frozen=True, eq=False)
class Relaxed:
    """Where a method ended. Its bound is with the certifier that it was given."""

    name: str
    method: str
    objective: float | None
    iterations: int
    stop_reason: str
    size: Size
    w: PartialMatrix | None
    multipliers: Multipliers | None
    injections: Floats | None
    eigenvalue_ratio: float | None
    is_feasible: bool  # whether the last point meets the relaxation's constraints
