"""The proof of a lower bound, in arithmetic that accounts for every rounding error.

For any multipliers, every feasible dispatch (v, u) costs at least its Lagrangian,

    (terms in u) + (constants) + v^H (S - diag(d)) v + sum of d |v|^2.

`deficit` proves S - diag(d) + diag(e) positive semidefinite for some e, so the third term is at
least -sum of e |v|^2. Each remaining term is then minimised over its own limits.
docs/certificates.md gives the argument in full. Besides this file it rests on `cuts`, `ties` and
`limits`, on `Grid`, which holds the case's numbers, and on `Ball`, which rounds outward.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp

from gridbound._arrays import Bools, Complexes, Floats, Ints, sum_by
from gridbound.network import Grid
from gridbound.network.ball import TINY, UNIT, Ball, times, up
from gridbound.proof import cuts, limits, ties
from gridbound.proof.arithmetic import require_standard_arithmetic
from gridbound.proof.cuts import Cuts
from gridbound.proof.factoring import untrusted_cholesky


@dataclass(frozen=True, eq=False)
class Multipliers:
    """One multiplier for each constraint. A sign that is not allowed counts as zero."""

    balance: Floats  # lambda: active power at each bus, then reactive
    flow: Complexes  # nu, for each end in `ends.limited`
    sector: Floats  # alpha >= 0
    voltage: Floats  # d
    row: Floats  # kappa: positive for the upper limit, negative for the lower
    segment: Floats  # weights >= 0 on the lines of each piecewise-linear cost
    cuts: Cuts = field(default_factory=Cuts)
    tie: Floats = field(default_factory=lambda: np.zeros(0))  # Re mu, Im mu and k of each tie


@dataclass(frozen=True, eq=False)
class Hermitian:
    """A sparse Hermitian matrix: both triangles, each entry once."""

    size: int
    row: Ints
    column: Ints
    value: Ball


def lower_bound(grid: Grid, multipliers: Multipliers) -> float:
    """Return a number that no feasible dispatch costs less than; minus infinity at worst."""
    with np.errstate(all="ignore"):
        return dual_value(grid, multipliers, deficit(quadratic_form(grid, multipliers)))


def proves_infeasible(grid: Grid, multipliers: Multipliers) -> bool:
    """A feasible dispatch would cost nothing without costs, and so contradict a positive bound."""
    return lower_bound(grid.without_costs(), multipliers) > 0


def quadratic_form(grid: Grid, m: Multipliers) -> Hermitian:
    """Return S - diag(d), gathered from terms Re(c v[i] conj(v[k]))."""
    n, ends, buses = grid.buses, grid.ends, np.arange(grid.buses)
    price = Ball.of(m.balance[:n] + 1j * m.balance[n:])
    priced, rows = np.flatnonzero(grid.voltage_cost), grid.rows
    terms = [
        (buses, buses, (price * grid.shunt).conj() * grid.base_mva),
        (buses, buses, Ball.of(-m.voltage)),
        (priced, priced, Ball.of(grid.voltage_cost[priced])),
        (rows.w.at, rows.w.at, rows.w.value * rows.allowed(m.row)[rows.w.row]),
        (
            grid.from_bus[grid.sectors.branch],
            grid.to_bus[grid.sectors.branch],
            grid.sectors.normal * np.maximum(m.sector, 0),
        ),
    ]
    nu, k = flow_multipliers(grid, m), np.flatnonzero(_is_squared(grid))
    if len(k):
        weight = nu.real[k]
        near, far, own, across = ends.near[k], ends.far[k], ends.y_self[k], ends.y_across[k]
        terms += [
            (near, near, own.abs_squared() * weight),
            (far, far, across.abs_squared() * weight),
            (near, far, own * across.conj() * weight * 2.0),
        ]
    omega = _end_prices(grid, m, nu) * grid.base_mva
    terms += [
        (ends.near, ends.near, (omega * ends.y_self).conj()),
        (ends.near, ends.far, (omega * ends.y_across).conj()),
        *cuts.forms(grid, m.cuts),
        *(ties.forms(grid, m.tie) if len(grid.ties) else []),
    ]
    i, k = (np.concatenate([term[side] for term in terms]) for side in (0, 1))
    keys, index = np.unique(k * n + i, return_inverse=True)
    half = Ball.join(*(term[2] for term in terms)).sum_by(index, len(keys)) * 0.5
    keys, index = np.unique(np.append(keys, keys % n * n + keys // n), return_inverse=True)
    return Hermitian(n, keys // n, keys % n, Ball.join(half, half.conj()).sum_by(index, len(keys)))


def deficit(matrix: Hermitian) -> Floats:
    """Return e such that the exact matrix + diag(e) is positive semidefinite.

    For any F at all, matrix = F F^H + E, and by Gershgorin's theorem the absolute row sums of E
    will do. They are tiny if F is a Cholesky factor, but nothing relies on its being one. An entry
    of F F^H sums at most k products, and so is computed to within 2 (k + 2) units of |F| |F|^T.
    """
    n = matrix.size
    middle = sp.csr_array((matrix.value.mid, (matrix.row, matrix.column)), (n, n))
    factor = sp.csr_array(untrusted_cholesky(middle.copy()), dtype=middle.dtype)
    require_standard_arithmetic()  # the factorisation may have loaded a library
    factor.sum_duplicates()
    size, terms = abs(factor), np.diff(factor.indptr)
    rounding = 2 * (terms + 2) * UNIT * (size @ size.sum(axis=0)) + TINY * n * terms
    error = (middle - factor @ factor.conj().T).tocoo(copy=False)
    residual = sum_by(error.row, np.abs(error.data) + TINY, n)  # `abs` may underflow
    return up(residual + rounding + sum_by(matrix.row, matrix.value.rad, n))


def dual_value(grid: Grid, m: Multipliers, deficits: Floats) -> float:
    """Return the bound, rounded down, given that S - diag(d) + diag(deficits) is semidefinite."""
    units, nu = grid.injections, flow_multipliers(grid, m)
    flow_rents, on_magnitude = _flow_rents(grid, nu)
    d = (Ball.of(m.voltage) - deficits).low
    terms = np.concatenate(
        [
            *_least_of_injections(grid, m),
            units.constants,
            (Ball.of(m.balance) * grid.demand).low,
            _least_at_buses(grid, d, on_magnitude),
            -flow_rents,
            -ties.rents(grid, m.tie, _end_prices(grid, m, nu)) if len(grid.ties) else [],
            -cuts.maxima(grid, m.cuts),
        ]
    )
    if not np.abs(terms).sum() < 1e300:  # also if there is a NaN
        return -math.inf
    return math.nextafter(math.fsum(terms.tolist()), -math.inf) if terms.any() else 0.0


def _least_of_injections(grid: Grid, m: Multipliers) -> tuple[Floats, Floats, Floats]:
    """Bound the injections' terms from below, and return the constants that go with them.

    A piecewise-linear cost is also at least its first line left of the breakpoints, and its last
    right of them. The mean line's intercept is among the constants, so there it is taken off.
    """
    units, lines, (lower, upper) = grid.injections, grid.injections.segments, limits.implied(grid)
    price, (slopes, intercepts) = units.priced(m.balance), linear_costs(grid, m)
    least = _least_cost(units.quadratic, slopes - price, lower, upper)
    on_lines, on_rows = intercepts[: len(lines.entry)], intercepts[len(lines.entry) :]
    if len(lines.entry):
        left, right = (np.flatnonzero(np.isinf(side)) for side in lines.span)
        k, mean = lines.entry[left], on_lines.sum_by(lines.entry, len(units))
        start = np.clip(np.where(left == right, 0, lines.span[1, left]), lower[k], upper[k])
        end = np.clip(lines.span[0, right], start, upper[k])
        smooth = smooth_costs(grid, m)
        parts = [_least_cost(units.quadratic[k], (slopes - price)[k], start, end)]
        for line, low, high in ((left, lower[k], start), (right, end, upper[k])):
            slope = smooth[k] + lines.slope[line] - price[k]
            outer = (
                lines.intercept[line] - mean[k] + _least_cost(units.quadratic[k], slope, low, high)
            )
            parts.append(np.where(low < high, outer.low, np.inf))
        least[k] = np.fmax(least[k], np.min(parts, axis=0))
    return least, on_lines.low, on_rows.low


def linear_costs(grid: Grid, m: Multipliers) -> tuple[Ball, Ball]:
    """Return the coefficient of each injection before its price, and the constants that go with it.

    A maximum of lines is at least any weighted mean of them.
    """
    units, count = grid.injections, len(grid.injections)
    rows, lines, kappa = grid.rows, units.segments, grid.rows.allowed(m.row)
    if not (len(lines.entry) or len(rows) or len(grid.ends.soft)):
        return Ball.of(units.linear), Ball.of(np.zeros(0))
    weight = Ball.of(np.maximum(m.segment, 0) if len(lines.entry) else np.zeros(0))
    weight = weight / weight.sum_by(lines.entry, count)[lines.entry]
    entries = np.r_[np.arange(count), lines.entry, rows.u.at, grid.ends.overload[grid.ends.soft]]
    on_rows = rows.u.value * kappa[rows.u.row]
    slopes = Ball.join(units.linear, weight * lines.slope, on_rows, -_overload_rents(grid, m))
    above, below = kappa > 0, kappa < 0
    constants = rows.upper[above] * -kappa[above], rows.lower[below] * -kappa[below]
    return slopes.sum_by(entries, count), Ball.join(weight * lines.intercept, *constants)


def smooth_costs(grid: Grid, m: Multipliers) -> Ball:
    """Return the same coefficients without the piecewise-linear costs."""
    units = replace(grid.injections, segments=grid.without_costs().injections.segments)
    return linear_costs(replace(grid, injections=units), m)[0]


def flow_multipliers(grid: Grid, m: Multipliers) -> Complexes:
    """Return nu at every branch end, without what is not allowed."""
    nu = np.zeros(len(grid.ends.near), np.complex128)
    nu[grid.ends.limited] = m.flow.real if grid.problem.flow_limit == "active" else m.flow
    return np.where(_is_squared(grid), np.maximum(nu.real, 0), nu)


def _end_prices(grid: Grid, m: Multipliers, nu: Complexes) -> Ball:
    """Return the c of each end's term Re(conj(c) S), from its balance, its rating and the rows."""
    price, rows = m.balance[: grid.buses] + 1j * m.balance[grid.buses :], grid.rows
    total = Ball.of(price[grid.ends.near]) + np.where(_is_squared(grid), 0, nu)
    return total + rows.flow.weighted(rows.allowed(m.row), len(nu)) if len(rows.flow) else total


