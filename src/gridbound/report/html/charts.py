"""SVG charts whose size is bounded by their pixels, not by the number of points."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from gridbound._arrays import Array, Floats
from gridbound.report.html.markup import Markup, join, tag

WIDTH, _HEIGHT = 880, 290
_LEFT, _RIGHT, _TOP, _BOTTOM = 72, 866, 12, 244
MOST_NAMED = 400  # points up to which each is drawn, and names itself under the pointer


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]

    @classmethod
    def around(cls, title: str, *values: Array | float, least_span: float = 1e-3) -> Self:
        finite = np.hstack(values)
        finite = finite[np.isfinite(finite)]
        low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
        span = max(high - low, least_span, 1e-3 * abs(high))
        low, high = (low + high) / 2 - 0.55 * span, (low + high) / 2 + 0.55 * span
        return cls(title, low, high, [(x, f"{x:,.10g}") for x in _round_values(low, high)])

    @classmethod
    def counting(cls, title: str, first: int, last: int) -> Self:
        margin = max(0.5, (last - first) / 100)
        ticks = [(x, f"{x:,.0f}") for x in _round_values(first, last + 0.5, least_step=1)]
        return cls(title, first - margin, last + margin, ticks)

    @classmethod
    def naming(cls, title: str, names: Sequence[str]) -> Self:
        step = math.ceil(len(names) / 15)
        ticks = [(k + 1.0, names[k]) for k in range(0, len(names), step)]
        return cls(title, 0.5, len(names) + 0.5, ticks)

    @classmethod
    def decades(cls, title: str, logarithms: Floats) -> Self:
        finite = logarithms[np.isfinite(logarithms)]
        low, high = math.floor(finite.min(initial=-1)), math.ceil(finite.max(initial=0))
        powers = range(high, low - 1, -math.ceil((high - low) / 7))
        return cls(title, low - 0.3, high + 0.3, [(k, f"1e{k}" if k else "1") for k in powers])

    def share(self, values: Array | float) -> Floats:
        return np.asarray((values - self.low) / (self.high - self.low), np.float64)


def _round_values(low: float, high: float, least_step: float = 0) -> list[float]:
    rough = max((high - low) / 7, least_step)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * m for m in (1, 2, 5, 10) if power * m >= rough)
    return [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]


class Chart:
    """A `style` is a class of the page's style sheet. What is not finite is not drawn."""

    def __init__(self, x: Axis, y: Axis) -> None:
        self._x, self._y = x, y
        self._marks: list[Markup] = []
        self._keys: list[tuple[str, str]] = []

    def line(self, x: Array, y: Array, style: str, label: str = "") -> None:
        across, down = self._pixels(x, y)
        known = np.isfinite(down)
        if not known.any():
            return
        level = np.zeros(len(down), bool)
        level[1:-1] = (down[1:-1] == down[:-2]) & (down[1:-1] == down[2:])
        follows = np.r_[False, known[:-1]]
        steps = (
            f"{'L' if follows[k] else 'M'}{across[k]:g} {down[k]:g}"
            for k in np.flatnonzero(known & ~level)
        )
        self._add(
            tag("path", d="".join(dict.fromkeys(steps)), class_=f"line {style}"), style, label
        )

    def steps(self, y: Floats, style: str, label: str = "") -> None:
        """Draw a level for each of the places 1, 2, and so on."""
        edges = np.repeat(np.arange(len(y) + 1) + 0.5, 2)[1:-1]
        self.line(edges, np.repeat(y, 2), style, label)

    def bars(self, low: Floats, high: Floats, style: str, label: str) -> None:
        """Draw a range for each of the places 1, 2, and so on, as far as the axis goes."""
        places, ends = np.arange(1, len(low) + 1), np.clip([low, high], self._y.low, self._y.high)
        across, (bottom, top) = self._pixels(places, ends)
        known = np.isfinite(bottom + top)
        if known.any():
            strokes = np.unique([across[known], bottom[known], top[known]], axis=1)
            path = "".join(f"M{x:g} {a:g}V{b:g}" for x, a, b in strokes.T)
            width = f"stroke-width:{min(max(0.7 * (_RIGHT - _LEFT) / len(low), 0.6), 18):.1f}"
            self._add(tag("path", d=path, class_=f"bars {style}", style=width), style, label)

    def dots(
        self, y: Floats, style: str, label: str, name: Callable[[int], str] | None = None
    ) -> None:
        """Draw a value for each of the places 1, 2, and so on."""
        across, down = self._pixels(np.arange(1, len(y) + 1), y)
        known = np.flatnonzero(np.isfinite(down))
        if not len(known):
            return
        if name and len(y) <= MOST_NAMED:
            radius = 4 if len(y) <= 60 else 2.6
            circles = (
                tag("circle", tag("title", name(int(k))), cx=across[k], cy=down[k], r=radius)
                for k in known
            )
            self._add(tag("g", *circles, class_=f"dots {style}"), style, label)
        else:
            pixels = np.unique(np.round([across[known], down[known]]), axis=1)
            path = "".join(f"M{a:g} {b:g}h0" for a, b in pixels.T)
            self._add(tag("path", d=path, class_=f"specks {style}"), style, label)

    def figure(self, description: str) -> Markup:
        return figure(description, _HEIGHT, [*self._frame(), *self._marks], self._keys)

    def _add(self, mark: Markup, style: str, label: str) -> None:
        self._marks.append(mark)
        if label:
            self._keys.append((style, label))

    def _pixels(self, x: Array | float, y: Array | float) -> tuple[Floats, Floats]:
        across = _LEFT + (_RIGHT - _LEFT) * self._x.share(x)
        return np.round(across, 1), np.round(_BOTTOM - (_BOTTOM - _TOP) * self._y.share(y), 1)

    def _frame(self) -> list[Markup]:
        parts = []
        for value, text in self._y.ticks:
            down = float(self._pixels(0, value)[1])
            parts.append(tag("path", d=f"M{_LEFT} {down:g}H{_RIGHT}", class_="rule"))
            parts.append(tag("text", text, x=_LEFT - 8, y=down + 4, text_anchor="end"))
        for value, text in self._x.ticks:
            across = float(self._pixels(value, 0)[0])
            parts.append(tag("path", d=f"M{across:g} {_BOTTOM}v5", class_="axis"))
            parts.append(tag("text", text, x=across, y=_BOTTOM + 19, text_anchor="middle"))
        upright = f"translate(13 {(_TOP + _BOTTOM) / 2:g}) rotate(-90)"
        return [
            *parts,
            tag("path", d=f"M{_LEFT} {_BOTTOM}H{_RIGHT}", class_="axis"),
            tag("text", self._x.title, x=(_LEFT + _RIGHT) / 2, y=_HEIGHT - 6, text_anchor="middle"),
            tag("text", self._y.title, transform=upright, text_anchor="middle"),
        ]


def figure(
    description: str, height: int, marks: Sequence[Markup], keys: Sequence[tuple[str, str]]
) -> Markup:
    picture = tag(
        "svg", *marks, viewBox=f"0 0 {WIDTH} {height}", role="img", aria_label=description
    )
    legend = (tag("span", tag("i", class_=style), label) for style, label in keys)
    return tag("figure", tag("div", picture, class_="wide"), tag("figcaption", join(*legend)))
