"""Merge the statistics of a store's shards, with no more than one pack's records in memory."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from rwpipe.analysis.sampled import SampledStatistics
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.planning.point import PointPlan, controlled_array, payoff_array, tally_name
from rwpipe.shards.replay import Replayer
from rwpipe.storage.records import Record, statistics_in
from rwpipe.storage.result import Samples

_GAPS = "squared_gaps"


class _Totals:
    """By array, and under one further name for the squared gaps of X."""

    def __init__(self) -> None:
        self.statistics: dict[str, Statistics] = {}
        self.digests: dict[str, Any] = defaultdict(hashlib.sha256)
        self.machines: dict[str, Any] = {}
        self.factors: set[str] = set()
        self.seconds = 0.0

    def add(self, name: str, part: Statistics) -> None:
        total = self.statistics.get(name)
        self.statistics[name] = part if total is None else total.merged(part)

    def note_provenance(self, array: str, record: Record) -> None:
        self.digests[array].update(record["sha256"].encode())
        self.machines[json.dumps(record["machine"])] = record["machine"]
        self.seconds += record["seconds"]
        if array == "x":
            self.factors.add(record["factor_sha256"])


def merge_shards(plan: PointPlan, hurst: float) -> tuple[SampledStatistics, dict[str, Any]]:
    """The statistics of one H, and its store's provenance."""
    study, samples, totals = plan.study, plan.samples(hurst), _Totals()
    store = samples.store.listed()
    last = (samples.paths - 1) // store.shard_size
    last_count = samples.paths - last * store.shard_size
    # If `samples` was lowered to the middle of the last shard, its records cover too many paths.
    last_records = [store.record(array, last, last_count) for array in samples.recorded]
    is_cut = any(record["count"] != last_count for record in last_records)
    for group in store.groups(samples.paths):
        for array in samples.recorded:
            for shard, count in group:
                record = store.whole_record(array, shard, count)
                totals.note_provenance(array, record)
                if not (is_cut and shard == last):
                    _add_record(totals, array, record, plan.statistics_key)
    if is_cut:
        for array, values in _first_values(plan, samples, last, last_count):
            totals.add(array, Statistics.of_levels(values, study.is_paired))
            if array == "x":
                totals.add(_GAPS, Statistics.squared_gaps(values))

    found = totals.statistics
    payoffs = {p: found[payoff_array(p)] for p in study.sampled_payoffs.values()}
    payoffs |= {p: found[tally_name(p)] for p in study.wing_payoffs.values()}
    controlled = {p: found[controlled_array(p)] for p in study.controlled_payoffs.values()}
    return SampledStatistics(found["x"], found[_GAPS], payoffs, controlled), {
        "hurst": hurst,
        "store": store.name,
        "paths": samples.paths,
        "shard_size": store.shard_size,
        "digests": {array: totals.digests[array].hexdigest() for array in samples.arrays},
        "factor_sha256": sorted(totals.factors),
        "worker_seconds": totals.seconds,
        "machines": list(totals.machines.values()),
    }


def _add_record(totals: _Totals, array: str, record: Record, key: str) -> None:
    totals.add(array, Statistics.from_plain(statistics_in(record, key)))
    if array == "x":
        totals.add(_GAPS, Statistics.from_plain(statistics_in(record, _GAPS)))


def _first_values(
    plan: PointPlan, samples: Samples, shard: int, count: int
) -> Iterator[tuple[str, Floats]]:
    store = samples.store
    if not all("bytes" in store.record(array, shard) for array in samples.arrays):
        yield from Replayer(plan, samples).arrays(shard, count)
        return
    yield from ((array, store.read(array, shard, count)) for array in samples.arrays)
    for payoff in plan.study.wing_payoffs.values():
        yield tally_name(payoff), payoff(*(store.read(a, shard, count) for a in ("x", "q")))
