"""Merge the shards' statistics and the exact values into the summary and its tables."""

import hashlib
import json
import shutil
from collections.abc import Iterator
from typing import Any

from rwpipe.analysis.exact_values import ExactValues
from rwpipe.analysis.sampled import SampledStatistics
from rwpipe.analysis.sweep_summary import Measurements, summarise_points
from rwpipe.analysis.transform_values import joined
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.planning.jobs import Job, Outcome
from rwpipe.planning.plan import Plan
from rwpipe.planning.point import PointPlan, controlled_array, payoff_array, tally_name
from rwpipe.planning.provenance import provenance
from rwpipe.presentation.latex import latex_tables
from rwpipe.presentation.tables import csv_files
from rwpipe.shards.replay import Replayer
from rwpipe.stages.exact import read_values
from rwpipe.storage.datasets import SUMMARY
from rwpipe.storage.files import write_bytes
from rwpipe.storage.packs import Record
from rwpipe.storage.result import Samples
from rwpipe.storage.zarr_files import dataset_to_files


def run(plan: Plan, job: Job, threads: int) -> Outcome:
    stores: list[dict[str, Any]] = []
    summary = summarise_points(plan.study, _measurements(plan, stores))
    record = provenance(plan, stores)
    summary.attrs["provenance"] = json.dumps(record)

    texts = csv_files(summary) | latex_tables(summary)
    texts["provenance.json"] = json.dumps(record, indent=2) + "\n"
    files = {name: text.encode() for name, text in texts.items()} | plan.description()
    files |= {f"{SUMMARY}/{name}": data for name, data in dataset_to_files(summary).items()}

    # From here on the previous study's outputs are being replaced, so they lose their receipts.
    for stage in ("aggregate", "figures", "report"):
        for receipt in plan.root.glob(f"receipts/{stage}-*"):
            receipt.unlink()
    for folder in (SUMMARY, "tables"):
        shutil.rmtree(plan.root / folder, ignore_errors=True)
    for name, data in files.items():
        write_bytes(plan.root / name, data)
    return list(files), {}


def _measurements(plan: Plan, stores: list[dict[str, Any]]) -> Iterator[Measurements]:
    """A point at a time. The provenance of what each reads is added to `stores`."""
    for point, own in zip(plan.study.points, plan.points, strict=True):
        sampled = {}
        for hurst in own.study.hurst if own.study.is_sampled else ():
            sampled[hurst], store = merge_shards(own, hurst)
            stores.append({"point": point} | store if point else store)
        yield Measurements(sampled, {h: _computed(plan, own, h) for h in own.study.hurst})


def _computed(plan: Plan, point: PointPlan, hurst: float) -> ExactValues:
    jobs = [job for job in point.value_jobs(hurst) if job.stage != "spectrum"]
    return joined(*(read_values(plan, job) for job in jobs))


def merge_shards(plan: PointPlan, hurst: float) -> tuple[SampledStatistics, dict[str, Any]]:
    """The statistics of one H, and its store's provenance, from one pass over the records."""
    samples = plan.samples(hurst)
    store, paths = samples.store.listed(), samples.paths
    digests = {array: hashlib.sha256() for array in samples.arrays}
    machines, factors, seconds = {}, set(), 0.0
    total: SampledStatistics | None = None
    for shard, count in store.shards(paths):
        records = {array: store.record(array, shard, count) for array in samples.recorded}
        part = _shard_statistics(plan, samples, shard, count, records)
        total = part if total is None else total.merged(part)
        factors.add(records["x"]["factor_sha256"])
        for array, record in records.items():
            if array in digests:
                digests[array].update(record["sha256"].encode())
            machines[json.dumps(record["machine"])] = record["machine"]
            seconds += record["seconds"]
    assert total is not None
    return total, {
        "hurst": hurst,
        "store": store.name,
        "paths": paths,
        "shard_size": store.shard_size,
        "digests": {array: running.hexdigest() for array, running in digests.items()},
        "factor_sha256": sorted(factors),
        "worker_seconds": seconds,
        "machines": list(machines.values()),
    }


def _shard_statistics(
    plan: PointPlan, samples: Samples, shard: int, count: int, records: dict[str, Record]
) -> SampledStatistics:
    """From the records, unless `samples` was lowered to the middle of this shard."""
    study = plan.study
    if all(record["count"] == count for record in records.values()):
        found = {
            array: Statistics.from_plain(r[plan.statistics_key]) for array, r in records.items()
        }
        gaps = Statistics.from_plain(records["x"]["squared_gaps"])
    else:
        found = {}
        for array, values in _first_values(plan, samples, shard, count, records):
            found[array] = Statistics.of_levels(values, study.is_paired)
            if array == "x":
                gaps = Statistics.squared_gaps(values)
    payoffs = {p: found[payoff_array(p)] for p in study.sampled_payoffs.values()}
    payoffs |= {p: found[tally_name(p)] for p in study.wing_payoffs.values()}
    controlled = {p: found[controlled_array(p)] for p in study.controlled_payoffs.values()}
    return SampledStatistics(found["x"], gaps, payoffs, controlled)


def _first_values(
    plan: PointPlan, samples: Samples, shard: int, count: int, records: dict[str, Record]
) -> Iterator[tuple[str, Floats]]:
    store = samples.store
    if not all("bytes" in records[array] for array in samples.arrays):
        yield from Replayer(plan, samples).arrays(shard, count)
        return
    yield from ((array, store.read(array, shard, count)) for array in samples.arrays)
    for payoff in plan.study.wing_payoffs.values():
        yield tally_name(payoff), payoff(*(store.read(a, shard, count) for a in ("x", "q")))
