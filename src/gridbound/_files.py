"""Reading our own files, and writing them so that a failure never leaves half of one."""

import json
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gridbound.errors import FileError

StrPath = str | os.PathLike[str]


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


def write_text(path: StrPath, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")


def read_bytes(path: StrPath) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise FileError(f"{path}: cannot read: {error.strerror or error}") from error


def parse_json(data: bytes) -> Any:
    """Parse UTF-8, UTF-16 or UTF-32, with or without a mark. Raises `ValueError` with the cause."""

    def refuse(constant: str) -> None:
        raise ValueError(f"it holds {constant}, which is not a number")

    try:
        return json.loads(data, parse_constant=refuse)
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
