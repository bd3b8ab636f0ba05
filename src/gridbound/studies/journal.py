"""The rows that a batch has finished, on disk as soon as they are known.

A journal is JSON Lines: a header, then one entry for each finished item. An entry's key is a digest
of everything that its outcome depends on, so an entry is never used for other inputs.
"""

import json
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from gridbound._files import check_writable, parse_json, read_lines, write_text
from gridbound.errors import FileError
from gridbound.studies.rows import Outcome

FORMAT = "gridbound-journal"
FORMAT_VERSION = 1


@dataclass(frozen=True, slots=True)
class Entry:
    outcome: Outcome
    files: dict[str, str]  # the SHA-256 of each file kept for the item, by name


class Journal:
    def __init__(self, path: Path) -> None:
        check_writable(path)
        self.path = path

    def read(self) -> dict[str, Entry]:
        """A line that a crash cut short is skipped, and its item is solved again."""
        entries: dict[str, Entry] = {}
        if not self.path.exists():
            return entries
        with closing(read_lines(self.path)) as lines:
            self._check_header(next(lines, b""))
            for line in lines:
                with suppress(ValueError, KeyError, TypeError):
                    data = parse_json(line)
                    entries[data["key"]] = Entry(Outcome(**data["outcome"]), dict(data["files"]))
        return entries

    def _check_header(self, line: bytes) -> None:
        header: Any = None
        with suppress(ValueError):
            header = parse_json(line)
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise FileError(f"{self.path}: not a gridbound journal; move it, or change --save")
        if header.get("format_version") != FORMAT_VERSION:
            raise FileError(
                f"{self.path}: the journal has format version {header.get('format_version')!r}, "
                f"and this gridbound reads version {FORMAT_VERSION}; upgrade, or delete the file"
            )

    def add(self, key: str, entry: Entry) -> None:
        if not self.path.exists():
            header = {"format": FORMAT, "format_version": FORMAT_VERSION}
            write_text(self.path, json.dumps(header) + "\n")
        line = json.dumps({"key": key, **asdict(entry)}).encode() + b"\n"
        with self._explaining("write"), self.path.open("ab+") as file:
            file.seek(-1, os.SEEK_END)
            file.write(line if file.read(1) == b"\n" else b"\n" + line)
            file.flush()
            os.fsync(file.fileno())

    def remove(self) -> None:
        with self._explaining("remove"):
            self.path.unlink(missing_ok=True)

    @contextmanager
    def _explaining(self, action: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise FileError(f"{self.path}: cannot {action}: {error.strerror or error}") from error
