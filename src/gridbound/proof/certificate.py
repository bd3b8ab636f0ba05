"""The certificate as a file: a claim, its problem, and its proof by row of the case."""

import io
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, Self, get_args

import numpy as np

from gridbound._arrays import Floats
from gridbound._files import DOCUMENT_BYTES, StrPath, parse_json, read_bytes, read_lines
from gridbound._replay import Replay
from gridbound.network import FlowLimit, Grid, Problem
from gridbound.network.constraints import Constraint, Term
from gridbound.network.problem import additions, stated
from gridbound.network.schedule import Change, Period, Storage
from gridbound.proof.listing import (
    COLUMNS,
    CUT_WIDTHS,
    QUANTITIES,
    Layout,
    Listed,
    ListedLeaf,
    ListedSplit,
)
from gridbound.proof.tree import Node, Rejected
from gridbound.proof.upper.verifier import Point, Upper

FORMAT = "gridbound-certificate"
FORMAT_VERSION = 2

_HEAD = {"format", "format_version", "case", "problem", "status", "lower_bound"}
_POINT = ("radius", "sigma", "v_re", "v_im", "degrees", "series", "i_re", "i_im", "u", "u_radius")
_MOST_CUTS_A_PLACE = 4
_OPENING, _MOST_HEAD = ', "tree": [', 2**16
_FIRST_NODE = re.compile(rb'{"split":[^{}]*},\r?\n')


@dataclass(frozen=True, eq=False)
class Certificate:
    """`lower_bound` is +inf for a claim of infeasibility."""

    case: str
    problem: Problem
    lower_bound: float
    tree: Iterable[Listed]
    upper: Upper | None = None

    @classmethod
    def of(cls, grid: Grid, nodes: Iterable[Node], lower_bound: float) -> Self:
        tree = Replay(lambda: map(Layout(grid).listed, nodes))
        return cls(grid.network.name, grid.problem, lower_bound, tree)

    def nodes(self, grid: Grid) -> Iterator[Node]:
        return map(Layout(grid).node, self.tree)

    def text(self) -> Iterator[str]:
        """Yield the JSON text in pieces, in the earliest format that can hold the proof.

        Each node of a tree has a line to itself, so that it can be checked without being held.
        """
        infeasible = self.lower_bound == math.inf
        head = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "case": self.case,
            "problem": stated(self.problem),
            "status": "infeasible" if infeasible else "bound_only",
            "lower_bound": None if infeasible else self.lower_bound,
        }
        if self.upper:
            head |= {"upper_bound": self.upper.bound, "point": _plain_point(self.upper.point)}
        nodes = map(_plain, self.tree)
        if "split" in (body := next(nodes)):
            yield f"{_text(head)[:-1]}{_OPENING}\n{_text(body, ',', ':')}"
            yield from (f",\n{_text(node, ',', ':')}" for node in nodes)
            yield "\n]}\n"
            return
        del body["empty"]
        if not any(body["cuts"].values()) and not additions(self.problem) and not self.upper:
            head["format_version"] = 1
            del body["cuts"]
        yield _text(head | body) + "\n"

    @classmethod
    def read(cls, path: StrPath) -> Self:
        if (head := _head_of_tree(path)) is None or head.get("format_version") == 1:
            return cls.from_document(_parsed(read_bytes(path)))
        return replace(cls.from_document(head), tree=Replay(lambda: _nodes_in(path)))

    @classmethod
    def from_document(cls, document: Any) -> Self:
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise Rejected("it is not a gridbound certificate")
        version = document.get("format_version")
        if version not in (1, FORMAT_VERSION) or version is True:
            raise Rejected(
                f"it has format version {version!r}, "
                f"and this gridbound reads versions up to {FORMAT_VERSION}"
            )
        claim, body = _claim(document), {k: v for k, v in document.items() if k not in _HEAD}
        upper = _upper(body.pop("upper_bound", None), body.pop("point", None))
        if upper and version == 1:
            raise Rejected("an upper bound needs format 2")
        if upper and claim == math.inf:
            raise Rejected("an upper bound and a claim of infeasibility do not go together")
        if version == 1:
            body = {"multipliers": body.get("multipliers"), "cuts": {k: [] for k in CUT_WIDTHS}}
        if body.keys() == {"multipliers", "cuts"}:
            tree = [body | {"empty": claim == math.inf}]
        elif body.keys() != {"tree"} or not isinstance(tree := body["tree"], list):
            raise Rejected("it must have 'multipliers' and 'cuts', or a list 'tree', and no more")
        problem = _problem(document.get("problem"))
        if version == 1 and (added := additions(problem)):
            raise Rejected(f"format 1 has no {next(iter(added))!r} in 'problem'")
        return cls(str(document.get("case")), problem, claim, tuple(map(_node, tree)), upper)


def _parsed(data: bytes) -> Any:
    try:
        return parse_json(data)
    except ValueError as error:
        raise Rejected(error) from None


