"""The grammar of a file: one function or a script, made of assignments, `if` and `for`."""

from gridbound.formats.matlab.expressions import ExpressionParser
from gridbound.formats.matlab.scanner import NOT_FINITE
from gridbound.formats.matlab.syntax import (
    Assign,
    AssignMany,
    Chain,
    Command,
    Expression,
    For,
    If,
    Program,
    Reference,
    Statement,
)
from gridbound.formats.matlab.values import MatlabError

_SEPARATORS = (";", ",", "\n")
_BLOCK_ENDS = ("end", "else", "elseif", "function")
_COMMANDS = ("return", "define_constants")


def parse(text: str) -> Program:
    return _Parser(text).program()


class _Parser(ExpressionParser):
    def program(self) -> Program:
        self._skip_separators()
        line = self.token.line
        name, outputs = self._signature() if self._keyword("function") else (None, [])
        body = self._block()
        if name is not None and self._keyword("end"):
            self._skip_separators()
        if self.token.text == "function":
            raise MatlabError("a case file may hold one function, at its start", self.token.line)
        if self.token.kind != "eof":
            raise self.unexpected("the end of the file")
        return Program(name, outputs, line, body)

    def _skip_separators(self) -> None:
        while self.accept(*_SEPARATORS):
            pass

    def _keyword(self, word: str) -> bool:
        return self.token.text == word and self.accept("name")

    def _signature(self) -> tuple[str, list[str]]:
        outputs = self._names("]") if self.accept("[") else [self.expect("name").text]
        if self.token.kind != "=":
            raise MatlabError("the function returns nothing, so it is not a case", self.token.line)
        self.expect("=")
        name = self.expect("name").text
        if self.accept("("):
            self._names(")")
        self._end_of_statement()
        return name, outputs

    def _names(self, closing: str) -> list[str]:
        names = []
        while not self.accept(closing):
            names.append("~" if self.accept("~") else self._variable())
            self.accept(",")
        return names

    def _variable(self) -> str:
        self._check_assignable(self.token.text)
        return self.expect("name").text

    def _check_assignable(self, name: str) -> None:
        if name in NOT_FINITE:
            raise MatlabError(f"{name} cannot be the name of a variable", self.token.line)

    def _end_of_statement(self) -> None:
        if self.token.kind not in (*_SEPARATORS, "eof") and self.token.text not in _BLOCK_ENDS:
            raise self.unexpected("the end of the statement")

    def _block(self) -> list[Statement]:
        body = []
        self._skip_separators()
        while self.token.kind != "eof" and self.token.text not in _BLOCK_ENDS:
            body.append(self._statement())
            self._end_of_statement()
            self._skip_separators()
        return body

    def _close(self, keyword: str, line: int) -> None:
        if not self._keyword("end"):
            raise self.unexpected(f"the 'end' of the '{keyword}' of line {line}")

    def _statement(self) -> Statement:
        line = self.token.line
        if self._keyword("if"):
            return self._if(line)
        if self._keyword("for"):
            return self._for(line)
        if self.token.text in _COMMANDS:
            return Command(line, self.scanner.advance().text)
        if self.accept("["):
            names = self._names("]")
            self.expect("=")
            return AssignMany(line, names, self.expression())
        if self.token.kind != "name":
            raise self.unexpected("a statement")
        return self._assignment(line)

    def _assignment(self, line: int) -> Assign:
        target = self.reference()
        self._check_assignable(target.name)
        operator = self.token.kind
        if self.accept("+=", "-=", "*=", "/="):
            return Assign(line, target, Chain(target, [(operator[0], [self.expression()])]))
        if not self.accept("="):
            raise MatlabError(self._not_an_assignment(target), line)
        return Assign(line, target, self.expression())

    def _not_an_assignment(self, target: Reference) -> str:
        if self.token.kind == "eof":
            return "the file ends in the middle of a statement; is it cut short?"
        return (
            f"the statement that begins with '{target.name[:40]}' is not supported; a case file "
            "may hold assignments, if, for and comments (which begin with %)"
        )

    def _if(self, line: int) -> If:
        branches: list[tuple[int, Expression, list[Statement]]] = []
        with self.nested():
            while not branches or self._keyword("elseif"):
                branches.append((self.token.line, self.expression(), self._block()))
            if self._keyword("else"):
                branches.append((line, 1.0, self._block()))
        self._close("if", line)
        return If(line, branches)

    def _for(self, line: int) -> For:
        name = self._variable()
        self.expect("=")
        values, before = self.expression(), self.scanner.count
        with self.nested():
            body = self._block()
        self._close("for", line)
        return For(line, name, values, body, self.scanner.count - before)
