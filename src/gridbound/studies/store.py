"""The files of a batch: its tables, its certificates, and the journal that lets it resume."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from gridbound._arrays import Array
from gridbound._files import StrPath, check_writable, read_bytes, replacing
from gridbound.errors import FileError
from gridbound.formats import spreadsheets
from gridbound.records.study import Study
from gridbound.report.sheets import DISPATCH_TABLES, OPTIONAL_TABLES
from gridbound.studies import spool
from gridbound.studies.items import Item
from gridbound.studies.journal import Entry, Journal
from gridbound.studies.rows import NAMES, Outcome, Rows, check_target, needs_limits, save_study

_SPOOLED = re.compile(r"\.?[0-9a-f]{64}\.\w+\.npz(\.\w+\.tmp)?")


class Store:
    """The paths are checked at once, so that a long run does not end with nowhere to save."""

    def __init__(
        self,
        save: StrPath | Sequence[StrPath] | None,
        certificates: StrPath | None,
        dispatches: StrPath | None,
    ) -> None:
        self._saved = [save] if isinstance(save, str | os.PathLike) else list(save or ())
        for path in self._saved:
            check_target(path)
        self._long = {} if dispatches is None else _long_tables(dispatches)
        self.folder = None if certificates is None else Path(certificates)
        self.spooled = (spool.LIMITS,) * any(map(needs_limits, self._saved))
        self.spooled += (spool.DISPATCH,) * bool(self._long)
        first = self._saved[0] if self._saved else dispatches
        self.journal = None if first is None else Journal(Path(f"{os.fspath(first)}.journal"))

    @property
    def _spool(self) -> Path:
        assert self.journal is not None
        return Path(f"{self.journal.path}.tables")

    def prepare(self, inputs: Iterable[StrPath]) -> None:
        taken = {Path(path).resolve(): "an input" for path in inputs}
        for path in [*dict.fromkeys(self._saved), *self._long.values()]:
            if what := taken.get(Path(path).resolve()):
                raise FileError(f"{path}: it would overwrite {what}; choose another name")
            taken[Path(path).resolve()] = "another output"
        for folder in filter(None, [self.folder, self._spool if self.spooled else None]):
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise FileError(f"{folder}: cannot make the folder: {error.strerror}") from error
            check_writable(folder / "certificate")

    def stem(self, position: int, item: Item) -> str | None:
        """Name an item's files. The number keeps them apart; no user's text steers the path."""
        if self.folder is None:
            return None
        words = re.sub(r"[^A-Za-z0-9]+", "_", item.name or Path(item.base.label).stem)
        return f"item{position + 1:05}_{words.strip('_')[:50]}".rstrip("_")

    def _path(self, name: str) -> Path:
        return (self._spool if _SPOOLED.fullmatch(name) else self.folder or Path()) / name

    def is_intact(self, key: str, entry: Entry) -> bool:
        """Say whether an item's files are as they were written, and all that this run needs."""
        try:
            return all(key + ending in entry.files for ending in self.spooled) and all(
                _checksum(read_bytes(self._path(name))) == checksum
                for name, checksum in entry.files.items()
            )
        except FileError:
            return False

    def keep(
        self, key: str, stem: str | None, outcome: Outcome, files: dict[str, bytes]
    ) -> Outcome:
        """Write the files before the entry that vouches for them. An error gets no entry, so that
        the next run tries its item again."""
        named = {f"{key if x in self.spooled else stem}{x}": data for x, data in files.items()}
        for name, data in named.items():
            with replacing(self._path(name)) as temporary:
                temporary.write_bytes(data)
        if ".json" in files:
            outcome = replace(outcome, certificate=f"{stem}.json")
        if self.journal and outcome.status != "error":
            self.journal.add(key, Entry(outcome, {k: _checksum(v) for k, v in named.items()}))
        return outcome

    def finish(self, rows: Rows, keys: Sequence[str], objective: str) -> None:
        def parts(ending: str, name: str) -> Iterator[tuple[int, dict[str, Array]]]:
            for k in np.flatnonzero(rows["status"] != "error").tolist():
                if table := spool.unpacked(self._spool / f"{keys[k]}{ending}", name):
                    yield k, table

        for name, path in self._long.items():
            _write_long(
                path, rows, parts(spool.DISPATCH, name), even_if_empty=name not in OPTIONAL_TABLES
            )
        limits = parts(spool.LIMITS, "limits") if spool.LIMITS in self.spooled else ()
        study = Study.of(rows, objective, limits)
        for path in self._saved:
            save_study(study, path)
        if self.journal and "error" not in rows["status"]:
            self.journal.remove()
            with suppress(OSError):  # there is none, or someone has put other files into it
                for file in self._spool.iterdir():
                    if _SPOOLED.fullmatch(file.name):
                        file.unlink()
                self._spool.rmdir()


def _long_tables(path: StrPath) -> dict[str, StrPath]:
    if Path(path).suffix.lower() not in spreadsheets.WRITERS:
        raise FileError(f"{path}: dispatches can be kept as {', '.join(spreadsheets.WRITERS)}")
    spreadsheets.check_installed(path)
    files: dict[str, StrPath] = {name: spreadsheets.beside(path, name) for name in DISPATCH_TABLES}
    for file in files.values():
        check_writable(file)
    return files


def _write_long(
    path: StrPath, rows: Rows, parts: Iterator[tuple[int, dict[str, Array]]], even_if_empty: bool
) -> None:
    """One item's rows follow another's, each led by the item's names."""

    def led(k: int, table: dict[str, Array]) -> dict[str, Array]:
        count = len(next(iter(table.values()), ()))
        return {name: np.full(count, rows[name][k], object) for name in NAMES} | table

    if (first := next(parts, None)) or even_if_empty:
        tables = (led(*part) for part in chain([first or (0, {})], parts))
        spreadsheets.WRITERS[Path(path).suffix.lower()](path, tables)


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
