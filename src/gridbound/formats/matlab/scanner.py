"""MATLAB's tokens, and a short cut through the rows of plain numbers that fill a case file."""

import re
from typing import NamedTuple

import numpy as np

from gridbound._arrays import Array, Floats, Ints
from gridbound.formats import limits
from gridbound.formats.matlab.values import MatlabError

_GAP = re.compile(r"[ \t\f\v]*(?:[%#][^\n]*|(?P<continued>\.\.\.[^\n]*\n?))?")
_TOKEN = re.compile(
    r"""
      (?P<number> (?: [0-9]+ (?: \.(?![*/^\\']|\.\.) [0-9]* )? | \.[0-9]+ ) (?:[eEdD][-+]?[0-9]+)? )
    | (?P<name> [A-Za-z][A-Za-z0-9_]* )
    | (?P<symbol> (?<=[\w)\]}'"])' | \.[*/^'] | [<>=~!+*/-]= | && | \|\|
                | [-+*/^<>=~!&|:;,.()\[\]{}] )
    | (?P<lines> \n (?: [ \t]* (?:[%\#][^\n]*)? \n ){0,10000} )
    | (?P<text> '[^'\n]*(?:''[^'\n]*)*' | "[^"\n]*(?:""[^"\n]*)*" )
    | (?P<eof> \Z )
    """,
    re.VERBOSE,
)
_OCTAVE = {"!": "~", "!=": "~=", "endif": "end", "endfor": "end", "endfunction": "end"}
_BLOCK_OPENS = re.compile(r"\{(?<=[%#]\{)")  # a literal start makes the search quick
_BLOCK_COMMENT = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)

_NUMERIC = r"[-+.,;0-9eEInfNai \t\n]*"
_PLAIN = re.compile(rf"{_NUMERIC}(?:[%#][^\n]*{_NUMERIC})*")
_COMMENT = re.compile(r"[%#][^\n]*")
_STRAY_COMMA = re.compile(r"[,;\n][ \t]*,")
_ROW_AFTER_ROW = re.compile(r";[ \t]*[^ \t\n]")
_WORD = re.compile(r"[InfNai]+")
_NAME_ROW = re.compile(r"[ \t]*'([^'\n]*(?:''[^'\n]*)*)'[ \t]*;?[ \t]*\n")
_SMALLEST_WINDOW, _LARGEST_WINDOW = 2**9, 2**20
_TOKENS_PER_ATTEMPT = 5  # what one call of loadtxt costs, however short its text

NOT_FINITE = frozenset({"Inf", "inf", "NaN", "nan"})


class Token(NamedTuple):
    kind: str  # number, name, text or eof; a symbol is its own kind
    text: str
    start: int
    line: int
    spaced: bool  # by white space from the token before


