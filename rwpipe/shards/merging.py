"""Merge the statistics of a store's shards, with no more than one pack's records in memory."""

import hashlib
import json
from collections import defaultdict
from typing import Any

from threadpoolctl import threadpool_limits

from rwpipe.analysis.shard import SampledStatistics, evaluate_shard
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.numerics.payoffs.observables import X
from rwpipe.planning.point import PointPlan
from rwpipe.shards.stored_simulation import StoredSimulation, known_arrays
from rwpipe.storage.records import SQUARED_GAPS, ShardDetails, ShardRecord
from rwpipe.storage.result import Samples


class _Totals:
    """Running statistics by array, and what the provenance says of the shards."""

    def __init__(self) -> None:
        self.statistics: dict[str, Statistics] = {}
        self.digests: dict[str, Any] = defaultdict(hashlib.sha256)
        self.machines: dict[str, Any] = {}
        self.factors: set[str] = set()
        self.seconds = 0.0

    def add(self, name: str, part: Statistics) -> None:
        total = self.statistics.get(name)
        self.statistics[name] = part if total is None else total.merged(part)

    def note_provenance(self, array: str, record: ShardRecord, details: ShardDetails) -> None:
        self.digests[array].update(record.sha256.encode())
        self.machines[json.dumps(details.machine)] = details.machine
        self.seconds += details.seconds
        if details.factor_sha256 and array == X.name:
            self.factors.add(details.factor_sha256)


def merge_shards(plan: PointPlan, hurst: float) -> tuple[SampledStatistics, dict[str, Any]]:
    """Return the statistics of one H, and its store's provenance."""
    samples, totals = plan.samples(hurst), _Totals()
    store, key = samples.store.listed(), plan.study.design.coupling.value
    last = (samples.paths - 1) // store.shard_size
    last_count = samples.paths - last * store.shard_size
    # If `samples` was lowered to the middle of the last shard, its records cover too many paths.
    last_records = [store.record(array, last, last_count) for array in samples.recorded]
    is_cut = any(record.paths != last_count for record in last_records)
    for group in store.groups(samples.paths):
        for array in samples.recorded:
            for shard, count in group:
                record, details = store.whole_record(array, shard, count)
                totals.note_provenance(array, record, details)
                if is_cut and shard == last:
                    continue
                totals.add(array, details.statistics(key))
                if array == X.name:
                    totals.add(SQUARED_GAPS, details.statistics(SQUARED_GAPS))
    parts = []
    if found := totals.statistics:
        outputs = {output: found[name] for name, output in plan.outputs.items()}
        parts.append(SampledStatistics(found[X.name], found[SQUARED_GAPS], outputs))
    if is_cut:
        parts.append(_of_first_paths(plan, samples, last, last_count))
    return parts[0].merged(parts[1]) if len(parts) > 1 else parts[0], {
        "hurst": hurst,
        "store": store.name,
        "paths": samples.paths,
        "shard_size": store.shard_size,
        "digests": {array: totals.digests[array].hexdigest() for array in samples.arrays},
        "factor_sha256": sorted(totals.factors),
        "worker_seconds": totals.seconds,
        "machines": list(totals.machines.values()),
    }


def _of_first_paths(plan: PointPlan, samples: Samples, shard: int, count: int) -> SampledStatistics:
    """Evaluate a shard's first paths again. They are simulated only if they were not kept."""
    study, store, outputs = plan.study, samples.store, plan.study.recording.names
    simulation, paths = StoredSimulation(plan, samples.hurst), store.paths_of(shard, count)
    known = known_arrays(plan, store, shard, outputs)
    with threadpool_limits(1):  # as on a worker, since threads can reorder a sum
        arrays = evaluate_shard(study, simulation, paths, outputs, known)
        return SampledStatistics.of(study.design, arrays)
