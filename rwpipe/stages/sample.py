"""Fill, check and pack one part of one H's store on a Dask cluster."""

import operator
import time
from collections.abc import Callable, Iterator
from typing import Any

from rwpipe.errors import DamagedError
from rwpipe.installation import code_version
from rwpipe.planning import cost
from rwpipe.planning.batches import is_batched
from rwpipe.planning.jobs import Job, Outcome
from rwpipe.planning.plan import Plan
from rwpipe.planning.prepare import open_shards
from rwpipe.shards.cluster import ClusterLostError, connect
from rwpipe.shards.stored_simulation import factor_digest
from rwpipe.shards.tasks import Task, Work, fill_shard, settle_group
from rwpipe.storage.audit import fingerprint
from rwpipe.storage.notes import Notes
from rwpipe.storage.store import Shard

_RECONNECTIONS = 3


def run(plan: Plan, job: Job, threads: int) -> Outcome:
    done, losses = Work(), 0
    while True:
        try:
            for work in _work_off(plan, job, threads):
                if work.shards and not done.shards:
                    Notes(plan.root).note_progress(job.attempt())
                done, losses = done.plus(work), 0 if work.shards else losses
            break
        except ClusterLostError:
            if (losses := losses + 1) > _RECONNECTIONS:
                raise
            time.sleep(1)
    samples = (pool := plan.at(job.places)).samples(job.hurst)
    if left := open_shards(plan, job, deep=False):
        raise DamagedError(f"shard {left[0][0]} was computed but is not in the store")
    store = samples.store.listed()
    for group in store.groups(samples.paths, job.part, pool.parts):
        if faults := store.pack_faults(samples.recorded, group[0][0]):
            raise DamagedError(faults[0])
    print(f"worked on {done.shards} shards and simulated {done.paths} paths")
    return [], {
        "fingerprint": fingerprint(samples, job.part, pool.parts),
        "shards_worked_on": done.shards,
        "paths_simulated": done.paths,
    }


def task_for(plan: Plan, job: Job) -> Task:
    factor = factor_digest(plan.at(job.places), job.hurst)
    return Task(
        str(plan.root.resolve()), plan.request, job.places, job.hurst, factor, code_version()
    )


def _work_off(plan: Plan, job: Job, threads: int) -> Iterator[Work]:
    pool = plan.at(job.places)
    samples, lacking = pool.samples(job.hurst), set(open_shards(plan, job, deep=plan.is_small))
    groups = list(samples.store.groups(samples.paths, job.part, pool.parts))
    if plan.is_small:  # its digests have just been checked
        groups = [group for group in groups if lacking.intersection(group)]
    if not groups:
        return
    # New work comes before checking old work, so that even a short job makes progress.
    groups.sort(key=lacking.isdisjoint)
    paths = [count for group in groups for _, count in group]
    is_brief = cost.is_brief(pool.study, sum(paths))
    workers, work = min(threads, len(paths)), (task_for(plan, job), groups, lacking)
    if workers == 1 and is_batched(plan) and not plan.settings.has_scheduler:
        # Starting a cluster of one would take longer than a small point's paths.
        yield from submitted(operator.call, *work, samples.store.pack_size)
        return
    with connect(plan, workers, job.label, in_process=is_brief) as cluster:
        yield from cluster.results(submitted(cluster.submit, *work, samples.store.pack_size))


def submitted(
    submit: Callable[..., Any],
    task: Task,
    groups: list[list[Shard]],
    lacking: set[Shard],
    pack_size: int,
) -> Iterator[Any]:
    """What `submit` gives for each task, which is submitted only when it is asked for."""
    for group in groups:
        fills = []
        for shard in (shard for shard in group if shard in lacking):
            fills.append(submit(fill_shard, task, *shard))
            yield fills[-1]
        if pack_size > 1 or not fills:
            yield submit(settle_group, task, group, fills)