class Scanner:
    """Holds the current token. Comments and continuations never reach the parser."""

    def __init__(self, text: str) -> None:
        self._text = _without_block_comments(text)
        self._at, self._line = 0, 1
        self._window = _LARGEST_WINDOW
        self.count = 0
        self.token = self._scan()

    def advance(self) -> Token:
        """Return the current token and move to the next."""
        token, self.token = self.token, self._scan()
        return token

    def space_follows(self) -> bool:
        return self._text.startswith((" ", "\t", "..."), self._at)

    def _spend(self, tokens: int) -> None:
        self.count += tokens
        if self.count > limits.TOKENS:
            raise MatlabError(
                f"the file has more than {limits.TOKENS:,} tokens outside rows of plain numbers",
                self._line,
            )

    def _scan(self) -> Token:
        before = self._at
        while gap := _GAP.match(self._text, self._at):
            self._at = gap.end()
            self._spend(1)
            if not gap.lastgroup:
                break
            self._line += 1
        start, line = self._at, self._line
        found = _TOKEN.match(self._text, start)
        if found is None:
            raise MatlabError(_unexpected(self._text[start]), line)
        self._at, text = found.end(), _OCTAVE.get(found[0], found[0])
        kind = text if found.lastgroup == "symbol" else str(found.lastgroup)
        if kind == "lines":
            kind, self._line = "\n", line + text.count("\n")
        elif kind == "eof" and self._text.endswith("\n"):
            line -= 1
        return Token(kind, text, start, line, start > before)

    def number_rows(self) -> tuple[Array, Ints] | None:
        """At the start of a matrix row, read as many rows of plain numbers as one window holds.

        Return them with their lines, or None if this row needs the parser. The window halves
        on failure and doubles on success, so an odd row costs little and time stays linear.
        """
        start, failed = self.token.start, False
        while True:
            chunk, is_cut = self._whole_rows(start)
            if not chunk:
                if failed or not is_cut or self._window >= _LARGEST_WINDOW:
                    self._window = max(self._window, _SMALLEST_WINDOW)
                    return None
                self._window *= 2
                continue
            self._spend(_TOKENS_PER_ATTEMPT)
            if rows := _load(chunk, self.token.line):
                self._window = min(2 * self._window, _LARGEST_WINDOW)
                self._resume(start + len(chunk), self.token.line + chunk.count("\n"))
                return rows
            failed, self._window = True, len(chunk) // 2

    def name_rows(self) -> tuple[Array, Ints] | None:
        """At the start of a cell array's row, read the lines that hold one quoted name each."""
        names, at, first = [], self.token.start, self.token.line
        while row := _NAME_ROW.match(self._text, at):
            names.append(row[1].replace("''", "'"))
            at = row.end()
            if len(names) == _LARGEST_WINDOW:
                break
        if not names:
            return None
        self._spend(len(names))
        self._resume(at, first + len(names))
        return np.array(names, object)[:, None], first + np.arange(len(names))

    def _resume(self, at: int, line: int) -> None:
        self._at, self._line = at, line
        self.token = self._scan()

    def _whole_rows(self, start: int) -> tuple[str, bool]:
        """Return the complete rows of numeric characters, and whether the window ended them."""
        run = _PLAIN.match(self._text, start, start + self._window)
        chunk = run[0] if run else ""
        is_cut = len(chunk) == self._window
        if not is_cut and self._text.startswith("]", start + len(chunk)):
            return chunk, False
        line_start = chunk.rfind("\n") + 1
        last_line = _COMMENT.sub("", chunk[line_start:])
        return chunk[: line_start + last_line.rfind(";") + 1], is_cut


def _load(chunk: str, first_line: int) -> tuple[Floats, Ints] | None:
    if "%" in chunk or "#" in chunk:
        chunk = _COMMENT.sub("", chunk)
    if "," in chunk:
        if _STRAY_COMMA.search(chunk):
            return None
        chunk = chunk.replace(",", " ")
    lines = chunk.rstrip().split("\n")
    is_row_a_line = not _ROW_AFTER_ROW.search(chunk)
    try:
        rows = lines if is_row_a_line else chunk.replace(";", "\n").split("\n")
        data = np.loadtxt(rows, comments=";", ndmin=2)
    except ValueError:
        return None
    if not np.isfinite(data).all() and not NOT_FINITE.issuperset(_WORD.findall(chunk)):
        return None
    if is_row_a_line and len(data) == len(lines):
        return data, first_line + np.arange(len(lines))
    counts = [sum(bool(row.strip()) for row in line.split(";")) for line in lines]
    return data, first_line + np.repeat(np.arange(len(lines)), counts)


def _without_block_comments(text: str) -> str:
    """Blank the lines from %{ to the matching %}, so that the others keep their numbers."""
    if not _BLOCK_OPENS.search(text):
        return text
    pieces, kept_from, opened, depth = [], 0, 0, 0
    for mark in _BLOCK_COMMENT.finditer(text):
        if mark[1] == "{":
            opened, depth = (opened if depth else mark.start()), depth + 1
        elif depth and not (depth := depth - 1):
            pieces += [text[kept_from:opened], "\n" * text.count("\n", opened, mark.end())]
            kept_from = mark.end()
    if depth:
        raise MatlabError("this %{ comment is never closed", text.count("\n", 0, opened) + 1)
    return "".join([*pieces, text[kept_from:]])


def _unexpected(character: str) -> str:
    if character in "'\"":
        return "this text has no closing quote"
    if character == "@":
        return "function handles (@) are not supported"
    if character.isascii() and character.isprintable():
        return f"unexpected character '{character}'"
    return f"unexpected character U+{ord(character):04X}; retype it as plain ASCII"
