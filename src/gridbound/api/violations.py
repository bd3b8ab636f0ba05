"""What the AC check finds at a point, element by element and in the user's terms."""

from collections.abc import Callable, Iterator

import numpy as np

from gridbound._arrays import Floats
from gridbound.network import Grid, OperatingPoint
from gridbound.network.check import excesses, limited_quantity, mismatches, row_values
from gridbound.network.constraints import KIND
from gridbound.records.judgement import Breach

_Words = tuple[str, str, int, float, float, str]  # kind, table, row, value, limit, unit
_Describer = Callable[[int], _Words]
_OWN_ROWS = {
    "power factor": ("power_factor", "MVAr"),
    "capability": ("capability", "MVAr"),
    "DC line loss": ("dc_loss", "MW"),
}


def violations(grid: Grid, point: OperatingPoint, tolerance: float) -> tuple[Breach, ...]:
    """Return those above the tolerance, worst first. A rating counts once, at its worse end."""
    with np.errstate(all="ignore"):
        describers, found = _Describers(grid, point).by_check, []
        for name, excess in excesses(grid, point):
            sizes = np.where(np.isnan(excess), np.inf, excess)
            if name == "branch rating":
                ends = sizes.reshape(2, -1)
                ends[ends.argmin(axis=0), np.arange(ends.shape[1])] = 0
            for k in np.flatnonzero(sizes > tolerance).tolist():
                found.append(_breach(grid, describers[name](k), float(sizes[k])))
    return tuple(sorted(found, key=lambda breach: -breach.per_unit))


def _breach(grid: Grid, words: _Words, per_unit: float) -> Breach:
    kind, table, row, value, limit, unit = words
    return Breach(
        kind=kind,
        element=grid.constraints[row].name
        if kind == KIND
        else grid.network._element(table, int(row)),
        table=table,
        row=int(row) + 1,
        value=float(value) + 0.0,
        limit=float(limit) + 0.0,
        amount=float(abs(value - limit)),
        unit=unit,
        per_unit=per_unit,
    )


def _sided(names: tuple[str, str], value: float, low: float, high: float) -> tuple[str, float]:
    return (names[0], low) if value < low else (names[1], high)


class _Describers:
    """For each check, a function from a place in its excesses to words."""

    def __init__(self, grid: Grid, point: OperatingPoint) -> None:
        self._grid, self._point, base = grid, point, grid.base_mva
        self._missing, self._rows = mismatches(grid, point) * base, row_values(grid, point)
        self._flows = limited_quantity(grid, point.v, point.through) * base
        self._entries = list(self._injections())
        self._entry_of_row = np.zeros(len(grid.rows), np.int64)
        np.maximum.at(self._entry_of_row, grid.rows.u.row, grid.rows.u.at)
        self._first_constraint = np.argmax(np.r_[grid.rows.kind == KIND, True])
        self._across: Floats = point.va[grid.from_bus] - point.va[grid.to_bus]
        found, ties, closing = (
            dict(excesses(grid, point)),
            grid.branch_rows[grid.ties.branch],
            grid.loops.closing,
        )
        loops = ties[closing[grid.ties.impedance[closing] != 0]]
        self.by_check: dict[str, _Describer] = {
            "power balance": self._balance,
            "voltage limit": self._voltage,
            "generator limit": self._injection,
            "linear constraint": self._row,
            "branch rating": self._rating,
            "angle limit": self._angle,
            "reference angle": self._reference,
            "voltage across a tie": lambda k: (
                ("tie_voltage", "branch", ties[k], found["voltage across a tie"][k], 0, "pu")
            ),
            "loop of ties": lambda k: (
                ("tie_loop", "branch", loops[k], found["loop of ties"][k] * base, 0, "MVA")
            ),
        }

    def _balance(self, k: int) -> _Words:
        is_reactive, bus = divmod(k, self._grid.buses)
        kind, unit = ("q_balance", "MVAr") if is_reactive else ("p_balance", "MW")
        return kind, "bus", self._grid.bus_rows[bus], self._missing[k], 0, unit

    def _voltage(self, k: int) -> _Words:
        grid, vm = self._grid, self._point.vm[k]
        kind, limit = _sided(("vmin", "vmax"), vm, grid.vmin[k], grid.vmax[k])
        return kind, "bus", grid.bus_rows[k], vm, limit, "pu"

    def _injections(self) -> Iterator[tuple[str, int, str, int]]:
        """Yield the table, the row, the names of its limits and the sign of each entry of u."""
        units = self._grid.injections
        for name in ("p{}", "q{}"):
            yield from (("gen", row, name, 1) for row in units.generator_rows)
        for name, sign in (("p{}", -1), ("p{}_to", 1), ("q{}_from", 1), ("q{}_to", 1)):
            yield from (("dcline", row, name, sign) for row in units.dc_line_rows)

    def _injection(self, k: int) -> _Words:
        (table, row, name, sign), units = self._entries[k], self._grid.injections
        value, limits = (
            sign * self._point.u[k],
            sorted([sign * units.lower[k], sign * units.upper[k]]),
        )
        kind, limit = _sided((name.format("min"), name.format("max")), value, *limits)
        return kind, table, row, value, limit, "MW" if name[0] == "p" else "MVAr"

    def _row(self, k: int) -> _Words:
        rows, value = self._grid.rows, self._rows[k]
        limit = np.clip(value, rows.lower.mid[k], rows.upper.mid[k])
        if rows.kind[k] == KIND:
            rule = self._grid.constraints[row := int(k - self._first_constraint)]
            if rule.is_magnitude:
                value, limit = np.sqrt(value), np.sign(limit) * np.sqrt(abs(limit))
            return KIND, "constraints", row, value, limit, rule.unit
        (kind, unit), entry = _OWN_ROWS[rows.kind[k]], self._entry_of_row[k]
        (table, row, *_), given = self._entries[entry], self._point.u[entry]
        side = -1 if kind == "capability" and self._is_floor(k, entry) else 1
        return kind, table, row, given, given - side * (value - limit), unit

    def _is_floor(self, k: int, entry: int) -> bool:
        terms = self._grid.rows.u
        return bool(terms.value.mid[(terms.row == k) & (terms.at == entry)].sum() < 0)

    def _rating(self, k: int) -> _Words:
        grid = self._grid
        row = grid.branch_rows[k % len(grid.branch_rows)]
        unit = "MW" if grid.problem.flow_limit == "active" else "MVA"
        return "rating", "branch", row, self._flows[k], grid.ends.rate[k], unit

    def _angle(self, k: int) -> _Words:
        grid, row = self._grid, self._grid.branch_rows[k]
        value, table = (
            np.degrees(self._across[k]) + 360 * grid.angle_turns[k],
            grid.network.branches,
        )
        limits = table.angle_min[row], table.angle_max[row]
        kind, limit = _sided(("angle_min", "angle_max"), value, *limits)
        return kind, "branch", row, value, limit, "degrees"

    def _reference(self, k: int) -> _Words:
        grid, bus = self._grid, self._grid.references[k]
        value, row = np.degrees(self._point.va[bus]), grid.bus_rows[bus]
        return "reference_angle", "bus", row, value, grid.network.buses.va[row], "degrees"
