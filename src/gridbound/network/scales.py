"""The sizes by which solvers scale a grid, and where they start. No proof rests on them.

Cases write "no limit" as 1e9 or 1e20, and "only if need be" as a price of 1e9. Neither may set the
scale of the rest.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridbound._arrays import Floats
from gridbound.network.injections import Injections

_FAR, _ROOMY = 1e4, 10  # multiples of the load: for a limit to be left out, and for a start
_FAR_VOLTAGE = 10.0
_DEAR = 300  # multiple of the price that clears the market without a network
_ORDINARY = 1e3  # a price up to which nothing is dear


@dataclass(frozen=True, eq=False)
class Scales:
    far: float  # MW or MVA, beyond which a limit is as good as none
    lower: Floats  # the limits, with the far ones infinite
    upper: Floats
    vmax: Floats
    start: Floats  # injections in the middle of what they are likely to be
    cheap: Floats  # two rows: the range in which each injection is not dear
    price: float  # the mean marginal cost of those that are not dear
    dear: float
    # Nearer the dear prices, if any. An interior-point method copes better with prices that turn
    # out below its scale than above it.
    generous_price: float
    least_cost: float  # a cost below this is as good as zero

    @classmethod
    def of(cls, units: Injections, demand: Floats, vmax: Floats, base_mva: float) -> Self:
        load = float(np.abs(demand).sum())
        size = max(load, base_mva, 10)
        far = _FAR * size
        lower = np.where((units.lower < -far) & (units.upper > -far), -np.inf, units.lower)
        upper = np.where((units.upper > far) & (units.lower < far), np.inf, units.upper)
        finite = np.isfinite(lower) & np.isfinite(upper)
        middle = (np.where(finite, lower, 0) + np.where(finite, upper, 0)) / 2
        start = np.clip(np.clip(middle, -_ROOMY * size, _ROOMY * size), lower, upper)
        dear, marginal = np.inf, _marginal_costs(units, start, np.inf)
        cheap = np.array([units.lower, units.upper])
        if (dearest := marginal.max(initial=0)) > _ORDINARY:
            clearing = _clearing_price(units, float(demand[: len(demand) // 2].sum()))
            dear = max(_DEAR * clearing, _ORDINARY)
            cheap = np.array([_supply(units, -dear), _supply(units, dear)])
            start = np.clip(start, *cheap)
            marginal = _marginal_costs(units, start, dear)
        price = float(marginal[marginal > 0].mean()) if marginal.any() else 1.0
        vmax = np.where(vmax > _FAR_VOLTAGE, np.inf, vmax)
        lift = min(_DEAR, dearest / price, 1e3 * load / base_mva) if dearest > dear else 1
        least_cost = min(1e-4 * price * load, 1.0)
        generous = price * max(lift, 1)
        return cls(far, lower, upper, vmax, start, cheap, price, dear, generous, least_cost)

    def shrinking(self, slopes: Floats, price: float) -> Floats:
        """Return factors that bring dear prices down to this one, and leave the others."""
        return np.where(np.abs(slopes) > self.dear, price / np.maximum(np.abs(slopes), price), 1)


def relative_gap(lower: float, upper: float, least_cost: float) -> float | None:
    """A share of next to nothing says nothing, so a cost counts as at least `least_cost`."""
    if (size := max(abs(upper), least_cost)) == 0:
        return 0.0 if lower >= 0 else None
    return (upper - lower) / size


def _marginal_costs(units: Injections, at: Floats, dear: float) -> Floats:
    """Return the size of each injection's, with the dear ones as zero."""
    smooth, lines = (
        np.abs(2 * units.quadratic * at + units.linear),
        np.abs(units.segments.slope.mid),
    )
    marginal = np.where(smooth < 0.99 * dear, smooth, 0)
    np.maximum.at(marginal, units.segments.entry, np.where(lines < dear, lines, 0))
    return marginal


def _clearing_price(units: Injections, load: float) -> float:
    """Return, to within a factor of two, the least price at which the generators cover the load."""
    for price in 2.0 ** np.arange(100):
        with np.errstate(invalid="ignore"):
            if not _supply(units, price)[: len(units.generator_rows)].sum() < load:
                return float(price)
    return np.inf


def _supply(units: Injections, price: float) -> Floats:
    """Return what each injection would offer at this price."""
    lines, margin = units.segments, price - units.linear
    endless = np.where(margin >= 0, np.inf, -np.inf)
    offered = np.divide(margin, 2 * units.quadratic, out=endless, where=units.quadratic > 0)
    worth = lines.slope.mid <= margin[lines.entry]
    stepped = np.full(len(units), -np.inf)
    np.maximum.at(stepped, lines.entry[worth], lines.span[1, worth])
    offered[lines.entry] = stepped[lines.entry]
    return np.asarray(np.clip(offered, units.lower, units.upper))
