"""What a run would do, without doing it."""

import contextlib
from collections import Counter
from dataclasses import dataclass

from rwpipe.errors import DamagedError
from rwpipe.numerics.payoffs.on_path import PathPayoff
from rwpipe.planning import cost, disk, memory
from rwpipe.planning.batches import schedule, work_seconds
from rwpipe.planning.plan import Plan
from rwpipe.planning.point import PointPlan
from rwpipe.planning.prepare import is_done
from rwpipe.storage.audit import Progress
from rwpipe.storage.result import Samples


@dataclass(frozen=True)
class Forecast:
    """The bytes and `files` are of the whole result; the rest is what is left to do."""

    jobs: int
    starts: int
    """Of processes or cluster jobs. With batches they are fewer than the jobs."""
    paths_to_simulate: int
    paths_to_repeat: int
    core_seconds: float
    seconds: float
    """On the plan's cores, of which a stage with a single job uses one."""
    megabytes: float
    """Of memory: all processes together, or on a cluster the largest job."""
    disk_bytes: float
    """The content of the files."""
    allocated_bytes: float
    """The same in whole blocks, with the folders."""
    files: int


def forecast(plan: Plan) -> Forecast:
    done = {receipt for receipt, job in plan.jobs.items() if is_done(plan, job)}
    left = [job for job in plan.jobs.values() if job.receipt not in done]
    starts = sum(receipt not in done for receipt in schedule(plan, done))
    seconds = starts * cost.START_SECONDS
    seconds += sum(work_seconds(plan, job) for job in left if job.stage != "sample")
    unfinished = {(job.places, job.hurst) for job in left if job.stage == "sample"}
    new_paths, repeats = 0, 0
    for pool in plan.pools:
        for samples in pool.all_samples:
            if (pool.places, samples.hurst) in unfinished:
                simulated, repeated = _stored(pool, samples)
                unsimulated = samples.paths - simulated
                unevaluated = samples.paths - Progress(samples).paths() - unsimulated - repeated
                new_paths, repeats = new_paths + unsimulated, repeats + repeated
                seconds += cost.sampling_seconds(pool.study, unsimulated + repeated)
                seconds += cost.payoff_seconds(pool.study, max(unevaluated, 0))
    stages = Counter(job.stage for job in left if job.stage not in ("sample", "figures"))
    alone = sum(work_seconds(plan, job) for job in left if stages[job.stage] == 1)
    elapsed = alone + (seconds - alone) / plan.settings.cores
    peak = memory.largest_job_megabytes if plan.settings.on_cluster else memory.local_megabytes
    room = disk.room_of(plan)
    return Forecast(
        len(left), starts, new_paths, repeats, seconds, elapsed, peak(plan, left), *room
    )


def paths_to_repeat(plan: Plan) -> int:
    """Paths that are simulated a second time."""
    is_simulated = any(output.is_simulated for output in plan.study.recording.names)
    if plan.study.keeps_values and not is_simulated:
        return 0
    return sum(_stored(pool, samples)[1] for pool in plan.pools for samples in pool.all_samples)


def _stored(pool: PointPlan, samples: Samples) -> tuple[int, int]:
    """The paths that were simulated, and those of them that must be simulated again."""
    store, simulated, repeated = samples.store.listed(), 0, 0
    hedges = [array for array, _, _ in samples.controlled.values()]
    hedges += [name for name, own in pool.outputs.items() if isinstance(own.payoffs[0], PathPayoff)]
    with contextlib.suppress(DamagedError):
        for shard, count in store.shards(samples.paths):
            if not store.seems_complete(store.observables, shard, 1):
                continue
            record = store.record("x", shard)
            held = min(count, record.paths)
            simulated += held
            if record.has_chunk:
                is_enough = store.seems_complete(hedges, shard, held)
            else:
                is_enough = store.seems_complete(samples.recorded, shard, count)
            if not is_enough:
                repeated += held
    return simulated, repeated
