"""Maps of the grid: where the relaxation is not rank one, and where an infeasible case fails."""

import numpy as np

from gridbound._arrays import Floats, Ints
from gridbound.network import Grid
from gridbound.records.answer import Answer, Evidence, Infeasibility
from gridbound.report.html.charts import WIDTH, figure
from gridbound.report.html.layout import positions
from gridbound.report.html.markup import Markup, counted, section, table, tag

RANK_ONE = 1e-5  # the solver's own accuracy leaves ratios up to about this
_FAR = 1e-3
_MARGIN = 28
_MOST_LABELS = 60
_MOST_LISTED = 10
_MOST_DRAWN = 30_000
_CAUTION = "Buses are placed by their connections, not by geography."


class _Map:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._ids = grid, grid.network.buses.id[grid.bus_rows]
        self._height = 300 if grid.buses <= 20 else 440 if grid.buses <= 400 else 620
        points = positions(grid.buses, grid.from_bus, grid.to_bus)
        page, spans = np.array([WIDTH, self._height]), np.maximum(np.ptp(points, axis=0), 1e-9)
        scales = (page - 2 * _MARGIN) / spans
        scales = np.minimum(scales, 1.6 * scales.min())
        self._at = np.round((points - points.min(axis=0) - spans / 2) * scales + page / 2)
        self._marks: list[Markup] = []
        self._keys: list[tuple[str, str]] = []

    def branches(self, which: Ints, style: str, label: str) -> None:
        if not len(which):
            return
        start, end = self._at[self._grid.from_bus[which]], self._at[self._grid.to_bus[which]]
        strokes = np.unique(np.hstack([start, end - start]), axis=0)
        strokes = strokes[np.argsort(-np.abs(strokes[:, 2:]).sum(axis=1))[:_MOST_DRAWN]]
        path = "".join(f"M{x:g} {y:g}l{dx:g} {dy:g}" for x, y, dx, dy in strokes)
        weight = "thin" if self._grid.buses > 400 else "thick"
        self._marks.append(tag("path", d=path, class_=f"wires {weight} {style}"))
        self._keys.append((style, label))

    def buses(self, which: Ints, style: str, label: str, radius: float) -> None:
        if not len(which):
            return
        circles = (
            tag("circle", tag("title", f"bus {self._ids[k]}"), cx=x, cy=y, r=radius)
            for k, (x, y) in zip(which, self._at[which], strict=True)
        )
        self._marks.append(tag("g", *circles, class_=f"dots {style}"))
        self._keys += [(style, label)] if label else []

    def figure(self, description: str, notable: Ints) -> Markup:
        """Label the notable buses, or all of a few, as far as the labels do not overlap."""
        everyone = np.arange(self._grid.buses if self._grid.buses <= _MOST_LABELS else 0)
        placed: list[Floats] = []
        for k in [*notable, *everyone]:
            room = np.array([8 * len(str(self._ids[k])) + 4, 13])
            if not any((np.abs(self._at[k] - other) < room).all() for other in placed):
                placed.append(self._at[k])
                x, y = self._at[k]
                label = tag("text", str(self._ids[k]), x=x, y=y - 8, class_="name")
                self._marks.append(label)
        return figure(description, self._height, self._marks, self._keys)

    def background(self, label: str) -> None:
        self.branches(np.arange(len(self._grid.branch_rows)), "faint", label)
        if self._grid.buses <= 400:
            self.buses(np.arange(self._grid.buses), "limit", "", 2.5)


def rank_ratios(evidence: Evidence) -> Floats:
    """Return, for the 2 x 2 block of W on each branch, its small eigenvalue over its large one."""
    assert evidence.w is not None
    start, end, w = evidence.grid.from_bus, evidence.grid.to_bus, evidence.w
    a, b = w.entries(start, start).real, w.entries(end, end).real
    spread = np.hypot(a - b, 2 * np.abs(w.entries(start, end)))
    return np.asarray(np.abs(a + b - spread) / (a + b + spread))


def rank(result: Answer) -> str:
    evidence = result._evidence
    if evidence is None or evidence.w is None or result.status == "infeasible":
        return ""
    grid, ratios = evidence.grid, rank_ratios(evidence)
    if not np.isfinite(ratios).any():
        return ""
    loose = np.flatnonzero(ratios > RANK_ONE)
    worst = loose[np.argsort(-ratios[loose], kind="stable")[:_MOST_LISTED]]
    drawing = _Map(grid)
    drawing.background("Rank one" if np.isfinite(ratios).all() else "Rank one, or not in W")
    drawing.branches(loose[ratios[loose] <= _FAR], "warm", "Ratio above 1e-5")
    drawing.branches(loose[ratios[loose] > _FAR], "hot", "Ratio above 1e-3")
    ends = np.column_stack([grid.from_bus[worst], grid.to_bus[worst]]).ravel()
    drawing.buses(np.unique(ends), "ring", "Ends of the branches listed", 5)
    ids = grid.network.buses.id[grid.bus_rows]
    rows = [
        (
            f"branch {grid.branch_rows[k] + 1} from bus {ids[grid.from_bus[k]]} "
            f"to bus {ids[grid.to_bus[k]]}",
            f"{ratios[k]:.1e}",
        )
        for k in worst
    ]
    return section(
        "Where the relaxation is not rank one",
        tag("p", _rank_in_words(result, len(loose), len(ratios))),
        drawing.figure("The grid, with the branches on which W is not rank one", ends),
        table(("Farthest from rank one", "Ratio"), rows, numeric=[1]) if rows else "",
    )


def _rank_in_words(result: Answer, loose: int, branches: int) -> str:
    if loose:
        found = (
            f"On {loose:,} of {counted(branches, 'branch', 'branches')}, the relaxation's matrix W "
            "matches no pair of voltages. That is where a gap can come from."
        )
    else:
        found = "On every branch, the relaxation's matrix W matches a pair of voltages."
        if result.status != "optimal":
            found += " A gap can remain if their angles do not add up around a loop."
    return (
        f"{found} The ratio is the small eigenvalue of W's 2 \u00d7 2 block on a branch over the "
        f"large one, and is zero at rank one. {_CAUTION}"
    )


def trouble(grid: Grid, why: Infeasibility) -> str:
    """Draw the buses with the largest mismatch, and the limits that weigh most."""
    network = grid.network
    short = np.searchsorted(grid.bus_rows, network.bus_rows(why.buses["id"].astype(np.int64)))
    rows = {
        name: np.array([x.row - 1 for x in why.limits if x.table == name], np.int64)
        for name in ("bus", "gen", "branch")
    }
    held = np.r_[rows["bus"], network.bus_rows(network.generators.bus[rows["gen"]])]
    held = np.unique(np.searchsorted(grid.bus_rows, held))
    wires = np.searchsorted(grid.branch_rows, rows["branch"])
    if not len(short) + len(held) + len(wires):
        return ""
    drawing = _Map(grid)
    drawing.background("Branch")
    drawing.branches(wires, "hot", "Branch with a limit in the way")
    drawing.buses(short[:400], "warm", "Bus with a mismatch", 4.5)
    drawing.buses(held, "ring", "Bus or generator with a limit in the way", 7)
    notable = np.r_[short[:_MOST_LISTED], held, grid.from_bus[wires], grid.to_bus[wires]]
    picture = drawing.figure("The grid, with the mismatch and the limits in the way", notable)
    return Markup(picture + tag("p", _CAUTION, class_="aside"))
