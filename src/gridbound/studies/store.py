"""The files of a batch: its tables, its certificates, and the journal that lets it resume."""

import hashlib
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from gridbound._files import StrPath, check_writable, replacing
from gridbound.errors import FileError
from gridbound.studies.items import Item
from gridbound.studies.journal import Entry, Journal
from gridbound.studies.rows import Outcome, Rows, table_saver


class Store:
    """The paths are checked at once, so that a long run does not end with nowhere to save."""

    def __init__(self, save: StrPath | Sequence[StrPath] | None, certificates: StrPath | None):
        paths = [save] if isinstance(save, str | os.PathLike) else list(save or ())
        self._tables = [(table_saver(path), path) for path in paths]
        self.folder = None if certificates is None else Path(certificates)
        self.journal = Journal(Path(f"{os.fspath(paths[0])}.journal")) if paths else None

    def prepare(self, inputs: Iterable[StrPath]) -> None:
        taken = {Path(path).resolve() for path in inputs}
        for _, path in self._tables:
            if Path(path).resolve() in taken:
                raise FileError(f"{path}: it would overwrite an input; choose another name")
        if self.folder is not None:
            try:
                self.folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise FileError(
                    f"{self.folder}: cannot make the folder: {error.strerror}"
                ) from error
            check_writable(self.folder / "certificate")

    def stem(self, position: int, item: Item) -> str | None:
        """Name an item's files. The number keeps them apart; no user's text steers the path."""
        if self.folder is None:
            return None
        words = re.sub(r"[^A-Za-z0-9]+", "_", item.scenario or Path(item.base.label).stem)
        return f"item{position + 1:05}_{words.strip('_')[:50]}".rstrip("_")

    def is_intact(self, entry: Entry) -> bool:
        try:
            return all(
                self.folder and _checksum((self.folder / name).read_bytes()) == checksum
                for name, checksum in entry.files.items()
            )
        except OSError:
            return False

    def keep(
        self, key: str, stem: str | None, outcome: Outcome, files: dict[str, bytes]
    ) -> Outcome:
        """Write the files before the entry that vouches for them. An error gets no entry, so that
        the next run tries its item again."""
        named = {f"{stem}{suffix}": data for suffix, data in files.items()}
        if self.folder is not None and named:
            for name, data in named.items():
                with replacing(self.folder / name) as temporary:
                    temporary.write_bytes(data)
            outcome = replace(outcome, certificate=f"{stem}.json")
        if self.journal and outcome.status != "error":
            self.journal.add(key, Entry(outcome, {k: _checksum(v) for k, v in named.items()}))
        return outcome

    def finish(self, rows: Rows) -> None:
        for save, path in self._tables:
            save(rows, path)
        if self.journal and "error" not in rows["status"]:
            self.journal.remove()


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
