"""Merge the shards' statistics and the exact values into the summary and its tables."""

import hashlib
import json
import shutil
from typing import Any

from rwpipe.analysis.sampled import SampledStatistics
from rwpipe.analysis.summary import summarise
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.presentation.latex import latex_tables
from rwpipe.presentation.tables import csv_files
from rwpipe.stages.exact import read_values
from rwpipe.stages.plan import Job, Outcome, Plan, payoff_array
from rwpipe.stages.provenance import provenance
from rwpipe.storage.datasets import SUMMARY
from rwpipe.storage.files import write_bytes
from rwpipe.storage.zarr_files import dataset_to_files
from rwpipe.study.text import as_yaml


def run(plan: Plan, job: Job, threads: int) -> Outcome:
    study = plan.study
    merged = {samples.hurst: merge_shards(plan, samples.hurst) for samples in plan.all_samples}
    exact = {job.hurst: read_values(plan, job) for job in plan.jobs_of("exact")}
    summary = summarise(study, {hurst: pair[0] for hurst, pair in merged.items()}, exact)
    record = provenance(plan, [pair[1] for pair in merged.values()])
    summary.attrs["provenance"] = json.dumps(record)

    texts = csv_files(summary) | latex_tables(summary)
    texts["provenance.json"] = json.dumps(record, indent=2) + "\n"
    texts["study.yaml"] = as_yaml(study.written())
    files = {name: text.encode() for name, text in texts.items()}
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


def merge_shards(plan: Plan, hurst: float) -> tuple[SampledStatistics, dict[str, Any]]:
    """The statistics of one H, and its store's provenance, from one pass over the records."""
    _, store, paths, arrays, _ = plan.samples(hurst)
    payoffs = {payoff: payoff_array(payoff) for payoff in plan.study.sampled_payoffs.values()}
    digests = {array: hashlib.sha256() for array in arrays}
    machines, factors, seconds = {}, set(), 0.0
    total: SampledStatistics | None = None
    for shard, count in store.shards(paths):
        records = {array: store.record(array, shard, count) for array in arrays}
        if records["x"]["count"] == count:
            paired = {array: Statistics.from_plain(records[array]["paired"]) for array in arrays}
            gaps = Statistics.from_plain(records["x"]["squared_gaps"])
        else:  # `samples` was lowered to the middle of this shard
            paired = {array: Statistics.paired(store.read(array, shard, count)) for array in arrays}
            gaps = Statistics.squared_gaps(store.read("x", shard, count))
        part = SampledStatistics(paired["x"], gaps, {p: paired[a] for p, a in payoffs.items()})
        total = part if total is None else total.merged(part)
        factors.add(records["x"]["factor_sha256"])
        for array, record in records.items():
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
