"""Fill one part of one H's store on a Dask cluster."""

import itertools
import time
from typing import Any

from rwpipe.errors import DamagedError, RwpipeError
from rwpipe.installation import code_version
from rwpipe.stages.plan import Job, Outcome, Plan
from rwpipe.stages.prepare import open_shards
from rwpipe.stages.samplers import factor_digest
from rwpipe.stages.shard import Order, fill_shard
from rwpipe.storage.files import digest

_WORKERLESS_SECONDS = 120


def run(plan: Plan, job: Job, threads: int) -> Outcome:
    simulated = 0
    if shards := open_shards(plan, job):
        from rwpipe.stages.cluster import connect

        with connect(plan, min(threads, len(shards))) as client:
            simulated = fill_shards(client, order_for(plan, job), shards)
        if left := open_shards(plan, job, deep=False):
            raise DamagedError(
                f"shard {left[0][0]} was computed but is not in the store; run again"
            )
    samples = plan.samples(job.hurst)
    store = samples.store
    own = [shard for shard, _ in store.shards(samples.paths, job.part, plan.parts)]
    digests = {
        array: digest("".join(store.record(array, shard)["sha256"] for shard in own).encode())
        for array in samples.arrays
    }
    print(f"worked on {len(shards)} of {len(own)} shards and simulated {simulated} paths")
    return [], {"digests": digests, "shards_worked_on": len(shards), "paths_simulated": simulated}


def order_for(plan: Plan, job: Job) -> Order:
    factor = factor_digest(plan, job.hurst)
    return Order(str(plan.root.resolve()), plan.request, job.hurst, factor, code_version())


def fill_shards(client: Any, order: Order, shards: list[tuple[int, int]]) -> int:
    """Keep a bounded number of tasks in flight, so that memory does not grow with the study."""
    from distributed import KilledWorker, wait

    waiting, simulated, last_worker = iter(shards), 0, time.monotonic()
    running: set[Any] = set()
    while True:
        threads = sum(client.nthreads().values())
        if threads:
            last_worker = time.monotonic()
        elif time.monotonic() - last_worker > _WORKERLESS_SECONDS:
            raise RwpipeError(f"the Dask cluster has had no workers for {_WORKERLESS_SECONDS} s")
        room = max(4 * threads + 4 - len(running), 0)
        for shard in itertools.islice(waiting, room):
            running.add(client.submit(fill_shard, order, *shard, pure=False))
        if not running:
            return simulated
        try:
            done, running = wait(running, timeout=5, return_when="FIRST_COMPLETED")
            simulated += sum(client.gather(list(done)))
        except TimeoutError:
            continue
        except KilledWorker:
            raise RwpipeError(
                "several Dask workers died on one shard; give them more memory and run again"
            ) from None
