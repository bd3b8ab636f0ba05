"""What a method gives back."""

from dataclasses import dataclass

from gridbound._arrays import Floats
from gridbound.chordal.partial import PartialMatrix
from gridbound.proof.verifier import Multipliers
from gridbound.relaxations.formulation import Size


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
