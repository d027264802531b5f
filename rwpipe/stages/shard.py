"""The work of one shard, as a Dask worker does it. It computes only what is not already there."""

import contextlib
import functools
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from rwpipe.analysis.sampled import check_terminal, payoff_values
from rwpipe.errors import DamagedError, RwpipeError
from rwpipe.installation import code_version
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.stages.machine import machine
from rwpipe.stages.plan import Plan, payoff_array
from rwpipe.storage.factors import read_factor
from rwpipe.storage.files import Source
from rwpipe.storage.store import Store
from rwpipe.study.schema import Study

if TYPE_CHECKING:
    from rwpipe.numerics.sampler.terminal import Sampler


class Order(NamedTuple):
    """All that a worker needs beside the shared file system."""

    root: str
    request: str
    hurst: float
    factor_sha256: str
    code_version: str


def fill_shard(order: Order, shard: int, count: int) -> int:
    """Complete a shard's first `count` paths, and return how many had to be simulated."""
    if code_version() != order.code_version:
        raise RwpipeError(f"a worker joined with rwpipe {code_version()}, not {order.code_version}")
    plan = _plan(order.root, order.request)
    store = plan.samples(order.hurst).store
    # More threads would fight the other workers, and could change the order of a sum.
    with threadpool_limits(1):
        terminal, simulated = _complete_terminal(order, store, shard, count)
        x, first_path = terminal["x"], shard * store.shard_size
        for name, payoff in plan.study.sampled_payoffs.items():
            if store.faults([payoff_array(payoff)], shard, count):
                started = time.perf_counter()
                values = payoff_values(name, payoff, x, terminal.get("q"), order.hurst, first_path)
                store.commit(payoff_array(payoff), shard, values, _details(values, started))
    return simulated


def _complete_terminal(
    order: Order, store: Store, shard: int, count: int
) -> tuple[dict[str, Floats], int]:
    stored: dict[str, Floats] = {}
    for array in store.terminal:
        with contextlib.suppress(DamagedError):
            count = max(count, store.record(array, shard)["count"])  # mending never shortens
            stored[array] = store.read(array, shard)
    have = min(len(stored.get(array, ())) for array in store.terminal)
    if have == count:
        return stored, 0

    sampler, seed = _sampler(order), _plan(order.root, order.request).study.seed
    started, first_path = time.perf_counter(), shard * store.shard_size + have
    fresh = sampler.sample(seed, first_path, count - have)
    check_terminal(*fresh, order.hurst, first_path)
    terminal = {}
    for array in store.terminal:
        new = getattr(fresh, array)
        terminal[array] = values = np.concatenate([stored[array][:have], new]) if have else new
        if store.faults([array], shard, count) or not np.array_equal(values, stored.get(array, ())):
            details = _details(values, started) | {"factor_sha256": order.factor_sha256}
            if array == "x":
                details["squared_gaps"] = Statistics.squared_gaps(values).to_plain()
                details["simulated"] = count - have
            store.commit(array, shard, values, details)
            started = time.perf_counter()
    return terminal, count - have


def _details(values: Floats, started: float) -> dict[str, Any]:
    paired = Statistics.paired(values).to_plain()
    return {"paired": paired, "seconds": time.perf_counter() - started, "machine": machine()}


@functools.lru_cache(maxsize=4)
def _plan(root: str, request: str) -> Plan:
    return Plan.from_request(Path(root), request)


@functools.lru_cache(maxsize=2)
def _sampler(order: Order) -> "Sampler":
    plan = _plan(order.root, order.request)
    name = plan.factor_file(order.hurst)
    return stored_sampler(plan.study, order.hurst, plan.source, name, order.factor_sha256)


def stored_sampler(study: Study, hurst: float, source: Source, name: str, sha256: str) -> "Sampler":
    # Importing Numba takes a second, which a run that only adds a payoff is spared.
    from rwpipe.numerics.sampler.terminal import Sampler

    factor = read_factor(source, name, sha256, study.factor)
    return Sampler(study.model, hurst, study.maturity, study.levels, factor)
