"""What a run would do, without doing it."""

import contextlib
import math
from dataclasses import dataclass

from rwpipe.errors import DamagedError
from rwpipe.planning import cost
from rwpipe.planning.batches import schedule, work_seconds
from rwpipe.planning.plan import Plan
from rwpipe.planning.point import PointPlan
from rwpipe.planning.prepare import is_done
from rwpipe.storage.audit import Progress
from rwpipe.storage.layout import next_layout
from rwpipe.storage.result import Samples

_FILES_PER_STORE, _FILES_PER_JOB = 8, 4
_SUMMARY_FILES, _SUMMARY_BYTES = 150, 4e6


@dataclass(frozen=True)
class Forecast:
    """`disk_bytes` and `files` are of the whole result; the rest is what is left to do."""

    jobs: int
    starts: int
    """Of processes or cluster jobs. With batches they are fewer than the jobs."""
    paths_to_simulate: int
    paths_to_repeat: int
    core_seconds: float
    disk_bytes: float
    files: int


def forecast(plan: Plan) -> Forecast:
    done = {receipt for receipt, job in plan.jobs.items() if is_done(plan, job)}
    left = [job for job in plan.jobs.values() if job.receipt not in done]
    starts = sum(receipt not in done for receipt in schedule(plan, done))
    seconds = starts * cost.START_SECONDS
    seconds += sum(work_seconds(plan, job) for job in left if job.stage != "sample")
    unfinished = {(job.places, job.hurst) for job in left if job.stage == "sample"}
    new_paths, repeats = 0, 0
    factors = (plan.at(job.places).study for job in plan.jobs_of("factor"))
    disk = _SUMMARY_BYTES + sum(map(cost.factor_bytes, factors))
    files = _SUMMARY_FILES + _FILES_PER_JOB * len(plan.jobs) + len(plan.artefacts)
    for pool in plan.pools:
        for samples in pool.all_samples:
            if (pool.places, samples.hurst) in unfinished:
                simulated, repeated = _stored(samples)
                unsimulated = samples.paths - simulated
                unevaluated = samples.paths - Progress(samples).paths() - unsimulated - repeated
                new_paths, repeats = new_paths + unsimulated, repeats + repeated
                seconds += cost.sampling_seconds(pool.study, unsimulated + repeated)
                seconds += cost.payoff_seconds(pool.study, max(unevaluated, 0))
            store_bytes, store_files = _room(pool, samples)
            disk, files = disk + store_bytes, files + store_files
    return Forecast(len(left), starts, new_paths, repeats, seconds, disk, files)


def _room(plan: PointPlan, samples: Samples) -> tuple[int, int]:
    """The bytes and files of a finished store."""
    layout, levels = next_layout(samples.store, plan.layout(samples.hurst)), len(plan.study.levels)
    shards = math.ceil(samples.paths / layout["shard_size"])
    kept = len(samples.arrays) * plan.study.keeps_values
    record_bytes = 600 + 25 * levels * (levels + 3)
    size = 8 * samples.paths * levels * kept + record_bytes * shards * (len(samples.recorded) + 1)
    per_array = math.ceil(shards / layout.get("pack_size", 1))
    return size, _FILES_PER_STORE + len(samples.arrays) + per_array * (len(samples.recorded) + kept)


def paths_to_repeat(plan: Plan) -> int:
    """Paths that are simulated a second time."""
    can_repeat = plan.study.controlled_payoffs or not plan.study.keeps_values
    return sum(_stored(samples)[1] for samples in plan.all_samples if can_repeat)


def _stored(samples: Samples) -> tuple[int, int]:
    """The paths that were simulated, and those of them that must be simulated again."""
    store, simulated, repeated = samples.store.listed(), 0, 0
    hedges = [array for array, _, _ in samples.controlled.values()]
    with contextlib.suppress(DamagedError):
        for shard, count in store.shards(samples.paths):
            if store.seems_complete(store.terminal, shard, 1):
                record = store.record("x", shard)
                held = min(count, record["count"])
                needs = (hedges, held) if "bytes" in record else (samples.recorded, count)
                simulated += held
                repeated += held * (not store.seems_complete(needs[0], shard, needs[1]))
    return simulated, repeated
