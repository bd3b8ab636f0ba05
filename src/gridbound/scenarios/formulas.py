"""The grammar of a constraint. It is parsed, and never executed.

    constraint = [name ":"] sum comparison sum [comparison sum]
    sum        = product {("+" | "-") product}
    product    = factor {("*" | "/") factor}        after a number, "*" may be left out
    factor     = {"+" | "-"} (number | quantity "(" element ")" | "(" sum ")") ["**" 2]
    element    = number | word number | quoted name

Numbers are combined as decimals, and each result is rounded once to a double.
"""

import decimal
import difflib
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal

from gridbound.network.constraints import QUANTITIES, SQUARE, Constraint, Term

MOST_CHARACTERS = 1_000_000
MOST_NESTING = 32
LONGEST_NAME = 80
_LARGEST, _SMALLEST = Decimal("1e50"), Decimal("1e-50")
_ARITHMETIC = decimal.Context(prec=60, traps=[])

# What editors and word processors put for ASCII. Each is one character, so that places stay.
PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2013\u2014", "-")
    | dict.fromkeys("\u00d7\u00b7\u22c5", "*")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u200b\ufeff", " ")
)
_SPELLINGS = {"\u2264": "<=", "=<": "<=", "\u2265": ">=", "=>": ">=", "=": "==", "^": "**"}
_COMPARISONS = ("<=", ">=", "==")
_NAME = re.compile(r"""\s*("[^"\n]*"|(?:(?!\(\s*')[^:"=\u2264\u2265\n])*):""")
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<word>[^\W\d\u00b2]\w*)"""
    r"""|(?P<name>"[^"\n]*"|'[^'\n]*')|(?P<sign>\*\*|[<>=]=|=[<>]|\S)"""
)
_WRITTEN = [name for name in QUANTITIES if name != SQUARE]
_HINTS = {
    ",": "write numbers with a decimal point and no comma, and one constraint at a time",
    "<": "write <=",
    ">": "write >=",
    **dict.fromkeys(("mw", "mvar", "pu"), "leave out units, which are MW, MVAr and per unit"),
}
_ALONE = "vm can only stand alone against a number; in a sum, write vm(...)**2"

# An element as it was written: a number, a kind and a number, or a name.
Reference = int | tuple[str, int] | str
# From a table and a reference to a `Term.element`. It raises `ValueError` with the cause.
Finder = Callable[[str, Reference], int]


class Mistake(Exception):
    def __init__(self, cause: str, start: int, end: int) -> None:
        super().__init__(cause)
        self.start, self.end = start, end


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    start: int
    end: int

    def mistake(self, cause: str) -> Mistake:
        return Mistake(cause, self.start, self.end)

    def unexpected(self, wanted: str) -> Mistake:
        found = "the end" if self.kind == "end" else repr(self.text[:30])
        hint = _HINTS.get(self.text.lower())
        return self.mistake(f"expected {wanted}, not {found}" + (f"; {hint}" if hint else ""))


@dataclass
class _Sum:
    constant: Decimal = Decimal(0)
    terms: dict[tuple[str, int], Decimal] = field(default_factory=dict)

    def add(self, other: "_Sum", factor: Decimal | int) -> "_Sum":
        self.constant = _plus(self.constant, factor * other.constant)
        for key, value in other.terms.items():
            self.terms[key] = _plus(self.terms.get(key, Decimal(0)), factor * value)
        return self


def _plus(a: Decimal, b: Decimal) -> Decimal:
    """What is left of 1/3*3 - 1 is rounding."""
    return a + b if abs(a + b) > _SMALLEST * abs(a) else Decimal(0)


def parse(text: str, find: Finder) -> Constraint:
    """The name is empty if the text gives none. Raises `Mistake`."""
    if len(text) > MOST_CHARACTERS:
        raise Mistake(f"a constraint may have {MOST_CHARACTERS:,} characters at most", 0, 1)
    plain, name, start = text.translate(PLAIN), "", 0
    if named := _NAME.match(plain):
        name, start = " ".join(text[slice(*named.span(1))].strip('"').split()), named.end()
        if not 0 < len(name) <= LONGEST_NAME or not name.isprintable():
            raise Mistake(f"a name must be 1 to {LONGEST_NAME} printable characters", 0, start)
    with decimal.localcontext(_ARITHMETIC):
        return _Parser(plain, start, find).constraint(name)


