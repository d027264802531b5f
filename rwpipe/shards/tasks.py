"""The tasks of a Dask worker. They compute only what is not already there."""

import contextlib
import functools
import time
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from rwpipe.analysis.shard import evaluate_shard, known_paths
from rwpipe.analysis.simulation import LOADING
from rwpipe.errors import DamagedError, RwpipeError
from rwpipe.installation import code_version
from rwpipe.machine import machine
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.numerics.payoffs.observables import Observable, X
from rwpipe.planning.plan import Plan
from rwpipe.planning.point import PointPlan
from rwpipe.shards.stored_simulation import StoredSimulation, known_arrays
from rwpipe.storage.records import SQUARED_GAPS, ShardDetails, statistics_text
from rwpipe.storage.store import Shard
from rwpipe.study.blame import blaming_plugins
from rwpipe.study.pools import Places
from rwpipe.study.recording import Output


class Task(NamedTuple):
    """All that a worker needs, beside the shared file system and the number of a shard."""

    root: str
    request: str
    places: Places
    hurst: float
    factor_sha256: str
    code_version: str


class Work(NamedTuple):
    """What tasks report. A worker that dies may have committed shards that it never reported."""

    shards: int = 0
    """The number of shards that were written to."""
    paths: int = 0
    """The number of paths that were simulated."""

    def plus(self, other: "Work") -> "Work":
        return Work(self.shards + other.shards, self.paths + other.paths)


@blaming_plugins()
def fill_shard(task: Task, shard: int, count: int) -> Work:
    """Complete a shard's first `count` paths."""
    # More threads would fight the other workers, and could change the order of a sum. The limit
    # stays, since lifting it would also lift it for a shard in another thread of this worker.
    threadpool_limits(1)
    writer = _ShardWriter(task, shard, count)
    simulated = writer.fill()
    if writer.may_have_outdated_others:
        simulated += writer.fill()
    return Work(1 if writer.has_written else 0, simulated)


def settle_group(task: Task, group: list[Shard], after: object = None) -> Work:
    """Check these shards' digests, mend what fails, and pack them. Dask waits for `after`."""
    samples, work = _own_plan(task).samples(task.hurst), Work()
    store = samples.store.listed() if len(group) > 1 else samples.store
    for shard in [shard for shard in group if store.faults(samples.recorded, *shard)]:
        work = work.plus(fill_shard(task, *shard))
    if store.pack_size > 1:
        store = store.listed()
        for array in dict.fromkeys([*store.layout["arrays"], *samples.statistics_only]):
            store.array(array).pack(group[0][0])
    return work


class _ShardWriter:
    def __init__(self, task: Task, shard: int, count: int) -> None:
        self._task, self._shard, self._plan = task, shard, _own_plan(task)
        self._store, self._started = self._plan.samples(task.hurst).store, time.perf_counter()
        for array in self._store.observables:
            with contextlib.suppress(DamagedError):  # Mending never shortens a shard.
                count = max(count, self._store.record(array, shard).paths)
        self._count, self.has_written = count, False
        self.may_have_outdated_others = False
        """Whether it rewrote an observable, which arrays that seemed whole were computed with."""

    def fill(self) -> int:
        """Commit all that the shard lacks, and return the number of paths that were simulated."""
        study, store, shard, count = self._plan.study, self._store, self._shard, self._count
        lacking: dict[Output, list[str]] = {}
        is_any_whole = False
        for name, output in self._plan.outputs.items():
            if store.faults([name], shard, count):
                lacking.setdefault(output, []).append(name)
            else:
                is_any_whole = True
        if self.has_written and not lacking:
            return 0
        known = known_arrays(self._plan, store, shard, lacking)
        added = count - known_paths(study, (), known, count)
        paths = store.paths_of(shard, count)
        for array, values in evaluate_shard(study, _simulation(self._task), paths, lacking, known):
            if isinstance(array, Output):
                for name in lacking[array]:
                    # It may have seemed lost only because an observable's record was.
                    if store.faults([name], shard, count):
                        self._commit(name, values)
            elif added and not store.holds(array.name, shard, values):
                self._commit_observable(array, values, added)
                self.may_have_outdated_others = is_any_whole
        return count - known_paths(study, lacking, known, count)

    def _commit_observable(self, observable: Observable, values: Floats, added: int) -> None:
        if observable == X:
            gaps = {SQUARED_GAPS: Statistics.squared_gaps(values)}
            self._commit(X.name, values, self._task.factor_sha256, added, gaps)
        else:
            self._commit(observable.name, values, self._task.factor_sha256)

    def _commit(
        self,
        name: str,
        values: Floats,
        factor_sha256: str | None = None,
        simulated: int | None = None,
        further: dict[str, Statistics] | None = None,
    ) -> None:
        design = self._plan.study.design
        statistics = (further or {}) | {design.coupling.value: design.statistics(values)}
        texts = {key: statistics_text(own) for key, own in statistics.items()}
        seconds = time.perf_counter() - self._started
        details = ShardDetails(texts, machine(), seconds, factor_sha256, simulated)
        self._store.commit(name, self._shard, values, details)
        self._started, self.has_written = time.perf_counter(), True


@functools.lru_cache(maxsize=4)
def _plan(root: str, request: str) -> Plan:
    return Plan.from_request(Path(root), request, is_in_job=True)


def _own_plan(task: Task) -> PointPlan:
    if code_version() != task.code_version:
        raise RwpipeError(f"a worker joined with rwpipe {code_version()}, not {task.code_version}")
    with LOADING:
        return _plan(task.root, task.request).at(task.places)


@functools.lru_cache(maxsize=2)
def _simulation(task: Task) -> StoredSimulation:
    return StoredSimulation(_own_plan(task), task.hurst, task.factor_sha256)
