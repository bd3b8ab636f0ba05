"""The local solver's multipliers: guessed from a relaxation's, and turned into prices."""

from dataclasses import dataclass

import numpy as np

from gridbound._arrays import Floats, sum_by
from gridbound.network import Grid, OperatingPoint
from gridbound.proof.verifier import Multipliers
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


@dataclass(frozen=True, eq=False)
class Duals:
    """Multipliers of `Nlp`'s rows, then of its bounds. `flow` and `angle` cover all branches."""

    balance: Floats
    flow: Floats
    angle: Floats
    link: Floats
    segment: Floats
    tie: Floats
    voltage: Floats
    injection: Floats

    @staticmethod
    def guess(grid: Grid, point: OperatingPoint, relaxed: Multipliers) -> "Duals":
        """Where the relaxation is exact, and solved at this point, so is the guess."""
        ends, units, price = grid.ends, grid.injections, grid.scales.price
        cost, rate = price * grid.base_mva, ends.rate[ends.limited] / grid.base_mva
        flow, angle = np.zeros(len(ends.near)), np.zeros(len(grid.branch_rows))
        per_square = rate**2 / cost if grid.problem.flow_limit == "current" else rate / (2 * price)
        per_square = np.where(np.isin(ends.limited, grid.ties.ends), rate / (2 * price), per_square)
        flow[ends.limited] = np.abs(relaxed.flow) * per_square
        upper, lower = np.split(relaxed.sector, 2)
        angle[grid.sectors.branch[: len(upper)]] = (upper - lower) / cost
        links, lines = units.links, units.segments
        marginal = 2 * units.quadratic * point.u + units.linear
        marginal += sum_by(lines.entry, relaxed.segment * lines.slope.mid, len(units))
        marginal += sum_by(links.first, relaxed.link * links.slope.mid, len(units))
        marginal += sum_by(links.second, relaxed.link * links.sign, len(units))
        return Duals(
            balance=relaxed.balance / price,
            flow=flow,
            angle=angle,
            link=relaxed.link / price,
            segment=-relaxed.segment,
            tie=guessed_duals(grid, relaxed.tie) / cost,
            voltage=-2 * point.vm * relaxed.voltage / cost,
            injection=(relaxed.balance[units.balance] - marginal) / price,
        )

    def prices(self, grid: Grid) -> Prices:
        price = grid.scales.price
        cost = price * grid.base_mva
        return Prices(
            balance=self.balance * price,
            voltage=self.voltage * cost,
            injection=self.injection * price,
            flow=self.flow * cost * 2 / grid.ends.rate,
            angle=self.angle * cost * np.pi / 180,
        )
