"""Optimal power flow in the products W = v v^H, where all but the rank of W is convex.

A relaxation supplies the entries of W and the cone that they lie in; this adds the rest. Powers are
per unit here, and the objective is divided by `cost_scale`.
"""

from dataclasses import replace

import numpy as np

from gridbound._arrays import Array, Floats, Ints, sum_by
from gridbound.conic import Affine, Iterate, Model, Program
from gridbound.network import Grid
from gridbound.proof.cuts import Cuts
from gridbound.proof.verifier import Multipliers
from gridbound.relaxations.blocks import EXACT, SmallBlocks
from gridbound.relaxations.cuts import CutRows, Cutting, is_implied
from gridbound.relaxations.products import Products
from gridbound.relaxations.rows import Placement
from gridbound.relaxations.ties import TieRows


def starting_margins(grid: Grid) -> Floats:
    """How far inside the cone each bus's diagonal entry of W starts.

    A margin at a stiff bus stands for a lot of power, so it is smaller there. The square root took
    fewer iterations on PGLib than equal margins or than margins of equal power.
    """
    admittance = sum_by(grid.ends.near, grid.coupling, grid.buses)
    return np.asarray(0.15 / np.sqrt(admittance + 2))


class Lifted:
    """The named constraints of a grid. A caller may add more to `model` before building it."""

    def __init__(
        self,
        grid: Grid,
        model: Model,
        w: Products,
        blocks: SmallBlocks = EXACT,
        cutting: Cutting | None = None,
    ) -> None:
        self.grid, self.model, self.w, self._blocks = grid, model, w, blocks
        self._ranges: dict[str, tuple[Ints, int]] = {}  # the entry of each side, and how many
        self.price_scale = grid.scales.generous_price
        self.cost_scale = self.price_scale * grid.base_mva
        ends, buses = grid.ends, np.arange(grid.buses)
        self.squares = w(buses, buses).real
        self.across = w(ends.near, ends.far)
        self.flows = (
            ends.y_self.mid.conj() * w(ends.near, ends.near, ends.far)
            + ends.y_across.mid.conj() * self.across
        )
        self._ties = TieRows(grid, model, w) if len(grid.ties) else None
        if self._ties:
            self.flows += self._ties.flows
        self._placement = Placement.of(grid, w.stage)
        self.injections = self._add_injections()
        self._add_costs()
        self._add_voltage_costs()
        self._add_balance()
        self._add_range("voltage", self.squares, grid.vmin**2, grid.scales.vmax**2)
        self._add_rows()
        self._add_angle_limits(all_of_them=cutting is None or blocks.polygon is not None)
        self._add_flow_limits()
        self._cuts = cutting and CutRows(grid, model, w, cutting)

    def _add_injections(self) -> Affine:
        """An injection with equal limits is a constant: it would leave the cone no interior. A dear
        one is in smaller units, and far limits are left out."""
        units, scales, base = self.grid.injections, self.grid.scales, self.grid.base_mva
        free = np.flatnonzero(units.lower < units.upper)
        self._stage = self._placement.injection_stage
        unit = scales.shrinking(units.linear, self.price_scale)[free]
        start, *limits = np.array([scales.start, scales.lower, scales.upper])[:, free] / base / unit
        variables = Affine.of(self.model.variables(self._stage[free], start))
        self._add_range("injection", variables, *limits)
        fixed = np.where(units.lower == units.upper, units.lower, 0)
        return (variables * unit).sum_by(free, len(units)) + fixed / base

    def _add_costs(self) -> None:
        """A piecewise-linear cost is a variable held above each of its lines."""
        units, base = self.grid.injections, self.grid.base_mva
        self.model.offset += float(units.constants.sum()) / self.cost_scale
        self.model.add_cost(self.injections, units.linear / self.price_scale)
        k = np.flatnonzero(units.quadratic)
        weights = units.quadratic[k] * base / self.price_scale
        self._blocks.add_squares(self.model, self.injections[k], weights, self._stage[k])
        lines = units.segments
        self._segment_scale = self.grid.scales.shrinking(lines.slope.mid, self.price_scale)
        if not len(lines.entry):
            return
        entries, which = np.unique(lines.entry, return_inverse=True)
        start = units.piecewise_costs(self.grid.scales.start) / self.cost_scale + 1
        costs = Affine.of(self.model.variables(self._stage[entries], start))
        self.model.add_cost(costs, np.ones(len(entries)))
        values = self.injections[lines.entry] * (lines.slope.mid * base) + lines.intercept.mid
        above = costs[which] - values * (1 / self.cost_scale)
        self.model.nonnegative("segment", above * self._segment_scale)

    def _add_voltage_costs(self) -> None:
        """They are on copies of |v|^2, since some methods take no cost on W."""
        k = np.flatnonzero(self.grid.voltage_cost)
        if len(k):
            copies = Affine.of(self.model.variables(self.w.stage[k], np.ones(len(k))))
            self.model.zero("priced voltage", self.squares[k] - copies)
            self.model.add_cost(copies, self.grid.voltage_cost[k] / self.cost_scale)

    def _add_balance(self) -> None:
        grid = self.grid
        drawn = self.flows.sum_by(grid.ends.near, grid.buses) + grid.shunt.mid.conj() * self.squares
        supplied = self.injections.sum_by(grid.injections.balance, 3 * grid.buses)
        supplied = supplied[np.arange(2 * grid.buses)]
        self._unloaded = Affine.stack([drawn.real, drawn.imag]) - supplied
        mismatch = self._unloaded + grid.demand / grid.base_mva
        self.model.zero("balance", mismatch, np.tile(self.w.stage, 2))

    def with_loads(self, program: Program, grid: Grid) -> Program:
        """Return the program for a grid that differs from this one only in its loads."""
        b = program.b.copy()
        b[program.equality_rows["balance"]] = -self._unloaded.constant - grid.demand / grid.base_mva
        return replace(program, b=b)

    def _add_range(
        self, name: str, of: Affine, lower: Floats, upper: Floats, stage: Ints | None = None
    ) -> None:
        fixed, low, high = sides = _sides(lower, upper)
        self._ranges[name] = np.concatenate(sides), len(lower)
        self.model.zero(
            f"{name} fixed", of[fixed] - lower[fixed], None if stage is None else stage[fixed]
        )
        self.model.nonnegative(f"{name} min", of[low] - lower[low])
        self.model.nonnegative(f"{name} max", upper[high] - of[high])

    def _add_rows(self) -> None:
        """Each is in per unit. A limit that is far from what the terms can reach is left out."""
        grid, rows, base = self.grid, self.grid.rows, self.grid.base_mva
        self._row_sizes, values = rows.sizes(base), Affine.fixed(np.zeros(len(rows)))
        if not len(rows):
            return
        parts = (rows.u, self.injections, base), (rows.w, self.squares, 1)
        for terms, of, unit in (*parts, (rows.flow, self.flows, base)):
            if len(terms):
                weights = terms.value.mid.conj() * unit / self._row_sizes[terms.row]
                values += (of[terms.at] * weights).real.sum_by(terms.row, len(rows))
        lower, upper = np.array([rows.lower.mid, rows.upper.mid]) / self._row_sizes
        far = grid.scales.far / base
        lower, upper = (
            np.where((lower < -far) & (upper > -far), -np.inf, lower),
            np.where((upper > far) & (lower < far), np.inf, upper),
        )
        # A row of constants that holds would leave the cone no interior.
        is_constant = sum_by(values.row, values.value != 0, len(rows)) == 0
        idle = is_constant & (
            np.abs(np.clip(values.constant, lower, upper) - values.constant) < 1e-9
        )
        lower[idle], upper[idle] = -np.inf, np.inf
        stage = self._placement.row_stage
        is_open = np.isinf(lower) & np.isinf(upper)
        is_long = self._placement.is_long & (lower < upper) & ~is_open
        k = np.flatnonzero(is_long)
        start = np.clip(self.model.at_start(values[k]), lower[k], upper[k])
        slacks = Affine.of(self.model.variables(stage[k], start))
        self.model.zero("row slack", values[k] - slacks)
        rest = np.flatnonzero(~is_long)
        values = Affine.stack([values[rest], slacks]).sum_by(np.r_[rest, k], len(rows))
        self._add_range("row", values, lower, upper, stage)

    def _add_angle_limits(self, all_of_them: bool) -> None:
        """Equal limits give two opposite half-planes, of which the first becomes an equality."""
        grid, branch = self.grid, self.grid.sectors.branch
        pinned = grid.angle_min[branch] == grid.angle_max[branch]
        first = np.arange(len(branch)) < len(branch) // 2
        idle = np.tile(is_implied(grid) & (not all_of_them), 2) & ~pinned
        limits = (
            np.where(pinned & first, 0, -np.inf),
            np.where((pinned & ~first) | idle, np.inf, 0),
        )
        rows = (grid.sectors.normal.mid * self.across[branch]).real
        self._add_range("angle", rows, *limits)

    def _add_flow_limits(self) -> None:
        """Each is divided by its rating."""
        grid, ends, k = self.grid, self.grid.ends, self.grid.ends.limited
        rate = ends.rate[k] / grid.base_mva
        loading, soft = self.flows[k] * (1 / rate), np.flatnonzero(ends.overload[k] >= 0)
        excess = self.injections[ends.overload[k[soft]]].sum_by(soft, len(k)) * (1 / rate)
        if grid.problem.flow_limit == "apparent":
            self._blocks.add_flow_limits(self.model, loading, rate, excess)
        elif grid.problem.flow_limit == "active":
            self.model.nonnegative("flow min", excess + 1 + loading.real)
            self.model.nonnegative("flow max", excess + 1 - loading.real)
        else:
            tied = np.isin(k, grid.ties.ends)
            if self._ties:
                self._ties.add_current_limits(
                    k[tied], loading[tied], excess[tied], self._blocks.fixed_radius
                )
            own, across = ends.y_self.mid[k] / rate * ~tied, ends.y_across.mid[k] / rate
            current_squared = (
                np.abs(own) ** 2 * self.w(ends.near[k], ends.near[k], ends.far[k])
                + np.abs(across) ** 2 * self.w(ends.far[k], ends.far[k], ends.near[k])
                + 2 * own * across.conj() * self.across[k]
            )
            chord = (1 + ends.allowed(grid.injections.upper)[k] / ends.rate[k]) * ~tied
            self.model.nonnegative("flow", excess * chord + 1 - current_squared.real)

    def multipliers(self, program: Program, iterate: Iterate) -> Multipliers:
        """Return the multipliers of the grid's own constraints, in the user's units."""
        grid, cost, price = self.grid, self.cost_scale, self.price_scale

        def of(name: str) -> Floats:
            return program.multipliers(name, iterate)

        def pushing_down(name: str) -> Floats:
            entries, count = self._ranges.get(name, ((), 0))
            if not len(entries):
                return np.zeros(count)
            signed = np.concatenate([of(f"{name} fixed"), -of(f"{name} min"), of(f"{name} max")])
            return sum_by(np.asarray(entries), signed, count)

        rate = grid.ends.rate[grid.ends.limited] / grid.base_mva
        voltage = -pushing_down("voltage")
        if grid.problem.flow_limit == "apparent":
            flow: Array = self._blocks.flow_multipliers(of("flow")) * price / rate
        elif grid.problem.flow_limit == "active":
            flow = (of("flow max") - of("flow min")) * price / rate + 0j
        else:
            flow = of("flow") * cost / rate**2 + 0j
            if self._ties:
                tied = np.isin(grid.ends.limited, grid.ties.ends)
                on_loading, on_squares = self._ties.current_multipliers(program, iterate)
                flow[tied], voltage = on_loading * price / rate[tied], voltage + on_squares
        angle = pushing_down("angle")
        opposite = np.maximum(-angle, 0).reshape(2, -1)[::-1].ravel()
        return Multipliers(
            balance=of("balance") * price,
            flow=flow.astype(np.complex128),
            sector=(np.maximum(angle, 0) + opposite) * cost,
            voltage=voltage * cost,
            row=pushing_down("row") * cost / self._row_sizes,
            segment=of("segment") * self._segment_scale
            if len(self._segment_scale)
            else np.zeros(0),
            cuts=self._cuts.multipliers(program, iterate, cost) if self._cuts else Cuts(),
            tie=self._ties.multipliers(program, iterate) * cost if self._ties else np.zeros(0),
        )


def _sides(lower: Floats, upper: Floats) -> tuple[Ints, Ints, Ints]:
    """Return the ranges that are a point, and of the others those with a lower and an upper end."""
    wide = lower < upper
    low, high = wide & np.isfinite(lower), wide & np.isfinite(upper)
    return (~wide).nonzero()[0], low.nonzero()[0], high.nonzero()[0]