def _overload_rents(grid: Grid, m: Multipliers) -> Floats:
    """Bound from above what each MVA of overload o takes off, at each end that may have one.

    With a rating r on current, (r + o)^2 <= r^2 + (2 r + the most that o can be) o. At a tie,
    (r + o) |v| <= r |v| + o Vmax.
    """
    ends, k = grid.ends, grid.ends.soft
    if not len(k):
        return np.zeros(0)
    size = _sizes(flow_multipliers(grid, m)[k])
    if grid.problem.flow_limit != "current":
        return size
    chord = Ball.of(ends.rate[k]) * 2.0 + grid.injections.upper[ends.overload[k]]
    on_square = (chord / grid.base_mva / grid.base_mva * size).high
    return np.where(_is_squared(grid)[k], on_square, up(times(size, grid.vmax[ends.near[k]])))


def _sizes(nu: Complexes) -> Floats:
    return np.where(nu == 0, 0, _above(np.sqrt(Ball.of(nu).abs_squared().high)))


def _is_squared(grid: Grid) -> Bools:
    """Whether an end's rating limits |I|^2. At a tie, a limit on current is |S| <= rating |v|."""
    squared = np.isfinite(grid.ends.rate) & (grid.problem.flow_limit == "current")
    squared[grid.ties.ends] = False
    return squared