def _head_of_tree(path: StrPath) -> Any:
    """Return the document without its nodes, if the file starts as `text` writes a tree."""
    try:
        with Path(path).open("rb") if Path(path).is_file() else io.BytesIO() as file:
            first = file.readline(_MOST_HEAD)
            if FORMAT.encode() in first and not first.endswith(b"\n"):
                first += file.readline(DOCUMENT_BYTES - len(first))
            second = file.readline(1000)
    except OSError:
        return None
    is_head = first.startswith(b"{") and first.rstrip(b"\r\n").endswith(_OPENING.encode())
    if is_head and first.endswith(b"\n") and _FIRST_NODE.fullmatch(second):
        return _parsed(first + b"]}")
    return None


def _nodes_in(path: StrPath) -> Iterator[Listed]:
    lines = filter(None, map(bytes.strip, islice(read_lines(path, DOCUMENT_BYTES), 1, None)))
    for line in lines:
        yield _node(_parsed(line.removesuffix(b",")))
        if not line.endswith(b","):
            if list(islice(lines, 2)) == [b"]}"]:
                return
            break
    raise Rejected("it is cut short, or does not keep to one node a line")


def _text(value: Any, comma: str = ", ", colon: str = ": ") -> str:
    return json.dumps(value, allow_nan=False, separators=(comma, colon))


def _plain(node: Listed) -> dict[str, Any]:
    if isinstance(node, ListedSplit):
        return {"split": node.quantity, "row": node.row, "at": node.at}
    return {
        "empty": node.empty,
        "multipliers": {k: [x or 0 for x in v.tolist()] for k, v in node.columns.items()},
        "cuts": {
            name: [[int(row), *(x or 0 for x in rest)] for row, *rest in table.tolist()]
            for name, table in node.cuts.items()
        },
    }


def _plain_point(point: Point) -> dict[str, Any]:
    v, i, degrees = point.v, point.i, point.degrees.astype(np.int64)
    lists = v.real, v.imag, degrees, point.series, i.real, i.imag, point.u, point.u_radius
    values = point.radius, point.sigma, *([x or 0 for x in each.tolist()] for each in lists)
    return dict(zip(_POINT, values, strict=True))


def _upper(bound: Any, given: Any) -> Upper | None:
    if bound is None and given is None:
        return None
    if not isinstance(given, dict) or given.keys() != set(_POINT):
        raise Rejected(f"an upper bound needs a 'point' with exactly {', '.join(_POINT)}")
    radius, sigma = (float(_numbers(name, [given[name]])[0]) for name in _POINT[:2])
    v_re, v_im, degrees, series, i_re, i_im, u, u_radius = (
        _numbers(name, given[name]) for name in _POINT[2:]
    )
    if len(v_re) != len(v_im) or len(i_re) != len(i_im):
        raise Rejected("its point has real and imaginary parts that differ in number")
    if (series % 1).any() or (np.abs(series) > 2**53).any():
        raise Rejected("'series' must hold whole numbers")
    v, i = v_re + 1j * v_im, i_re + 1j * i_im
    point = Point(v, degrees, series.astype(np.int64), i, u, radius, u_radius, sigma)
    return Upper(float(_numbers("upper_bound", [bound])[0]), point)


def _node(given: Any) -> Listed:
    keys = given.keys() if isinstance(given, dict) else None
    if keys == {"split", "row", "at"}:
        if given["split"] not in QUANTITIES or type(given["row"]) is not int:
            raise Rejected(f"a split must name one of {', '.join(QUANTITIES)}, and a whole 'row'")
        return ListedSplit(
            given["split"], given["row"], float(_numbers("at", [given["at"], given["row"]])[0])
        )
    if keys != {"empty", "multipliers", "cuts"} or not isinstance(given["empty"], bool):
        raise Rejected(
            "a node of its tree must have 'split', 'row' and 'at', "
            "or 'multipliers', 'cuts' and a true or false 'empty'"
        )
    for key, names in (("multipliers", COLUMNS), ("cuts", CUT_WIDTHS)):
        if not isinstance(given[key], dict) or given[key].keys() != set(names):
            raise Rejected(f"{key!r} must have exactly the lists {', '.join(names)}")
    return ListedLeaf(
        {name: _numbers(name, given["multipliers"][name]) for name in COLUMNS},
        {name: _cuts(name, given["cuts"][name]) for name in CUT_WIDTHS},
        given["empty"],
    )


def _cuts(name: str, rows: Any) -> Floats:
    width = CUT_WIDTHS[name]
    if not isinstance(rows, list) or not all(type(x) is list and len(x) == width for x in rows):
        raise Rejected(f"each cut in {name!r} must be a list of {width} numbers")
    table = _numbers(name, list(chain.from_iterable(rows))).reshape(-1, width)
    if (table[:, :2] < 0).any() or (table[:, 0] % 1).any():
        raise Rejected(f"a cut in {name!r} has a negative weight, or a row that is not a count")
    if np.unique(table[:, 0], return_counts=True)[1].max(initial=0) > _MOST_CUTS_A_PLACE:
        raise Rejected(f"a row has more than {_MOST_CUTS_A_PLACE} cuts in {name!r}")
    return table


