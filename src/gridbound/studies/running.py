"""`batch`: from cases, scenarios or outages to a table."""

import logging
import numbers
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Unpack

import gridbound
from gridbound._files import StrPath
from gridbound.api.keywords import Keywords, listing_options
from gridbound.api.options import COUPLING, Options
from gridbound.errors import GridboundError, OptionError
from gridbound.formats import CaseLike
from gridbound.native import available_threads
from gridbound.relaxations import Settings
from gridbound.scenarios.outages import outage_file
from gridbound.strategy.planning import route_for
from gridbound.studies.items import Item, Shared, digest, list_items
from gridbound.studies.jobs import Job
from gridbound.studies.rows import Outcome, Rows
from gridbound.studies.store import Store
from gridbound.workers.pools import Done, LocalPool, Pool, work_through
from gridbound.workers.processes import WorkerDied

log = logging.getLogger("gridbound.batch")


@listing_options
def batch(
    cases: CaseLike | Iterable[CaseLike],
    *,
    scenarios: Any = None,
    outages: StrPath | Sequence[str] | None = None,
    bound_only: bool = False,
    save: StrPath | Sequence[StrPath] = (),
    dispatches: StrPath | None = None,
    certificates: StrPath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Unpack[Keywords],
) -> Rows:
    """Solve many items, each as its own OPF, and return a table with one row for each.

    `cases` is a list of cases, or one case. One case can be put under `scenarios`, under single
    `outages`, or under each outage in each scenario. `options` are those of `solve`.

    `scenarios` is a CSV or Excel file, a data frame, or a mapping such as
    `{"night": 0.6, "calm": {"factor": 1.1, "gen 5 pmax": 0}}`. `outages` is "branches",
    "generators", "all", a list such as "branch 7,8,15", or a file of such lines.

    `save` takes .csv, .parquet, .xlsx and .html paths. `dispatches` is NAME.csv or NAME.parquet,
    for long tables such as NAME_gen.csv. With either, a stopped batch resumes when run again.
    `certificates` is a folder for the proofs. The items run on local `workers`, or on the Dask
    `scheduler` at an address. `progress` is called with the items done and their total.
    """
    checked, notes = _options(options, workers, scheduler), list[str]()
    if bound_only and dispatches is not None:
        raise OptionError("--bound-only finds no dispatch, so it does not go with --dispatches")
    store = Store(save, certificates, dispatches)
    items = list_items(cases, scenarios, outages, checked, notes)
    for note in notes:
        log.warning(note)
    table = scenarios if isinstance(scenarios, str | os.PathLike) else None
    inputs = table, outage_file(outages), *checked.rule_files()
    store.prepare(filter(None, [*inputs, *{item.base.path for item in items}]))
    study = _Study(items, checked, bool(bound_only), store)
    outcomes = study.resume()
    report = progress or (lambda done, total: None)
    report(len(outcomes), len(items))
    if left := [k for k in range(len(items)) if k not in outcomes]:
        with closing(_pool(workers, scheduler, checked, len(left))) as pool:
            for k, answer in work_through(pool, ((k, study.job(k)) for k in left)):
                is_lost = isinstance(answer, WorkerDied)
                outcome, files = (Outcome.error(f"The worker {answer}."), {}) if is_lost else answer
                outcomes[k] = store.keep(study.keys[k], store.stem(k, items[k]), outcome, files)
                report(len(outcomes), len(items))
    rows = Rows.of(
        (item.base.label, item.scenario or item.outage, item.outage, outcomes[k])
        for k, item in enumerate(items)
    )
    store.finish(rows, study.keys, checked.objective)
    return rows


def _options(given: Mapping[str, Any], workers: Any, scheduler: Any) -> Options:
    """Refuse now what would fail for every item."""
    if "certificate" in given:
        raise OptionError("a batch has many proofs; give a folder as certificates")
    options = Options.of(given)
    for name in COUPLING:
        if getattr(options, name) is not None:
            raise OptionError(f"{name} is for solve and bound; a batch solves single instants")
    route_for(options.pick(Settings))
    is_count = isinstance(workers, numbers.Integral) and not isinstance(workers, bool)
    if workers is not None and not (is_count and 1 <= workers <= 1024):
        raise OptionError(f"--workers must be a whole number from 1 to 1024, not {workers!r}")
    if scheduler is not None:
        if not isinstance(scheduler, str) or not scheduler.strip():
            raise OptionError(f"--scheduler must be an address, not {scheduler!r}")
        if workers is not None or (options.threads or 1) > 1:
            raise OptionError(
                "--workers and --threads do not go with --scheduler: each thread of a Dask worker "
                "solves one item, so set their number with dask worker --nthreads"
            )
    return replace(options, threads=options.threads or 1)


def _pool(workers: int | None, scheduler: str | None, options: Options, items: int) -> Pool:
    if scheduler is not None:
        from gridbound.workers.cluster import DaskPool

        return DaskPool(scheduler, log.warning)
    threads = options.threads or 1
    # Workers that would have no item must not be counted when the memory is shared out.
    return LocalPool(min(int(workers or max(available_threads() // threads, 1)), items), threads)


@dataclass(frozen=True, eq=False)
class _Study:
    items: list[Item]
    options: Options
    bound_only: bool
    store: Store

    @cached_property
    def keys(self) -> list[str]:
        options = Shared(replace(self.options.filled(), threads=None))
        return [self._key(k, options) for k in range(len(self.items))]

    def _key(self, k: int, options: Shared) -> str:
        """Digest all that an item's row and files depend on."""
        item = self.items[k]
        how = gridbound.__version__, options, self.bound_only, self.store.stem(k, item)
        return digest((how, item.base.label, item.base.digest, item.name, item.change))

    def job(self, k: int) -> Job | Done:
        item, keeps = self.items[k], self.store.folder is not None
        try:
            network = item.network()
        except GridboundError as error:
            return Done((Outcome.error(str(error)), {}))
        changed, spooled = item.change is not None, self.store.spooled
        options = item.base.options or self.options
        return Job(network, item.base.tree, options, self.bound_only, keeps, changed, spooled)

    def resume(self) -> dict[int, Outcome]:
        """Return the outcomes that an earlier run left for these very inputs."""
        journal = self.store.journal
        if journal is None or not (entries := journal.read()):
            return {}
        keys = self.keys
        found = {k: entries[key] for k, key in enumerate(keys) if key in entries}
        if stale := len(entries.keys() - set(keys)):
            log.warning(
                f"{journal.path}: the inputs, the options or gridbound's version have changed "
                f"since {stale:,} of its rows were finished; those rows are not used."
            )
        usable = {k: x.outcome for k, x in found.items() if self.store.is_intact(keys[k], x)}
        if lost := len(found) - len(usable):
            log.warning(
                f"{journal.path}: the files of {lost:,} finished items are missing or "
                "changed; those items are solved again."
            )
        if usable:
            log.info(f"Resuming from {journal.path}: {len(usable):,} of {len(keys):,} items done.")
        return usable
