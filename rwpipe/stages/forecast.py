"""What a run would do, without doing it."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

from rwpipe.errors import DamagedError
from rwpipe.stages import cost
from rwpipe.stages.plan import Plan
from rwpipe.stages.prepare import is_done
from rwpipe.storage.audit import Progress
from rwpipe.storage.result import Samples

_FILES_PER_STORE = 8
_SUMMARY_FILES, _SUMMARY_BYTES = 150, 4e6


@dataclass(frozen=True)
class Forecast:
    """`disk_bytes` and `files` are of the whole result; the rest is what is left to do."""

    jobs: int
    paths_to_simulate: int
    paths_to_repeat: int
    core_seconds: float
    disk_bytes: float
    files: int


def forecast(plan: Plan) -> Forecast:
    study = plan.study
    left = [job for job in plan.jobs.values() if not is_done(plan, job, deep=False)]
    seconds = sum(cost.job_seconds(study, job.stage) for job in left)
    new_paths, repeats, disk = 0, 0, _SUMMARY_BYTES
    files = _SUMMARY_FILES + 2 * len(plan.jobs) + len(plan.index()["artefacts"])
    for samples in plan.all_samples:
        simulated = _simulated(samples)
        unsimulated = samples.paths - simulated
        unevaluated = samples.paths - Progress(samples).paths()
        new_paths += unsimulated
        repeated = simulated - _hedged(samples) if samples.controlled else 0
        repeats += repeated
        seconds += cost.sampling_seconds(study, unsimulated + repeated)
        seconds += cost.payoff_seconds(study, max(unevaluated - unsimulated - repeated, 0))
        disk += 8 * samples.paths * len(study.levels) * len(samples.arrays) + cost.factor_bytes(
            study
        )
        files += _FILES_PER_STORE + len(samples.arrays) * (2 * cost.shard_count(study) + 1)
        files += len(samples.tallies) * cost.shard_count(study)
    return Forecast(len(left), new_paths, repeats, seconds, disk, files)


def paths_to_repeat(plan: Plan) -> int:
    """Stored paths that are simulated again, because a payoff has no hedge on them yet."""
    return sum(_simulated(s) - _hedged(s) for s in plan.all_samples if s.controlled)


def _hedged(samples: Samples) -> int:
    return _simulated(samples, [array for array, _, _ in samples.controlled.values()])


def _simulated(samples: Samples, further_arrays: Sequence[str] = ()) -> int:
    store, total = samples.store, 0
    with contextlib.suppress(DamagedError):
        for shard, count in store.shards(samples.paths):
            if not store.faults([*store.terminal, *further_arrays], shard, 1, deep=False):
                total += min(count, store.record("x", shard)["count"])
    return total
