"""The grammar of expressions, with MATLAB's precedence and its white space inside brackets."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gridbound.formats import limits
from gridbound.formats.matlab.scanner import NOT_FINITE, Scanner, Token
from gridbound.formats.matlab.syntax import (
    Brackets,
    Chain,
    Expression,
    Marker,
    Prefix,
    Reference,
    Row,
    Subscripts,
)
from gridbound.formats.matlab.values import MatlabError, Matrix

_LEVELS = ("||", "&&", "|", "&", "< <= > >= == ~=", ":", "+ -", "* / .* ./", "^ .^ ' .'")
_PRECEDENCE = {symbol: level for level, row in enumerate(_LEVELS) for symbol in row.split()}
_POWER = _PRECEDENCE["^"]
_CLOSING = {"(": ")", "[": "]", "{": "}"}


class ExpressionParser:
    def __init__(self, text: str) -> None:
        self.scanner = Scanner(text)
        self._open: list[Token] = []
        self._depth = 0

    @property
    def token(self) -> Token:
        return self.scanner.token

    def accept(self, *kinds: str) -> bool:
        found = self.token.kind in kinds
        if found:
            self.scanner.advance()
        return found

    def expect(self, kind: str) -> Token:
        if self.token.kind != kind:
            raise self.unexpected("a name" if kind == "name" else f"'{kind}'")
        return self.scanner.advance()

    def unexpected(self, wanted: str) -> MatlabError:
        token, opening = self.token, self._open[-1] if self._open else None
        if opening and token.kind == "eof":
            return MatlabError(
                f"the file ends before the '{opening.text}' of line {opening.line} is closed; "
                "is it cut short?",
                token.line,
            )
        ends = {"eof": "the end of the file", "\n": "the end of the line"}
        cause = f"expected {wanted}, found {ends.get(token.kind, repr(token.text[:40]))}"
        if opening and opening.line != token.line:
            cause += f" (inside the '{opening.text}' of line {opening.line})"
        return MatlabError(cause, token.line)

    @contextmanager
    def nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > limits.NESTING:
            raise MatlabError(f"nested more than {limits.NESTING} deep", self.token.line)
        yield
        self._depth -= 1

    @contextmanager
    def _enclosed(self) -> Iterator[str]:
        """Consume an opening bracket, yield the one that closes it, and then consume that."""
        with self.nested():
            self._open.append(self.scanner.advance())
            closing = _CLOSING[self._open[-1].kind]
            yield closing
            self.expect(closing)
            self._open.pop()

    def _starts_next_item(self) -> bool:
        """Inside brackets, `a -b` and `a (b)` are two items; `a - b` and `a(b)` are one."""
        if not (self.token.spaced and self._open and self._open[-1].kind != "("):
            return False
        kind = self.token.kind
        return kind in _CLOSING or (kind in ("+", "-") and not self.scanner.space_follows())

    def expression(self, lowest: int = 0) -> Expression:
        first = self._operand(in_exponent=False)
        steps: list[tuple[str, list[Expression]]] = []
        while _PRECEDENCE.get(self.token.kind, -1) >= lowest and not self._starts_next_item():
            operator = self.scanner.advance().kind
            with self.nested():
                steps.append((operator, self._right_operands(operator)))
        return Chain(first, steps) if steps else first

    def _right_operands(self, operator: str) -> list[Expression]:
        level = _PRECEDENCE[operator]
        if level == _POWER:
            return [] if operator.endswith("'") else [self._operand(in_exponent=True)]
        operands = [self.expression(level + 1)]
        if operator == ":" and self.accept(":"):
            operands.append(self.expression(level + 1))
        return operands

    def _operand(self, *, in_exponent: bool) -> Expression:
        """A sign binds more loosely than a power, except in an exponent: -2^2, but 2^-2."""
        if self.token.kind not in ("+", "-", "~"):
            return self._primary()
        operator = self.scanner.advance().kind
        with self.nested():
            operand = self._operand(in_exponent=True) if in_exponent else self.expression(_POWER)
        return Prefix(operator, operand)

    def _primary(self) -> Expression:
        kind, text = self.token.kind, self.token.text
        if self.accept("number"):
            return float(text.lower().replace("d", "e"))
        if self.accept("text"):
            return text[1:-1].replace(2 * text[0], text[0])
        if kind == "name" and text == "end":
            self.scanner.advance()
            return Marker("end")
        if kind == "name":
            return self.reference()
        if kind == "(":
            with self._enclosed():
                return self.expression()
        if kind in ("[", "{"):
            return self._brackets()
        raise self.unexpected("a value")

    def reference(self) -> Reference:
        name = self.expect("name").text
        steps: list[str | Subscripts] = []
        while self.token.kind in (".", "(", "{") and not self._starts_next_item():
            steps.append(self.expect("name").text if self.accept(".") else self._subscripts())
        return Reference(name, steps)

    def _subscripts(self) -> Subscripts:
        arguments: list[Expression] = []
        with self._enclosed() as closing:
            while self.token.kind != closing:
                if arguments and not self.accept(","):
                    raise self.unexpected(f"',' or '{closing}'")
                arguments.append(Marker(":") if self.accept(":") else self.expression())
        return Subscripts(arguments, braces=closing == "}")

    def _brackets(self) -> Brackets:
        rows: list[Row | Matrix] = []
        with self._enclosed() as closing:
            while self.token.kind != closing:
                if not self.accept(";", "\n"):
                    rows.append(self._plain_rows(closing) or self._row(closing))
        return Brackets(rows, braces=closing == "}")

    def _plain_rows(self, closing: str) -> Matrix | None:
        found = None
        if closing == "}":
            found = self.scanner.name_rows()
        elif self.token.kind in ("number", "-", "+") or self.token.text in NOT_FINITE:
            found = self.scanner.number_rows()
        if found is None:
            return None
        data, lines = found
        return Matrix(data, np.repeat(lines[:, None], 2, axis=1))

    def _row(self, closing: str) -> Row:
        row = Row(self.token.line, [])
        while self.token.kind not in (";", "\n", closing):
            row.items.append(self.expression())
            apart = self.accept(",") or (self.token.spaced and self.token.kind != "=")
            if not apart and self.token.kind not in (";", "\n", closing):
                raise self.unexpected(f"a space, a comma or '{closing}'")
        return row
