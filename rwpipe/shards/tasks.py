"""The tasks of a Dask worker. They compute only what is not already there."""

import contextlib
import functools
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from rwpipe.analysis.controls import controlled_values, passes
from rwpipe.analysis.sampled import check_terminal, payoff_values
from rwpipe.errors import DamagedError, RwpipeError
from rwpipe.installation import code_version
from rwpipe.machine import machine
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.planning.plan import Plan
from rwpipe.planning.point import PointPlan, controlled_array, payoff_array, tally_name
from rwpipe.shards.samplers import stored_coefficients, stored_sampler
from rwpipe.storage.store import Shard
from rwpipe.study.blame import blaming_plugins
from rwpipe.study.pools import Places

if TYPE_CHECKING:
    from rwpipe.numerics.controls.sampler import AnyHedgedSampler
    from rwpipe.numerics.sampling.separate import SeparateSampler
    from rwpipe.numerics.sampling.terminal import Sampler, Terminal

# Formulas, plug-ins and NumPy's file headers all go through Python's parser, which before 3.11.8
# and 3.12.2 can fail when two threads use it at once (CPython issue 106905).
_LOADING = threading.RLock()


class Order(NamedTuple):
    """All that a worker needs beside the shared file system."""

    root: str
    request: str
    places: Places
    hurst: float
    factor_sha256: str
    code_version: str


class Work(NamedTuple):
    shards: int = 0
    """Those that were written to."""
    paths: int = 0
    """Those that were simulated."""

    def plus(self, other: "Work") -> "Work":
        return Work(self.shards + other.shards, self.paths + other.paths)


@blaming_plugins()
def fill_shard(order: Order, shard: int, count: int) -> Work:
    """Complete a shard's first `count` paths."""
    # More threads would fight the other workers, and could change the order of a sum. The limit
    # stays, since lifting it would also lift it for a shard in another thread of this worker.
    threadpool_limits(1)
    filler = _Shard(order, shard, count)
    simulated = filler.fill()
    return Work(int(filler.commits > 0), simulated)


def settle_group(order: Order, group: list[Shard], after: object = None) -> Work:
    """Check these shards' digests, mend what fails, and pack them. Dask waits for `after`."""
    samples, work = _own_plan(order).samples(order.hurst), Work()
    store = samples.store.listed() if len(group) > 1 else samples.store
    for shard in [shard for shard in group if store.faults(samples.recorded, *shard)]:
        work = work.plus(fill_shard(order, *shard))
    if store.pack_size > 1:
        store = store.listed()
        for array in dict.fromkeys([*store.layout["arrays"], *samples.tallies]):
            store.shelf(array).pack(group[0][0])
    return work


class _Shard:
    def __init__(self, order: Order, shard: int, count: int) -> None:
        self._order, self._shard = order, shard
        self._plan = _own_plan(order)
        self._store = store = self._plan.samples(order.hurst).store
        self._first_path, self._started = shard * store.shard_size, time.perf_counter()
        self._terminal: dict[str, Floats] = {}
        for array in store.terminal:
            with contextlib.suppress(DamagedError):
                count = max(count, store.record(array, shard)["count"])  # mending never shortens
                self._terminal[array] = store.read(array, shard)
        self._count, self.commits = count, 0
        self._have = min(len(self._terminal.get(array, ())) for array in store.terminal)

    def fill(self) -> int:
        study, missing = self._plan.study, self._count - self._have
        unhedged = {
            payoff: name
            for name, payoff in study.controlled_payoffs.items()
            if self._lacks(controlled_array(payoff))
        }
        if unhedged:
            missing = self._hedge(unhedged)
        elif missing:
            with _LOADING:
                sampler = _sampler(self._order)
            fresh = sampler.sample(study.seed, self._first_path + self._have, missing)
            self._commit_terminal(fresh)
        wanted = [(payoff_array(p), name, p) for name, p in study.sampled_payoffs.items()]
        wanted += [(tally_name(p), name, p) for name, p in study.wing_payoffs.items()]
        for array, name, payoff in wanted:
            if self._lacks(array):
                self._commit(array, self._values(name, payoff))
        return missing

    def _lacks(self, array: str) -> bool:
        return bool(self._store.faults([array], self._shard, self._count))

    def _values(self, name: str, payoff: Payoff) -> Floats:
        x, q = self._terminal["x"], self._terminal.get("q")
        return payoff_values(name, payoff, x, q, self._order.hurst, self._first_path)

    def _hedge(self, names: dict[Payoff, str]) -> int:
        """A hedge needs whole paths, so those that it lacks are simulated, stored or not."""
        kept = {}
        for payoff in names:
            with contextlib.suppress(DamagedError):
                kept[payoff] = self._store.read(controlled_array(payoff), self._shard)
        start = min(self._have, *(len(kept.get(payoff, ())) for payoff in names))
        kept = {payoff: values[:start].copy() for payoff, values in kept.items()}
        first, count = self._first_path + start, self._count - start
        with _LOADING:
            coefficients = stored_coefficients(self._plan, self._order.hurst, names)
            sampler, seed = _hedged_sampler(self._order), self._plan.study.seed
        for terminal, controls in passes(sampler, coefficients, seed, first, count):
            if self._have < self._count:
                self._commit_terminal(terminal)
            for payoff, control in controls.items():
                plain = self._values(names[payoff], payoff)[start:]
                values = controlled_values(names[payoff], plain, control, first)
                values = np.concatenate([kept[payoff], values]) if start else values
                self._commit(controlled_array(payoff), values)
        return count

    def _commit_terminal(self, fresh: "Terminal") -> None:
        """`fresh` ends with the paths that the shard lacks."""
        have, missing = self._have, self._count - self._have
        x, q = fresh.x[-missing:], fresh.q[-missing:]
        check_terminal(x, q, self._order.hurst, self._first_path + have)
        for array, new in zip(self._store.terminal, (x, q), strict=False):
            old = self._terminal.get(array, new[:0])
            self._terminal[array] = values = np.concatenate([old[:have], new])
            if not self._store.holds(array, self._shard, values):
                details: dict[str, Any] = {"factor_sha256": self._order.factor_sha256}
                if array == "x":
                    details["squared_gaps"] = Statistics.squared_gaps(values).to_plain()
                    details["simulated"] = missing
                self._commit(array, values, **details)
        self._have = self._count

    def _commit(self, array: str, values: Floats, **details: Any) -> None:
        statistics = Statistics.of_levels(values, self._plan.study.is_paired)
        details |= {self._plan.statistics_key: statistics.to_plain(), "machine": machine()}
        details["seconds"] = time.perf_counter() - self._started
        self._store.commit(array, self._shard, values, details)
        self._started = time.perf_counter()
        self.commits += 1


@functools.lru_cache(maxsize=4)
def _plan(root: str, request: str) -> Plan:
    return Plan.from_request(Path(root), request, is_in_job=True)


def _own_plan(order: Order) -> PointPlan:
    if code_version() != order.code_version:
        raise RwpipeError(f"a worker joined with rwpipe {code_version()}, not {order.code_version}")
    with _LOADING:
        return _plan(order.root, order.request).at(order.places)


@functools.lru_cache(maxsize=2)
def _sampler(order: Order) -> "Sampler | SeparateSampler":
    return stored_sampler(_own_plan(order), order.hurst, order.factor_sha256)


@functools.lru_cache(maxsize=2)
def _hedged_sampler(order: Order) -> "AnyHedgedSampler":
    from rwpipe.numerics.controls.sampler import with_hedges

    return with_hedges(_sampler(order))
