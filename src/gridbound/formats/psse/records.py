"""One line of a RAW file: its fields, by name, with the format's defaults."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gridbound._arrays import Bools, Floats
from gridbound.errors import CaseError
from gridbound.formats.psse.layouts import Layout

# A quote closes only before a separator, so a name may hold an apostrophe.
_TOKEN = re.compile(r"""'.*?'(?![^\s,/])|".*?"(?![^\s,/])|['"/].*|,|[^\s,/]+""")
_QUOTES = ("'", '"')


@dataclass(slots=True)
class Record:
    """A field that is blank is the empty string. Text keeps its quotes."""

    label: str
    line: int
    fields: list[str]
    comment: str
    layout: Layout = field(default_factory=dict)
    following: Sequence["Record"] = ()  # the further lines of the same record

    @classmethod
    def parse(cls, label: str, line: int, text: str) -> "Record":
        """Blanks or one comma separate fields, so two commas have a blank field between them."""
        tokens = _TOKEN.findall(text)
        comment = tokens.pop() if tokens and tokens[-1][0] == "/" else ""
        fields = [
            "" if token == "," else token
            for before, token in zip([",", *tokens], tokens, strict=False)
            if token != "," or before == ","
        ]
        return cls(label, line, fields, comment)

    def fault(self, cause: str) -> CaseError:
        return CaseError(f"{self.label}, line {self.line}: {cause}")

    def check_quotes(self) -> None:
        last = self.fields[-1] if self.fields else ""
        if last.startswith(_QUOTES) and last[1:][-1:] != last[0]:
            raise self.fault(f"the quote in {last[:20].strip()} is never closed")

    @property
    def is_quit(self) -> bool:
        return self.fields[:1] in (["Q"], ["q"])

    @property
    def ends_section(self) -> bool:
        """A zero, followed by nothing but zeros and words."""
        return (
            bool(self.fields)
            and _number(self.fields[0]) == 0
            and not any(f.startswith(_QUOTES) or _number(f) for f in self.fields[1:])
        )

    def is_quoted(self, position: int) -> bool:
        return self._at(position).startswith(_QUOTES)

    def _at(self, position: int) -> str:
        return self.fields[position] if position < len(self.fields) else ""

    def is_blank(self, name: str) -> bool:
        return not self._at(self.layout[name][0])

    def text(self, name: str, default: str = "") -> str:
        text = self._at(self.layout[name][0])
        return (text[1:-1] if text.startswith(_QUOTES) else text).strip() or default

    def number(self, name: str, default: float | None = None) -> float:
        """`default` is for the fields whose default depends on others."""
        position, fixed = self.layout[name]
        if text := self._at(position):
            return self.as_number(text, name)
        if (value := default if fixed is None else fixed) is None:
            raise self.fault(f"{name} is missing, and it has no default")
        return value

    def as_number(self, text: str, name: str) -> float:
        if (value := _number(text)) is None:
            raise self.fault(f"{name} is {text[:40]}, which is not a number")
        return value

    def whole(self, name: str) -> int:
        if not (value := self.number(name)).is_integer() or abs(value) >= 2**53:
            raise self.fault(f"{name} ({value:.10g}) is not a whole number")
        return int(value)

    def code(self, name: str, first: int, last: int) -> int:
        if not first <= (value := self.whole(name)) <= last:
            raise self.fault(f"{name} is {value}; it must be from {first} to {last}")
        return value

    def is_on(self, name: str) -> bool:
        return self.whole(name) != 0

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real), self.number(imaginary))


def _number(text: str) -> float | None:
    try:
        value = float(text)
    except ValueError:
        try:
            value = float(text.lower().replace("d", "e"))  # as Fortran writes an exponent
        except ValueError:
            return None
    return None if math.isnan(value) or "_" in text else value


def numbers(records: Sequence[Record], name: str) -> Floats:
    return np.array([record.number(name) for record in records], np.float64)


def results(records: Sequence[Record], name: str) -> Floats:
    """They are no input, so what is amiss there is only NaN."""
    found = (_number(r.text(name, str(r.layout[name][1]))) for r in records)
    return np.array(list(found), np.float64)


def blanks(records: Sequence[Record], name: str) -> Bools:
    return np.array([record.is_blank(name) for record in records], bool)
