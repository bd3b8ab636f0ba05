"""What any source may hold that is harmless, or deserves a warning."""

from dataclasses import replace

import numpy as np

from gridbound.formats.notes import Notes
from gridbound.network import Costs, Network

_MOST_NAMED = 3


def without_repeated_breakpoints(network: Network) -> Network:
    notes, units, lines = Notes(), network.generators, network.dc_lines
    cost_p = None if units.cost_p is None else _distinct(units.cost_p, notes)
    cost_q, cost = _distinct(units.cost_q, notes), _distinct(lines.cost, notes)
    if not notes.conventions:
        return network
    units = replace(units, cost_p=cost_p, cost_q=cost_q)
    return notes.added_to(replace(network, generators=units, dc_lines=replace(lines, cost=cost)))


def _distinct(costs: Costs, notes: Notes) -> Costs:
    points, constant = dict(costs.points), costs.constant.copy()
    for row, given in costs.points.items():
        if not (repeats := (given[1:] == given[:-1]).all(axis=1)).any():
            continue
        notes.convention(True, "A breakpoint that a piecewise-linear cost repeats counts once.")
        points[row] = given[np.r_[True, ~repeats]]
        points[row].flags.writeable = False
        if repeats.all():
            notes.warn(True, "A piecewise-linear cost whose breakpoints all coincide is constant.")
            constant[row] += points.pop(row)[0, 1]
    return replace(costs, points=points, constant=constant)


def with_warning_of_gains(network: Network) -> Network:
    """A DC line's loss, loss0 + loss1 pf, is least at one of its limits. Needs a valid network."""
    notes, lines = Notes(), network.dc_lines
    least = lines.loss0 + lines.loss1 * np.select(
        [lines.loss1 > 0, lines.loss1 < 0], [lines.pmin, lines.pmax]
    )
    ends_on = network.buses.in_service[network.bus_rows(np.array([lines.from_bus, lines.to_bus]))]
    rows = np.flatnonzero(lines.in_service & ends_on.all(axis=0) & (least < -1e-9)).tolist()
    names = [network._element("dcline", row) for row in rows[:_MOST_NAMED]]
    more = f" and {len(rows) - len(names)} more" * (len(rows) > len(names))
    notes.warn(
        len(rows),
        f"The loss of {', '.join(names)}{more} can be negative within its limits, so it may give "
        "out more power than it takes in. Model each direction as a line of its own.",
    )
    return notes.added_to(network)
