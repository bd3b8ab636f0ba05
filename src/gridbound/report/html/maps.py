"""Maps of the grid: by loading, by price, and where an infeasible case fails."""

from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise

import numpy as np

from gridbound._arrays import Array, Floats, Ints
from gridbound.network import Network
from gridbound.records.answer import Infeasibility
from gridbound.records.operation import AT_LIMIT, Operation, in_service
from gridbound.report import words
from gridbound.report.html import layout
from gridbound.report.html.charts import MOST_NAMED, WIDTH, figure
from gridbound.report.html.markup import Markup, join, tag

_MARGIN = 28
_MOST_LABELS, _MOST_NOTABLE = 60, 10
_MOST_DRAWN = 30_000
_SHADES = 7  # the classes shade0 to shade6 of the style sheet


class Atlas:
    """Where a network's buses stand on the page. Buses and branches go by the network's rows."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.buses = np.flatnonzero(network.buses.in_service)
        self.wires = np.flatnonzero(in_service(network, "branch"))
        self.ends = network.bus_rows(np.array([network.branches.from_bus, network.branches.to_bus]))
        self.is_large = len(self.buses) > MOST_NAMED
        self.height = 300 if len(self.buses) <= 20 else 620 if self.is_large else 440

    @cached_property
    def given(self) -> Floats | None:
        """The case's own coordinates, if it has them for most buses in service."""
        given, count = self.network.origin.coordinates, len(self.network.buses)
        if given is None:
            return None
        missing = ((0, max(count - len(given), 0)), (0, 0))  # for buses that were added
        points: Floats = np.pad(given, missing, constant_values=np.nan)[self.buses]
        known = points[np.isfinite(points).all(axis=1)]
        return points if 2 * len(known) > len(points) and np.ptp(known, axis=0).any() else None

    @cached_property
    def points(self) -> Floats:
        start, end = np.searchsorted(self.buses, self.ends[:, self.wires])
        if self.given is None:
            points, stretch = layout.positions(len(self.buses), start, end), 1.6
        else:
            points, stretch = layout.projected(self.given, start, end), 1.0
        page, spans = np.array([WIDTH, self.height]), np.maximum(np.ptp(points, axis=0), 1e-9)
        scales = (page - 2 * _MARGIN) / spans
        scales = np.minimum(scales, stretch * scales.min())
        placed = np.zeros((len(self.network.buses), 2))
        placed[self.buses] = np.round((points - points.min(axis=0) - spans / 2) * scales + page / 2)
        return placed


class Drawing:
    def __init__(self, atlas: Atlas) -> None:
        self._atlas, self._at, self._ids = atlas, atlas.points, atlas.network.buses.id
        self._marks: list[Markup] = []
        self._keys: list[tuple[str, str]] = []

    def branches(self, rows: Array, style: str, label: str) -> None:
        if not len(rows):
            return
        start, end = self._at[self._atlas.ends[:, rows]]
        strokes = np.unique(np.hstack([start, end - start]), axis=0)
        strokes = strokes[np.argsort(-np.abs(strokes[:, 2:]).sum(axis=1))[:_MOST_DRAWN]]
        path = "".join(f"M{x:g} {y:g}l{dx:g} {dy:g}" for x, y, dx, dy in strokes)
        weight = "thin" if self._atlas.is_large else "thick"
        self._add(tag("path", d=path, class_=f"wires {weight} {style}"), style, label)

    def buses(
        self, rows: Ints, style: str, label: str, radius: float, notes: Mapping[int, str] = {}
    ) -> None:
        """A few buses name themselves under the pointer. Of many, each pixel is drawn once."""
        if len(rows) > MOST_NAMED:
            path = "".join(f"M{x:g} {y:g}h0" for x, y in np.unique(self._at[rows], axis=0))
            width = f"stroke-width:{2 * radius:g}"
            self._add(tag("path", d=path, class_=f"specks {style}", style=width), style, label)
        elif len(rows):
            titles = (tag("title", f"bus {self._ids[k]}{notes.get(k, '')}") for k in rows.tolist())
            circles = (
                tag("circle", title, cx=x, cy=y, r=radius)
                for title, (x, y) in zip(titles, self._at[rows], strict=True)
            )
            self._add(tag("g", *circles, class_=f"dots {style}"), style, label)

    def background(self, label: str = "") -> None:
        self.branches(self._atlas.wires, "faint", label)
        if not self._atlas.is_large:
            self.buses(self._atlas.buses, "limit", "", 2.5)

    def figure(self, description: str, notable: Array) -> Markup:
        """Label the notable buses, or all of a few, as far as the labels do not overlap."""
        atlas = self._atlas
        placed: list[Floats] = []
        for k in [*notable, *(atlas.buses if len(atlas.buses) <= _MOST_LABELS else ())]:
            room = np.array([8 * len(str(self._ids[k])) + 4, 13])
            if not any((np.abs(self._at[k] - other) < room).all() for other in placed):
                placed.append(self._at[k])
                x, y = self._at[k]
                self._marks.append(tag("text", str(self._ids[k]), x=x, y=y - 10, class_="name"))
        how = "at the case's coordinates"
        if atlas.given is None:
            how = "by their connections, not by geography"
        picture = figure(description, atlas.height, self._marks, self._keys)
        return join(picture, tag("p", f"Buses are placed {how}.", class_="aside centred"))

    def _add(self, mark: Markup, style: str, label: str) -> None:
        self._marks.append(mark)
        self._keys += [(style, label)] if label else []