def _flow_rents(grid: Grid, nu: Complexes) -> tuple[Floats, Floats]:
    """Bound the ratings' terms from above: the constants, and the coefficient of each bus's |v|."""
    k = np.flatnonzero(nu)
    rate = grid.ends.rate[k]
    rents = (Ball.of(_sizes(nu[k])) * rate).high
    if grid.problem.flow_limit != "current":
        return rents, np.zeros(grid.buses)
    squared = _is_squared(grid)[k]
    on_magnitude = up(sum_by(grid.ends.near[k[~squared]], rents[~squared], grid.buses))
    return ((Ball.of(rate) / grid.base_mva).abs_squared() * nu.real[k]).high[squared], on_magnitude


def _least_at_buses(grid: Grid, d: Floats, on_magnitude: Floats) -> Floats:
    """Bound d |v|^2 - on_magnitude |v| from below, within the limits."""
    least = _least_product(d, -_above(-(grid.vmin**2)), _above(grid.vmax**2))
    if not on_magnitude.any():
        return least
    apart = (Ball.of(least) - up(times(on_magnitude, grid.vmax))).low
    together = _least_cost(d, Ball.of(-on_magnitude), grid.vmin, grid.vmax)
    return np.where(on_magnitude == 0, least, np.where(d > 0, together, apart))


def _least_cost(square: Floats, slope: Ball, lower: Floats, upper: Floats) -> Floats:
    """Bound square u^2 + slope u from below over lower <= u <= upper.

    For any t, it is square u^2 + (slope - t) u + t u >= -(slope - t)^2 / (4 square) + t u. The best
    t is the derivative at the minimiser.
    """
    straight = np.minimum(*(_least_product(t, lower, upper) for t in (slope.low, slope.high)))
    t = np.maximum(slope.mid + 2 * square * lower, 0) + np.minimum(
        slope.mid + 2 * square * upper, 0
    )
    curved = -(slope - t).abs_squared() / square * 0.25 + _least_product(t, lower, upper)
    return np.where(square > 0, np.fmax(curved.low, straight), straight)


def _least_product(t: Floats, lower: Floats, upper: Floats) -> Floats:
    """Bound t u from below over lower <= u <= upper."""
    end = np.where(t > 0, lower, upper)
    return np.where((t == 0) | (end == 0), t * 0, np.nextafter(t * end, -np.inf))


def _above(rounded: Floats) -> Floats:
    """Return a double at or above the exact result of one rounded operation."""
    return np.nextafter(rounded, np.inf)
