"""The cones on the small blocks: those that square a generator's output and limit a branch's flow.

As a semidefinite program, a cost block says X >= p^2, and a flow block that |P + jQ| <= rating. The
relaxations of Mubaslat (2020) ask only that their multipliers be diagonally dominant, or scaled so.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridbound._arrays import Complexes, Floats, Ints
from gridbound.conic import Affine, Model


@dataclass(frozen=True, eq=False)
class Polygon:
    """Re(conj(normal) S) <= offset for each side. `offsets` maps ratings to a row for each side."""

    normals: Complexes
    offsets: Callable[[Floats], Floats]


@dataclass(frozen=True)
class SmallBlocks:
    """Without a polygon, flow limits are discs. With dominant squares, X >= 0 and X >= 2|p| - 1.
    With `fixed_radius`, no disc's radius is a variable, which weakens a tie's limit on current."""

    polygon: Polygon | None = None
    dominant_squares: bool = False
    fixed_radius: bool = False

    def add_squares(self, model: Model, of: Affine, weights: Floats, stage: Ints) -> None:
        """Add weight times the square of each expression to the cost."""
        if not self.dominant_squares:
            model.add_cost(of, 0 * weights, weights)
            return
        square = Affine.of(model.variables(stage, np.ones(len(of))))
        model.add_cost(square, weights)
        model.nonnegative(
            "square", Affine.stack([square, square + 1 - 2 * of, square + 1 + 2 * of])
        )

    def add_flow_limits(self, model: Model, loading: Affine, rate: Floats, excess: Affine) -> None:
        """Limit complex flows, given as shares of their ratings, as their overloads are."""
        if self.polygon is None:
            model.discs("flow", excess + 1, loading.real, loading.imag)
            return
        sides = zip(self.polygon.normals, self.polygon.offsets(rate) / rate, strict=True)
        rows = [excess * abs(n) + h - (loading * n.conjugate()).real for n, h in sides]
        model.nonnegative("flow", Affine.stack(rows))

    def flow_multipliers(self, duals: Floats) -> Complexes:
        """Return the nu for which Re(conj(nu) loading) is the limits' part of the Lagrangian."""
        if self.polygon is None:
            return -(duals[1::3] + 1j * duals[2::3])
        return np.asarray(self.polygon.normals @ duals.reshape(len(self.polygon.normals), -1))


_AXES = np.array([1, 1j, -1, -1j])

EXACT = SmallBlocks()
# The 2 x 2 minors of [rating^2, P, Q; P, 1, 0; Q, 0, 1] limit P and Q separately.
SCALED_DOMINANT = SmallBlocks(Polygon(_AXES, lambda rate: np.tile(rate, (4, 1))))
# X >= 2|P| - 1 and Y >= 2|Q| - 1, both nonnegative, with X + Y <= rating^2: an octagon.
DOMINANT = SmallBlocks(
    Polygon(
        np.r_[_AXES, _AXES * (1 + 1j)], lambda rate: np.repeat([1, 2], 4)[:, None] / 2 + rate**2 / 2
    ),
    dominant_squares=True,
)
