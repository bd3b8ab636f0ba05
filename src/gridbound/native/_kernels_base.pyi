"""Every build of the kernels offers this. The headers in native/ give the formulas."""

from gridbound._arrays import Complexes, Floats, Ints

def instruction_set() -> str: ...

class Pool:
    """As many of the threads as the system lets it start, the caller's among them."""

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
    def blended(
        self, first: Floats, second: Floats, weight: float, cap: float, /
    ) -> tuple[Floats, float]:
        """Return the direction first + weight second, and its `max_step`."""
    def corrector(self, ds: Floats, dz: Floats, target: float, /) -> Floats: ...
    def recentre(
        self, ds: Floats, dz: Floats, primal: float, dual: float, low: float, high: float, /
    ) -> Floats: ...
    def advance(self, ds: Floats, dz: Floats, primal: float, dual: float, /) -> bool: ...

class ScaledRows:
    """T G, for the cone's present scaling and a sparse G that is given by rows."""

    def __init__(
        self, cone: Cone, columns: int, start: Ints, column: Ints, value: Floats, /
    ) -> None: ...
    def times(self, x: Floats, /) -> Floats: ...
    def transposed_times(self, scaled: Floats, /) -> Floats: ...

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

class System:
    """The interior-point method's Newton system, from its parts."""

    def __init__(
        self, rows: ScaledRows, factors: Multifrontal, a: Sparse, most_steps: int, /
    ) -> None: ...
    def restart(self, diagonal: Floats, weights: Floats, tolerance: float, /) -> None: ...
    def solve(self, t: Floats, *residuals: Floats) -> tuple[Floats, Floats, Floats]:
        """Return (dx, dy), ds and dz. The residuals, if any, are (rx, ry) and T rz."""
    @property
    def error(self) -> float: ...

class Indefinite:
    """L D L' with pivoting, of the symmetric matrix that has these entries and their mirrors."""

    def __init__(self, stage: Ints, rows: Ints, columns: Ints, /) -> None: ...
    def factor(self, entries: Floats, /) -> int:
        """Return the number of negative eigenvalues, or -1 if the matrix is singular."""
    def solve(self, rhs: Floats, /) -> Floats: ...

def compressed(rows: int, columns: int, row: Ints, column: Ints, /) -> tuple[Ints, Ints, Ints]:
    """Return each row's start and ascending columns, without repeats, and each entry's place."""

class Sparse:
    """The matrix with these entries. Those at one place add up."""

    def __init__(
        self, rows: int, columns: int, row: Ints, column: Ints, value: Floats, /
    ) -> None: ...
    def times(self, x: Floats, /) -> Floats: ...
    def transposed_times(self, y: Floats, /) -> Floats: ...

class Ldl:
    """L D L' without pivoting, of the symmetric matrix whose lower triangle has these entries."""

    def __init__(self, size: int, row: Ints, column: Ints, value: Floats, /) -> None: ...
    @property
    def pivots(self) -> Floats: ...
    def solve(self, rhs: Floats, /) -> Floats: ...

class Terms:
    """The nonlinear terms of the AC problem in `size` variables."""

    def __init__(
        self,
        size: int,
        variables: Ints,
        own: Complexes,
        across: Complexes,
        ties: Ints,
        impedances: Complexes,
        limited: Ints,
        flow_limit: str,
        squared: Ints,
        /,
    ) -> None: ...
    def at(self, x: Floats, /) -> tuple[Floats, Floats]:
        """Return the values, and the four slopes of each."""
    def curvatures(self, x: Floats, weights: Floats, /) -> Floats: ...

def greedy_ordering(
    start: Ints,
    neighbour: Ints,
    degree_weight: float,
    fill_weight: float,
    twin_power: float,
    seed: int,
    /,
) -> tuple[Ints, Ints]:
    """Return the order, and the degree of each vertex in it when it is eliminated."""

def annealed_ordering(
    start: Ints, neighbour: Ints, sweeps: int, hot: float, cold: float, seed: int, /
) -> tuple[Ints, Ints]: ...
def filled(start: Ints, neighbour: Ints, /) -> tuple[Ints, Ints]: ...
def supernodes(start: Ints, neighbour: Ints, order: Ints, /) -> Ints: ...
def thinned(start: Ints, later: Ints, weight: Floats, is_whole: Ints, /) -> Floats: ...
def pivot_repairs(
    start: Ints, rows: Ints, diagonal: Floats, below: Complexes, floor: float, /
) -> Floats: ...

class Forms:
    """Form p sums Re(conj(value) W[first, second]) over its terms, which begin at start[p]."""

    def __init__(self, start: Ints, first: Ints, second: Ints, value: Complexes, /) -> None: ...

class FactoredPair:
    """X and Z, each U^-1 D U^-H for a packed D and U on one filled pattern."""

    def __init__(self, pool: Pool, start: Ints, later: Ints, x: Floats, z: Floats, /) -> None: ...
    def schur(self, forms: Forms, /) -> Floats:
        """Return Re trace(A_p X A_q Z) row by row. Only the upper triangle is set."""
    def direction(self, target: float, change: Floats, affine: Floats, /) -> Floats:
        """Return the Hermitian part of target Z - X change Z - dX affine Z, packed, where dX is
        that of -X - X affine Z. An empty `affine` stands for zero."""

class Descent:
    """Coordinate descent on an augmented Lagrangian with the rows forms(R R^H) + B u - b."""

    def __init__(
        self,
        pool: Pool,
        order: int,
        forms: Forms,
        b: Floats,
        column_start: Ints,
        row: Ints,
        value: Floats,
        p: Floats,
        q: Floats,
        lower: Floats,
        upper: Floats,
        discs: int,
        /,
    ) -> None: ...
    def sweep(
        self,
        rank: int,
        point: Floats,
        previous: Floats,
        y: Floats,
        weight: Floats,
        count: int,
        streak: int,
        /,
    ) -> tuple[Floats, Floats, Floats, int]:
        """Return the point, the one before it, its residuals, and the streak of descents."""

def sparse_cholesky(start: Ints, later: Ints, packed: Floats, /) -> Floats | None:
    """Return the packed D and U of U^H D U, or None unless the matrix is positive definite."""

def quartic_minimiser(a: float, b: float, c: float, d: float, /) -> float:
    """Return the t that minimises a t^4 + b t^3 + c t^2 + d t."""
