"""The local solver's multipliers: guessed from a relaxation's, and turned into prices."""

from dataclasses import dataclass

import numpy as np

from gridbound._arrays import Floats, sum_by
from gridbound.network import Grid, OperatingPoint
from gridbound.proof.verifier import Multipliers, smooth_costs
from gridbound.recovery.ties import guessed_duals


@dataclass(frozen=True, eq=False)
class Prices:
    """What one more unit would add to the objective. For a limit, positive means that the upper
    one binds, and the number is what raising it would save; negative, the lower one."""

    balance: Floats  # per MW or MVAr of load
    voltage: Floats  # per unit of voltage
    injection: Floats  # per MW or MVAr
    flow: Floats  # per MVA, at each branch end
    angle: Floats  # per degree
    row: Floats  # per unit of each of the grid's rows


@dataclass(frozen=True, eq=False)
class Duals:
    """Multipliers of `Nlp`'s rows, then of its bounds. `flow` and `angle` cover all branches."""

    balance: Floats
    flow: Floats
    angle: Floats
    row: Floats
    segment: Floats
    tie: Floats
    voltage: Floats
    injection: Floats

    @staticmethod
    def zero(grid: Grid) -> "Duals":
        units, ties = grid.injections, guessed_duals(grid, np.zeros(3 * len(grid.ties)))
        sizes = 2 * grid.buses, len(grid.ends.near), len(grid.branch_rows), len(grid.rows)
        more = len(units.segments.entry), len(ties), grid.buses, len(units)
        return Duals(*map(np.zeros, (*sizes, *more)))

    @staticmethod
    def guess(grid: Grid, point: OperatingPoint, relaxed: Multipliers) -> "Duals":
        """Where the relaxation is exact, and solved at this point, so is the guess."""
        ends, units, price = grid.ends, grid.injections, grid.scales.price
        cost, rate = price * grid.base_mva, ends.rate[ends.limited] / grid.base_mva
        flow, angle = np.zeros(len(ends.near)), np.zeros(len(grid.branch_rows))
        per_power = rate / (2 * price * _stretch(grid, point)[ends.limited])
        per_square = rate**2 / cost if grid.problem.flow_limit == "current" else per_power
        per_square = np.where(np.isin(ends.limited, grid.ties.ends), per_power, per_square)
        flow[ends.limited] = np.abs(relaxed.flow) * per_square
        upper, lower = np.split(relaxed.sector, 2)
        angle[grid.sectors.branch[: len(upper)]] = (upper - lower) / cost
        lines, weights = units.segments, relaxed.segment
        marginal = 2 * units.quadratic * point.u + smooth_costs(grid, relaxed).mid
        marginal += sum_by(lines.entry, weights * lines.slope.mid, len(units))
        return Duals(
            balance=relaxed.balance / price,
            flow=flow,
            angle=angle,
            row=relaxed.row * grid.rows.sizes(grid.base_mva) / cost,
            segment=-relaxed.segment,
            tie=guessed_duals(grid, relaxed.tie) / cost,
            voltage=-2 * point.vm * relaxed.voltage / cost,
            injection=(units.priced(relaxed.balance) - marginal) / price,
        )

    def prices(self, grid: Grid, point: OperatingPoint) -> Prices:
        price = grid.scales.price
        cost = price * grid.base_mva
        return Prices(
            balance=self.balance * price,
            voltage=self.voltage * cost,
            injection=self.injection * price,
            flow=self.flow * cost * 2 * _stretch(grid, point) / grid.ends.rate,
            angle=self.angle * cost * np.pi / 180,
            row=self.row * cost / grid.rows.sizes(grid.base_mva),
        )


def _stretch(grid: Grid, point: OperatingPoint) -> Floats:
    """What each end is allowed with its overload, over its rating."""
    ends, stretch = grid.ends, np.ones(len(grid.ends.rate))
    stretch[ends.soft] = ends.allowed(point.u)[ends.soft] / ends.rate[ends.soft]
    return stretch