class _Parser:
    def __init__(self, text: str, start: int, find: Finder) -> None:
        self._tokens = (
            _Token(str(x.lastgroup), _SPELLINGS.get(x[0], x[0]), *x.span())
            for x in _TOKEN.finditer(text, start)
        )
        self._end = _Token("end", "", len(text.rstrip()), len(text.rstrip()) + 1)
        self._find, self._depth, self._last = find, 0, self._end
        self._next = next(self._tokens, self._end)
        self._magnitudes: list[_Token] = []

    def _take(self) -> _Token:
        self._last, self._next = self._next, next(self._tokens, self._end)
        return self._last

    def _takes(self, *signs: str) -> bool:
        return self._next.text in signs and bool(self._take())

    def _require(self, sign: str) -> None:
        if not self._takes(sign):
            raise self._next.unexpected(repr(sign))

    def _since(self, first: _Token) -> _Token:
        return _Token("span", "", first.start, self._last.end)

    def constraint(self, name: str) -> Constraint:
        first, sides, signs = self._next, [self._sum()], list[_Token]()
        while len(signs) < 2 and self._takes(*_COMPARISONS):
            signs.append(self._last)
            sides.append(self._sum())
        if not signs or self._next.kind != "end":
            wanted = "an operator or the end" if signs else "an operator, or <=, >= or =="
            raise self._next.unexpected(wanted)
        whole = self._since(first)
        total, lower, upper = _between(sides, signs)
        terms = {key: value for key, value in total.terms.items() if value}
        if not terms:
            raise whole.mistake("it limits nothing: it has no quantity, or they cancel")
        if any(quantity == "vm" for quantity, _ in terms):
            if len(terms) > 1:
                raise self._magnitudes[0].mistake(_ALONE)
            ((key, size),) = terms.items()
            ends = [None if x is None else x / size for x in (lower, upper)]
            terms, (lower, upper) = {key: Decimal(1)}, ends if size > 0 else ends[::-1]
        listed = tuple(Term(*key, float(_sized(x, whole))) for key, x in terms.items())
        limits = (None if x is None else float(_sized(x, whole)) + 0.0 for x in (lower, upper))
        try:
            return Constraint(name, listed, *limits)
        except ValueError as error:
            raise whole.mistake(str(error)) from None

    def _sum(self) -> _Sum:
        total = self._product()
        while self._takes("+", "-"):
            sign = -1 if self._last.text == "-" else 1
            total.add(self._product(), sign)
        return total

    def _product(self) -> _Sum:
        first, scale, kept = self._next, Decimal(1), self._factor()
        while True:
            is_implied = self._last.kind == "number" and self._next.text.lower() in _WRITTEN
            if not is_implied and not self._takes("*", "/"):
                return _Sum().add(kept, scale)
            divides, other = self._last.text == "/", self._factor()
            if other.terms and (divides or kept.terms):
                what = "a division by a quantity" if divides else "a product of two quantities"
                raise self._since(first).mistake(f"{what} is not linear")
            if other.terms:
                kept, other = other, kept
            if divides and not other.constant:
                raise self._since(first).mistake("it divides by zero")
            scale = scale / other.constant if divides else scale * other.constant
            _sized(scale, self._since(first))

    def _factor(self) -> _Sum:
        sign = 1
        while self._takes("+", "-"):
            sign *= -1 if self._last.text == "-" else 1
        first = self._next
        value = self._atom()
        if self._takes("**", "\u00b2"):
            if self._last.text == "**" and self._take().text not in ("2", "2.0"):
                raise self._since(first).mistake("the only power is a square, as in vm(1)**2")
            value = _squared(value, self._since(first))
        return _Sum().add(value, sign)

    def _atom(self) -> _Sum:
        token = self._take()
        if token.kind == "number":
            return _Sum(_sized(Decimal(token.text), token))
        if token.text == "(":
            self._depth += 1
            if self._depth > MOST_NESTING:
                raise token.mistake(f"brackets may nest {MOST_NESTING} deep at most")
            inner = self._sum()
            self._require(")")
            self._depth -= 1
            return inner
        if token.kind != "word":
            raise token.unexpected("a number, or a quantity such as pg(1)")
        if (quantity := token.text.lower()) not in _WRITTEN:
            near = difflib.get_close_matches(quantity[:30], _WRITTEN, n=1, cutoff=0.66)
            hint = f"did you mean {near[0]}(...)?" if near else f"there are {', '.join(_WRITTEN)}"
            raise token.mistake(f"unknown quantity {token.text[:30]!r}; {hint}")
        self._require("(")
        reference = self._reference()
        self._require(")")
        if quantity == "vm" and self._next.text not in ("**", "\u00b2"):
            self._magnitudes.append(self._since(token))
        try:
            element = self._find(QUANTITIES[quantity], reference)
        except ValueError as error:
            raise self._since(token).mistake(str(error)) from None
        return _Sum(terms={(quantity, element): Decimal(1)})

    def _reference(self) -> Reference:
        if self._next.kind == "name":
            return self._take().text[1:-1]
        noun = self._take().text.casefold() if self._next.kind == "word" else None
        token = self._take()
        if not re.fullmatch("[0-9]{1,18}", token.text):
            raise token.unexpected("a whole number, a kind and a number, or a name in quotes")
        return int(token.text) if noun is None else (noun, int(token.text))


def _sized(number: Decimal, place: _Token) -> Decimal:
    if not number.is_finite() or (number and not _SMALLEST <= number.copy_abs() <= _LARGEST):
        raise place.mistake(f"a number must be 0, or from {_SMALLEST:g} to {_LARGEST:g} in size")
    return number


def _squared(value: _Sum, place: _Token) -> _Sum:
    if not value.terms:
        return _Sum(_sized(value.constant**2, place))
    ((quantity, element), size), *others = value.terms.items()
    if quantity != "vm" or others or value.constant:
        raise place.mistake("that square is not linear; only vm(...) may be squared")
    return _Sum(terms={(SQUARE, element): _sized(size**2, place)})


def _between(sides: list[_Sum], signs: list[_Token]) -> tuple[_Sum, Decimal | None, Decimal | None]:
    """Return the terms, and their lower and upper limit."""
    if len(signs) == 2:
        if signs[0].text != signs[1].text or signs[0].text == "==":
            raise signs[1].mistake("a range has <= twice, or >= twice")
        low, total, high = sides if signs[0].text == "<=" else sides[::-1]
        if low.terms or high.terms:
            raise signs[1].mistake("the ends of a range must be numbers; write two constraints")
        return total, low.constant - total.constant, high.constant - total.constant
    (left, right), sign = sides, signs[0].text
    if not left.terms:
        left, right, sign = right, left, {"<=": ">=", ">=": "<="}.get(sign, sign)
    total = left.add(right, -1)
    limit = -total.constant
    return total, None if sign == "<=" else limit, None if sign == ">=" else limit
