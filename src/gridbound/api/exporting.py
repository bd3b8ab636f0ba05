"""`export`: a relaxation as a file for another solver."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gridbound._files import StrPath, check_writable, write_text
from gridbound.api.limits import budget_for
from gridbound.api.options import Options
from gridbound.conic import export as writers
from gridbound.errors import FileError, OptionError
from gridbound.formats import CaseLike, read
from gridbound.network import Grid
from gridbound.relaxations import Settings, Task
from gridbound.strategy import plan

_FORMATS = {".dat-s": (writers.sdpa, "*"), ".cbf": (writers.cbf, "#")}
_BYTES_PER_ENTRY = 2000  # of W, while its file is being made


@dataclass(frozen=True, kw_only=True)
class Exported:
    """The relaxation's value is `scale` times the file's optimal value, plus `offset`."""

    file: str
    relaxation: str
    method: str
    scale: float
    offset: float


def export(case: CaseLike, path: StrPath, options: Options, single_block: bool = False) -> Exported:
    """With `single_block`, each island's W is one block, for a solver to decompose as it likes."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise FileError(f"{path}: export writes SDPA (.dat-s) or CBF (.cbf)")
    check_writable(path)
    network, budget = read(case), budget_for(options)
    grid = Grid.build(network, options.problem(network))
    settings = options.pick(Settings, relaxation=options.relaxation or "sdp")
    if settings.merge is None and settings.relaxation == "sdp":
        settings = replace(settings, merge="none")
    chosen = plan(grid, settings, budget, refuse=False)
    if chosen.route.formulate is None:
        raise OptionError(
            f"--method {chosen.settings.method} has no cone program to export; leave it out"
        )
    tree = chosen.tree
    if single_block:
        if settings.relaxation != "sdp":
            raise OptionError("--single-block is for --relaxation sdp")
        _check_size(np.sum(np.bincount(grid.island) ** 2.0), budget.memory, "--single-block")
        tree = tree.merged(np.flatnonzero(tree.parent >= 0))
    elif settings.relaxation == "dd-sdp":
        _check_size(grid.buses**2.0, budget.memory, "--relaxation dd-sdp")
    form = chosen.route.formulate(Task(grid, tree, chosen.settings, budget))

    writer, comment = _FORMATS[Path(path).suffix.lower()]
    text, factor, constant = writer(form.program)
    scale = form.lifted.cost_scale
    done = Exported(
        file=str(path),
        relaxation=str(settings.relaxation),
        method=chosen.settings.method,
        scale=factor * scale,
        offset=constant * scale,
    )
    header = [
        f"The {done.relaxation} relaxation of {network.name!a:.200}, written by gridbound.",
        "Its value, in the case's units, is scale * (optimal value) + offset.",
        f"scale = {done.scale!r}",
        f"offset = {done.offset!r}",
    ]
    write_text(path, "".join(f"{comment} {line}\n" for line in header) + text)
    return done


def _check_size(entries: float, memory: float, option: str) -> None:
    if entries * _BYTES_PER_ENTRY > memory:
        raise OptionError(
            f"{option} gives W {entries:,.0f} entries, too many for the memory; leave it out"
        )
