"""Every build of the kernels offers this. The headers in native/ give the formulas."""

from gridbound._arrays import Complexes, Floats, Ints

def instruction_set() -> str: ...
def set_dgemm(capsule: object, /) -> None: ...

class Pool:
    def __init__(self, threads: int, /) -> None: ...
    @property
    def size(self) -> int: ...

class Cone:
    """A product of half-lines, 3-d second-order cones and Hermitian blocks, with its scaling T."""

    def __init__(self, linear: int, discs: int, orders: Ints, pool: Pool, /) -> None: ...
    def scale(self, primal: Floats, /) -> Floats: ...
    def scale_adjoint(self, scaled_dual: Floats, /) -> Floats: ...
    def points(self) -> tuple[Floats, Floats, Floats]:
        """Return s, z and the scaled point."""
    def hessian(self) -> Floats: ...
    def max_step(self, direction: Floats, cap: float, /) -> float: ...
    def corrector(self, ds: Floats, dz: Floats, target: float, /) -> Floats: ...
    def recentre(
        self, ds: Floats, dz: Floats, primal: float, dual: float, low: float, high: float, /
    ) -> Floats: ...
    def advance(self, ds: Floats, dz: Floats, primal: float, dual: float, /) -> bool: ...

class Multifrontal:
    """L D L' of G'HG plus sparse entries. The first `primal` unknowns have positive pivots."""

    def __init__(
        self,
        pool: Pool,
        cone: Cone,
        stage: Ints,
        primal: int,
        g_start: Ints,
        g_column: Ints,
        g_value: Floats,
        rows: Ints,
        columns: Ints,
        /,
    ) -> None: ...
    def factor(self, hessian: Floats, entries: Floats, shift: float, /) -> int:
        """Return the number of pivots that had lost their sign."""
    def solve(self, rhs: Floats, /) -> Floats: ...
    @property
    def bytes(self) -> int: ...
    @property
    def flops(self) -> float: ...

def greedy_ordering(
    start: Ints,
    neighbour: Ints,
    level: Ints,
    degree_weight: float,
    fill_weight: float,
    twin_power: float,
    noise: float,
    seed: int,
    /,
) -> tuple[Ints, Ints]:
    """Return the order, and the degree of each vertex in it when it is eliminated."""

def filled(start: Ints, neighbour: Ints, /) -> tuple[Ints, Ints]: ...
def pivot_repairs(
    start: Ints, rows: Ints, diagonal: Floats, below: Complexes, floor: float, /
) -> Floats: ...
