"""Merge the shards' statistics and the exact values into the summary and its tables."""

import json
import shutil
from collections.abc import Iterator
from typing import Any

from rwpipe.analysis.dataset import with_doubts
from rwpipe.analysis.exact_values import ExactValues, joined
from rwpipe.analysis.summary import Measurements, summarise
from rwpipe.planning.jobs import Job, Outcome, exact_file
from rwpipe.planning.plan import Plan
from rwpipe.planning.point import PointPlan
from rwpipe.planning.provenance import provenance
from rwpipe.presentation.latex import table_files
from rwpipe.shards.merging import merge_shards
from rwpipe.storage.computed import read_values
from rwpipe.storage.files import write_bytes
from rwpipe.storage.result import REPORT, SUMMARY
from rwpipe.storage.zarr_files import dataset_to_files


def run(plan: Plan, job: Job, threads: int) -> Outcome:
    stores: list[dict[str, Any]] = []
    summary = with_doubts(summarise(plan.study, _measurements(plan, stores)), plan.doubts)
    record = provenance(plan, stores)
    summary.attrs["provenance"] = json.dumps(record)

    texts = table_files(summary)
    texts["provenance.json"] = json.dumps(record, indent=2) + "\n"
    files = {name: text.encode() for name, text in texts.items()} | plan.description()
    files |= {f"{SUMMARY}/{name}": data for name, data in dataset_to_files(summary).items()}

    # The previous study's outputs go together, so that none outlives what it rests on.
    (plan.root / REPORT).unlink(missing_ok=True)
    for stage in ("aggregate", "figures", "report"):
        for receipt in plan.root.glob(f"receipts/{stage}-*"):
            receipt.unlink()
    for folder in (SUMMARY, "tables", "figures"):
        shutil.rmtree(plan.root / folder, ignore_errors=True)
    for name, data in files.items():
        write_bytes(plan.root / name, data)
    return list(files), {}


def _measurements(plan: Plan, stores: list[dict[str, Any]]) -> Iterator[Measurements]:
    """Yield a point at a time. The provenance of what each reads is added to `stores`."""
    for point, own in zip(plan.study.points, plan.points, strict=True):
        sampled = {}
        for hurst in own.study.hurst if own.study.is_sampled else ():
            sampled[hurst], store = merge_shards(own, hurst)
            stores.append({"point": point} | store if point else store)
        yield Measurements(sampled, {h: _computed(plan, own, h) for h in own.study.hurst})


def _computed(plan: Plan, point: PointPlan, hurst: float) -> ExactValues:
    jobs = [job for job in point.value_jobs(hurst) if job.stage != "spectrum"]
    payoffs = point.study.limit_payoffs | point.study.exact_payoffs
    return joined(*(read_values(plan.source, exact_file(job), payoffs) for job in jobs))
