"""Reading our own files, and writing them so that a failure never leaves half of one."""

import json
import math
import os
import secrets
import stat
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from gridbound.errors import FileError

StrPath = str | os.PathLike[str]

DOCUMENT_BYTES = 128 * 2**20  # a result or a certificate; those of 78,484 buses have under 50 MiB
JOURNAL_BYTES = 4096 * 2**20  # about ten million rows
LINE_BYTES = 16 * 2**20  # one row of a journal, with all its warnings


def check_writable(path: StrPath) -> None:
    """Refuse an impossible target now, so that a long run does not end with nowhere to save."""
    target = Path(path)
    if target.is_dir():
        raise FileError(f"{path}: cannot write: it is a folder")
    if not target.parent.is_dir():
        raise FileError(f"{path}: cannot write: the folder {target.parent} does not exist")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise FileError(f"{path}: cannot write: permission denied")


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` once the block has succeeded."""
    check_writable(path)
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise FileError(f"{path}: cannot write: it is not a regular file")
    temporary = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    except OSError as error:
        raise FileError(f"{path}: cannot write: {error.strerror or error}") from error
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: StrPath, text: str | Iterable[str]) -> None:
    """Write UTF-8 text, or its pieces, atomically."""
    with (
        replacing(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="\n") as file,
    ):
        file.writelines([text] if isinstance(text, str) else text)


def read_bytes(path: StrPath) -> bytes:
    """Read a whole document. A pipe or a device has no size, so it is read up to the limit."""
    with _reading(path, DOCUMENT_BYTES) as file:
        data = file.read(DOCUMENT_BYTES + 1)
    if len(data) > DOCUMENT_BYTES:
        raise FileError(f"{path}: it goes on beyond the limit of {_mebibytes(DOCUMENT_BYTES)}")
    return data


def read_lines(path: StrPath, longest: int = LINE_BYTES) -> Generator[bytes, None, None]:
    """Read a journal or a tree, one line at a time. It is opened again, so it cannot be a pipe."""
    with _reading(path, JOURNAL_BYTES, regular=True) as file:
        for number, line in enumerate(iter(lambda: file.readline(longest + 1), b""), 1):
            if len(line) > longest:
                raise FileError(
                    f"{path}, line {number}: it goes on beyond the limit of "
                    f"{_mebibytes(longest)} for a line"
                )
            yield line


@contextmanager
def _reading(path: StrPath, limit: int, regular: bool = False) -> Iterator[IO[bytes]]:
    try:
        if regular and not stat.S_ISREG(Path(path).stat().st_mode):
            raise FileError(f"{path}: cannot read: it is not a regular file")
        with Path(path).open("rb") as file:
            if (size := os.fstat(file.fileno()).st_size) > limit:
                raise FileError(
                    f"{path}: the file has {_mebibytes(size)}; the limit is {_mebibytes(limit)}"
                )
            yield file
    except OSError as error:
        raise FileError(f"{path}: cannot read: {error.strerror or error}") from error


def _mebibytes(count: int) -> str:
    return f"{math.ceil(count / 2**20):,} MiB"


def parse_json(data: bytes) -> Any:
    """Parse UTF-8, UTF-16 or UTF-32, with or without a mark. Raises `ValueError` with the cause."""

    def refuse(constant: str) -> None:
        raise ValueError(f"it holds {constant}, which is not a number")

    def unambiguous(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            raise ValueError(f"it has {Counter(k for k, _ in pairs).most_common(1)[0][0]!r} twice")
        return found

    try:
        return json.loads(data, parse_constant=refuse, object_pairs_hook=unambiguous)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise ValueError(f"it is not complete, valid JSON ({place}: {error.msg})") from None
    except (UnicodeDecodeError, RecursionError):
        raise ValueError("it is not JSON text") from None


def read_json(path: StrPath) -> Any:
    try:
        return parse_json(read_bytes(path))
    except ValueError as error:
        raise FileError(f"{path}: {error}") from None