def _numbers(name: str, values: Any) -> Floats:
    if not isinstance(values, list) or not set(map(type, values)) <= {int, float}:
        raise Rejected(f"{name!r} must hold numbers only")
    try:
        numbers = np.array(values, np.float64)
    except OverflowError:
        numbers = np.array([np.inf])
    if not np.isfinite(numbers).all():
        raise Rejected(f"{name!r} holds a number that is not finite")
    return numbers


def _claim(document: dict[str, Any]) -> float:
    if document.get("status") == "bound_only":
        return float(_numbers("lower_bound", [document.get("lower_bound")])[0])
    if document.get("status") == "infeasible" and document.get("lower_bound") is None:
        return math.inf
    raise Rejected("it must claim 'bound_only' with a 'lower_bound', or 'infeasible' without one")


def _problem(given: Any) -> Problem:
    if (
        not isinstance(given, dict)
        or not given.keys() >= stated(Problem()).keys()
        or given["objective"] not in ("cost", "loss")
        or given["flow_limit"] not in get_args(FlowLimit)
        or not isinstance(given["dc_lines"], bool)
    ):
        raise Rejected("'problem' must give objective, flow_limit, dc_lines and min_resistance")
    read = {name: given[name] for name in ("objective", "flow_limit", "dc_lines")}
    for name in given.keys() - read.keys():
        if name not in _PROBLEM_READERS:
            raise Rejected(f"'problem' has {name!r}, which this gridbound does not know")
        read[name] = _PROBLEM_READERS[name](name, given[name])
    return Problem(**read)


def _number_or_none(name: str, value: Any) -> float | None:
    return None if value is None else float(_numbers(name, [value])[0])


def _constraints(name: str, given: Any) -> tuple[Constraint, ...]:
    def term(x: dict[str, Any]) -> Term:
        return Term(x["quantity"], x["element"], float(_numbers(name, [x["coefficient"]])[0]))

    def constraint(x: dict[str, Any]) -> Constraint:
        terms = _records(name, x["terms"], quantity=str, element=int, coefficient=None)
        limits = (_number_or_none(name, x[side]) for side in ("lower", "upper"))
        return Constraint(x["name"], tuple(map(term, terms)), *limits)

    listed = _records(name, given, name=str, terms=None, lower=None, upper=None)
    try:
        return tuple(map(constraint, listed))
    except ValueError as error:
        raise Rejected(f"in {name!r}, {error}") from None


def _periods(name: str, given: Any) -> tuple[Period, ...]:
    def change(x: dict[str, Any]) -> Change:
        if not all(type(row) is int for row in x["rows"]):
            raise Rejected(f"in {name!r}, 'rows' must hold whole numbers")
        values = _numbers(name, x["values"]).tolist()
        return Change(x["table"], x["column"], tuple(x["rows"]), tuple(values))

    def period(x: dict[str, Any]) -> Period:
        changes = _records(name, x["changes"], table=str, column=str, rows=list, values=list)
        factor = float(_numbers(name, [x["factor"]])[0])
        return Period(x["name"], factor, tuple(map(change, changes)))

    return tuple(map(period, _records(name, given, name=str, factor=None, changes=None)))


def _storage(name: str, given: Any) -> tuple[Storage, ...]:
    keys = [field.name for field in fields(Storage) if field.type is float]

    def unit(x: dict[str, Any]) -> Storage:
        numbers = _numbers(name, [x[key] for key in keys]).tolist()
        return Storage(name=x["name"], bus=x["bus"], **dict(zip(keys, numbers, strict=True)))

    return tuple(map(unit, _records(name, given, name=str, bus=int, **dict.fromkeys(keys))))


def _outages(name: str, given: Any) -> tuple[str, ...]:
    if not isinstance(given, list) or not all(type(x) is str for x in given):
        raise Rejected(f"{name!r} must be a list of texts such as 'branch 7'")
    return tuple(given)


def _records(where: str, given: Any, /, **kinds: type | None) -> list[dict[str, Any]]:
    """Require a list of objects with just these keys, and values of the kinds that are named."""
    if not isinstance(given, list) or not all(
        isinstance(x, dict)
        and x.keys() == kinds.keys()
        and all(kind in (None, type(x[key])) for key, kind in kinds.items())
        for x in given
    ):
        raise Rejected(f"{where!r} needs a list of objects with {', '.join(kinds)}")
    return given


_PROBLEM_READERS: dict[str, Callable[[str, Any], Any]] = {
    "min_resistance": _number_or_none,
    "shed_load": _number_or_none,
    "overload": _number_or_none,
    "constraints": _constraints,
    **dict.fromkeys(("hours", "ramp", "redispatch"), _number_or_none),
    "periods": _periods,
    "storage": _storage,
    **dict.fromkeys(("secure_against", "joined"), _outages),
}
