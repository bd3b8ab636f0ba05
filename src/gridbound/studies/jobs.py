"""The work on one item. A job carries all that it needs, so its worker needs no shared disk."""

import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from gridbound._recall import recalling
from gridbound.api.options import Options
from gridbound.api.outputs import Outputs
from gridbound.api.results import Result
from gridbound.api.solving import answer
from gridbound.api.verifying import verify
from gridbound.chordal import CliqueTree
from gridbound.errors import GridboundError
from gridbound.formats import write_solved_case
from gridbound.network import Network
from gridbound.studies import spool
from gridbound.studies.rows import Outcome

_RECALLED_UP_TO = 1000  # buses; beyond them, building the model is a small part of an item


@dataclass(frozen=True, eq=False)
class Job:
    network: Network
    tree: CliqueTree | None
    options: Options
    bound_only: bool
    keeps_certificate: bool
    keeps_case: bool  # a changed case exists nowhere else, and `verify` needs it
    spooled: tuple[str, ...]  # the endings of the files of tables to keep

    def run(self) -> tuple[Outcome, dict[str, bytes]]:
        """Return the outcome, and the files to keep, by their extensions. Never raises."""
        start = time.perf_counter()
        try:
            wants_dispatch = not self.bound_only
            network, tree = self.network, self.tree
            with recalling(tree is not None and len(network.buses) <= _RECALLED_UP_TO):
                result = answer(network, self.options, wants_dispatch, Outputs(), None, tree)
            result = result._proved if self.keeps_certificate else result
            files, notes = self._files(result)
            files |= spool.packed(result, self.spooled)
        except GridboundError as error:
            return Outcome.error(str(error), time.perf_counter() - start), {}
        except Exception as error:  # a fault of ours, or no memory: it costs this item alone
            cause = f"{type(error).__name__}: {error}"
            return Outcome.error(cause, time.perf_counter() - start), {}
        why = [result.infeasibility.summary] if result.infeasibility else []
        return Outcome(
            status=result.status,
            lower_bound=result.lower_bound,
            upper_bound=result.upper_bound,
            gap=result.gap,
            seconds=result.seconds.total,
            message=" ".join([*why, *result.warnings, *notes]),
        ), files

    def _files(self, result: Result) -> tuple[dict[str, bytes], list[str]]:
        if not self.keeps_certificate or result.status == "unknown":
            return {}, []
        files = {".json": "".join(result._certificate().text()).encode()}
        if not self.keeps_case:
            return files, []
        if case := _case_file(self.network, result):
            return files | {".m": case}, []
        return files, ["A .m file cannot hold this case exactly, so only its certificate is kept."]


def _case_file(network: Network, result: Result) -> bytes | None:
    """Return the case as a .m file, if the certificate holds for it as written."""
    assert result._evidence is not None
    tables = result._evidence.tables
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "item.m")
        try:
            write_solved_case(
                path, network, tables, result.upper_bound, [f"Status {result.status}."]
            )
            return path.read_bytes() if verify(path, result) else None
        except GridboundError:
            return None