def loading(atlas: Atlas, operation: Operation) -> Markup:
    share, rows = operation.tables["branch"]["loading"], operation.rows["branch"]
    drawing, full = Drawing(atlas), 1 - AT_LIMIT
    drawing.branches(np.setdiff1d(atlas.wires, rows[share >= 0]), "unrated", "No rating")
    for low, high, style, label in (
        (0, 0.5, "faint", "Under 50%"),
        (0.5, 0.8, "first", "50% to 80%"),
        (0.8, full, "warm", "Over 80%"),
        (full, np.inf, "hot", "At its rating"),
    ):
        drawing.branches(rows[(low <= share) & (share < high)], style, label)
    ends = atlas.ends[:, rows[share >= full]].T.ravel()
    if atlas.is_large:  # a short branch would go unseen
        drawing.buses(np.unique(ends), "hot", "", 3.5)
    else:
        drawing.buses(atlas.buses, "limit", "", 2.5)
    return drawing.figure("The grid, coloured by loading", ends[: 2 * _MOST_NOTABLE])


def prices(atlas: Atlas, operation: Operation, unit: str) -> Markup:
    """The shades divide the range evenly, but for the few most extreme prices."""
    priced = np.isfinite(operation.tables["bus"]["price_p"]) & operation.distinct("bus")
    price, rows = operation.tables["bus"]["price_p"][priced], operation.rows["bus"][priced]
    low, high = np.percentile(price, [2, 98])
    edges = np.linspace(low, high, _SHADES + 1)[1:-1]
    texts = [words.amount(edge, 4) for edge in edges]
    labels = [f"Under {texts[0]}", *(f"{a} to {b}" for a, b in pairwise(texts))]
    labels.append(f"Over {texts[-1]}")
    shades = np.searchsorted(edges, price)
    if np.ptp(price) < 1e-3 * np.abs(price).max():
        shades[:], labels[0] = 0, words.amount(float(price[0]), 3)
    notes = {k: f": {words.amount(x, 4)} {unit}" for k, x in zip(rows.tolist(), price, strict=True)}
    drawing = Drawing(atlas)
    drawing.branches(atlas.wires, "faint", "")
    radius = 2.2 if atlas.is_large else 5 if len(rows) > _MOST_LABELS else 7
    for shade, label in enumerate(labels):
        label += f" {unit}" if shade == shades.max() else ""
        drawing.buses(rows[shades == shade], f"shade{shade}", label, radius, notes)
    return drawing.figure("The grid, coloured by price", rows[[price.argmax(), price.argmin()]])


def trouble(atlas: Atlas, why: Infeasibility) -> str:
    """Draw the buses with the largest mismatch, and the limits that weigh most."""
    network = atlas.network
    short = network.bus_rows(why.buses["id"].astype(np.int64))
    short = short[short >= 0]
    rows = {
        name: np.array([x.row - 1 for x in why.limits if x.table == name], np.int64)
        for name in ("bus", "gen", "branch")
    }
    held = np.unique(np.r_[rows["bus"], network.bus_rows(network.generators.bus[rows["gen"]])])
    if not len(short) + len(held) + len(rows["branch"]):
        return ""
    drawing = Drawing(atlas)
    drawing.background("Branch")
    drawing.branches(rows["branch"], "hot", "Branch with a limit in the way")
    drawing.buses(short[:MOST_NAMED], "warm", "Bus with a mismatch", 4.5)
    drawing.buses(held, "ring", "Bus or generator with a limit in the way", 7)
    notable = np.r_[short[:_MOST_NOTABLE], held, atlas.ends[:, rows["branch"]].ravel()]
    return drawing.figure("The grid, with the mismatch and the limits in the way", notable)
