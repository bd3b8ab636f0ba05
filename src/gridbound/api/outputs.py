"""The files that a run is to write."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from gridbound._files import StrPath, check_writable
from gridbound.api.results import Result, check_one_instant, files_of, saver, state_files
from gridbound.errors import FileError, GridboundError, OptionError
from gridbound.formats import check_expressible
from gridbound.network import Grid


class Outputs:
    """The paths are checked at once, so that a long run does not end with nowhere to save."""

    def __init__(
        self,
        save: StrPath | Sequence[StrPath] | None = (),
        certificate: StrPath | None = None,
        states: StrPath | None = None,
    ) -> None:
        self._save = [save] if isinstance(save, str | PathLike) else list(save or ())
        self._certificate, self._states = certificate, states
        self.failures: list[str] = []
        for path in self._save:
            saver(path)
        if certificate is not None:
            check_writable(certificate)
        for file in state_files(states).values() if states is not None else ():
            check_writable(file)

    @property
    def wants_certificate(self) -> bool:
        return self._certificate is not None

    @property
    def wants_files(self) -> bool:
        return bool(self._save)

    def check(self, case: Any, inputs: Iterable[StrPath] = ()) -> None:
        """Refuse to write over the case or another input, or one output over another."""
        taken = (
            {Path(case).resolve(): "the case itself"} if isinstance(case, str | PathLike) else {}
        )
        taken |= {Path(path).resolve(): "an input" for path in inputs}
        files = [file for path in self._save for file in files_of(path)]
        files += state_files(self._states).values() if self._states is not None else ()
        for path in files + ([] if self._certificate is None else [self._certificate]):
            if Path(path).resolve() in taken:
                raise FileError(
                    f"{path}: it would overwrite {taken[Path(path).resolve()]}; choose another name"
                )
            taken[Path(path).resolve()] = "another output"

    def check_fits(self, grid: Grid, wants_dispatch: bool) -> None:
        """Refuse now a file that could not be written at the end."""
        for path in self._save:
            suffix = Path(path).suffix.lower()
            if suffix in (".m", ".csv") and not wants_dispatch:
                raise FileError(f"{path}: a {suffix} file needs a dispatch; use solve, not bound")
            if suffix == ".m":
                check_one_instant(path, grid.problem)
                check_expressible(path, grid.as_solved())
        if self._states is not None and (grid.problem.secure_against is None or not wants_dispatch):
            raise OptionError("--states needs solve with --secure-against")

    def write(self, result: Result) -> Result:
        """Write all that can be written. What cannot be becomes a warning in the result."""
        jobs = [(result.save, path) for path in self._save]
        if self._certificate is not None:
            jobs.append((result.save_certificate, self._certificate))
        if self._states is not None:
            jobs.append((result.save_states, self._states))
        for write, path in jobs:
            try:
                write(path)
            except GridboundError as error:
                self.failures.append(str(error))
        return replace(result, warnings=(*result.warnings, *self.failures))
