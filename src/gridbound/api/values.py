"""The kinds of value that an option takes. A check returns the value in its standard form, or
raises `ValueError` with the rest of a sentence that begins with the flag."""

import math
import numbers
import string
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

Check = Callable[[Any], Any]


def one_of(*choices: str) -> Check:
    def check(value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in choices:
            raise ValueError(f"must be one of {', '.join(choices)}")
        return value.lower()

    return check


def whole(least: int, most: int = 2**31 - 1) -> Check:
    def check(value: Any) -> int:
        if (
            isinstance(value, bool)
            or not isinstance(value, numbers.Integral)
            or not least <= int(value) <= most
        ):
            raise ValueError(f"must be a whole number from {least} to {most}")
        return int(value)

    return check


def real(above: float = 0, below: float = math.inf, or_zero: bool = False) -> Check:
    def check(value: Any) -> float:
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not is_number or not (above < value < below or (or_zero and value == 0)):
            low = "a number of 0 or more" if or_zero else f"a number above {above:g}"
            raise ValueError(
                f"must be {low}" + (f" and below {below:g}" if below < math.inf else "")
            )
        return float(value)

    return check


def flag(value: Any) -> bool:
    if value not in (True, False):
        raise ValueError("must be True or False")
    return bool(value)


def measure(units: Mapping[str, Fraction | int], wanted: str, or_zero: bool = False) -> Check:
    """A number, or text in which one of the units may follow the number."""

    def check(value: Any) -> float:
        try:
            if isinstance(value, str):
                number = value.lower().rstrip(string.ascii_lowercase + "% ")
                unit = value.lower().removeprefix(number).strip()
                size = Fraction(units[unit] if unit else 1)
                value = float(number) * size.numerator / size.denominator
            return float(real(or_zero=or_zero)(value))
        except (KeyError, ValueError):
            raise ValueError(f"must be {wanted}") from None

    return check


SHARES = {"%": Fraction(1, 100)}
SECONDS = {
    unit: size
    for units, size in (
        ("s sec second seconds", 1),
        ("m min minute minutes", 60),
        ("h hr hour hours", 3600),
    )
    for unit in units.split()
}
GIGABYTES = {
    prefix + ending: Fraction((1024 if "i" in ending else 1000) ** power, 10**9)
    for power, prefix in enumerate("kmgt", 1)
    for ending in ("", "b", "i", "ib")
}


def rules(takes_files: bool) -> Check:
    def check(value: Any) -> tuple[Any, ...] | None:
        from gridbound.scenarios.rules import read_rules

        return read_rules(value, takes_files) or None

    return check


def table(value: Any) -> Any:
    """It is read once the case is known."""
    if isinstance(value, numbers.Number) or (isinstance(value, str) and not value.strip()):
        raise ValueError("must be a file or a table")
    return value
