"""From what the user asked for to the items of a batch."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gridbound.api.limits import budget_for
from gridbound.api.options import COUPLING, Options
from gridbound.chordal import CliqueTree
from gridbound.errors import CaseError, GridboundError, OptionError
from gridbound.formats import read
from gridbound.formats.library import locate
from gridbound.network import Grid, Network, Origin
from gridbound.network.copies import single_instant
from gridbound.relaxations import Settings
from gridbound.scenarios.changes import Change, combined, switched_on
from gridbound.scenarios.outages import read_outages
from gridbound.scenarios.reading import read_scenarios
from gridbound.strategy import analyse


@dataclass(frozen=True, eq=False)
class Base:
    """A case before any change. A file is read only when its turn comes, to keep memory flat."""

    label: str
    source: Any  # a network, a path or a name, or the error that it gave
    digest: str
    path: Path | None = None
    tree: CliqueTree | None = None
    options: Options | None = None  # with the constraints' elements found, before any is lost

    def network(self) -> Network:
        if isinstance(self.source, GridboundError):
            raise self.source
        if isinstance(self.source, Network):
            return self.source
        network = read(self.source)
        if _base(self.source, 0).digest != self.digest:
            raise CaseError(f"{self.label}: the file changed while the batch was running")
        return network


@dataclass(frozen=True, eq=False, slots=True)
class Item:
    base: Base
    scenario: str = ""
    outage: str = ""
    change: Change | None = None

    @property
    def name(self) -> str:
        return ", ".join(filter(None, (self.scenario, self.outage)))

    def network(self) -> Network:
        network = single_instant(self.base.network(), "batch")
        with np.errstate(all="ignore"):  # a load that overflows is for `validate` to report
            return self.change.apply(network) if self.change else network


def list_items(
    cases: Any, scenarios: Any, outages: Any, options: Options, notes: list[str]
) -> list[Item]:
    is_one = isinstance(cases, str | Mapping) or not isinstance(cases, Iterable)
    listed = [cases] if is_one else list(cases)
    if not listed:
        raise OptionError("a batch needs at least one case")
    if scenarios is None and outages is None:
        return [Item(_base(case, count)) for count, case in enumerate(listed, 1)]
    if len(listed) > 1:
        flag = "--scenarios" if outages is None else "--outages"
        raise OptionError(f"{flag} applies to one case, and {len(listed)} were given")
    return _variants(listed[0], scenarios, outages, options, notes)


def _variants(
    case: Any, scenarios: Any, outages: Any, options: Options, notes: list[str]
) -> list[Item]:
    """Put every outage under every scenario. The cliques of the case with all that any scenario
    switches on serve every item."""
    widest = network = single_instant(read(case), "batch")
    states: dict[str, Change] = {}
    if scenarios is not None:
        states = read_scenarios(scenarios, network, notes)
    for edit in (edit for change in states.values() for edit in switched_on(change)):
        if not getattr(widest, edit.table).in_service[edit.rows].all():
            widest = edit.apply(widest)
    options = options.on(widest)
    grid = Grid.build(widest, options.problem(network))
    losses = {} if outages is None else read_outages(outages, widest, notes)
    tree = analyse(grid, options.pick(Settings), budget_for(options))
    is_file = isinstance(case, str | os.PathLike)
    label, path = (os.fsdecode(case), locate(case).path) if is_file else (network.name, None)
    base = Base(label, network, digest(network), path, tree, options)
    return [
        Item(base, scenario, outage, combined(states.get(scenario), losses.get(outage)))
        for scenario in states or [""]
        for outage in losses or [""]
    ]


def _base(case: Any, count: int) -> Base:
    is_file = isinstance(case, str | os.PathLike)
    label = os.fsdecode(case) if is_file else f"case {count}"
    try:
        if is_file:
            file = locate(case)
            return Base(label, case, hashlib.sha256(file.read_bytes()).hexdigest(), file.path)
        network = read(case)
        return Base(network.name, network, digest(network))
    except GridboundError as error:
        return Base(label, error, "")


# Fields that came after the first journals. Left unset, they change no digest.
_ADDED = {"effort", "gs_load", "shed_load", "overload", "constraint", "constraints", *COUPLING}
_UNUSED = {"ramp_30", "rate_c", "storage"}  # by a single instant


def digest(value: Any) -> str:
    """Return a SHA-256 of the content, whatever its place in memory or in a file."""
    parts = (len(part).to_bytes(8, "little") + part for part in _parts(value))
    return hashlib.sha256(b"".join(parts)).hexdigest()


class Shared:
    """Stands for a value in many digests, which need not each take it apart."""

    def __init__(self, value: Any) -> None:
        self.parts = list(_parts(value))


def _is_set(value: Any) -> bool:
    return bool(value) if isinstance(value, tuple) else value is not None


def _parts(value: Any) -> Iterator[bytes]:
    if isinstance(value, Origin):
        return
    if isinstance(value, Shared):
        yield from value.parts
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype.str}{value.shape}".encode()
        yield value.tobytes()
    elif is_dataclass(value):
        parts = {f.name: getattr(value, f.name) for f in fields(value) if f.name not in _UNUSED}
        yield from _parts({k: v for k, v in parts.items() if k not in _ADDED or _is_set(v)})
    elif isinstance(value, Mapping | tuple):
        yield f"{len(value)} entries".encode()
        for entry in value.items() if isinstance(value, Mapping) else value:
            yield from _parts(entry)
    else:
        yield ascii(value).encode()
