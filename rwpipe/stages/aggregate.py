"""Merge the shards' statistics and the exact values into the summary and its tables."""

import json
import shutil
from functools import partial

import xarray as xr
from threadpoolctl import threadpool_limits

from rwpipe.analysis.dataset import with_doubts
from rwpipe.analysis.summary import summarise
from rwpipe.planning.jobs import Job, Outcome
from rwpipe.planning.plan import Plan
from rwpipe.planning.provenance import provenance
from rwpipe.presentation.kinds import presenter_of
from rwpipe.presentation.tables import csv_path
from rwpipe.shards.measurements import StoredMeasurer
from rwpipe.steering.searches import dataset_of, result_of
from rwpipe.storage.files import write_bytes
from rwpipe.storage.result import REPORT, SUMMARY
from rwpipe.storage.zarr_files import dataset_to_files


def run(plan: Plan, job: Job, threads: int) -> Outcome:
    summary = with_doubts(_summary(plan, stored := StoredMeasurer(plan)), plan.doubts)
    record = provenance(plan, stored.stores)
    summary.attrs["provenance"] = json.dumps(record)

    files = presenter_of(summary).table_files(summary) | plan.description()
    files["provenance.json"] = (json.dumps(record, indent=2) + "\n").encode()
    files |= {f"{SUMMARY}/{name}": data for name, data in dataset_to_files(summary).items()}

    # The previous study's outputs go together, so that none outlives what it rests on.
    for name in (REPORT, csv_path("setting")):
        (plan.root / name).unlink(missing_ok=True)
    for stage in ("aggregate", "figures", "report"):
        for receipt in plan.root.glob(f"receipts/{stage}-*"):
            receipt.unlink()
    for folder in (SUMMARY, "tables", "figures"):
        shutil.rmtree(plan.root / folder, ignore_errors=True)
    for name, data in files.items():
        write_bytes(plan.root / name, data)
    return [*files, *(plan.rounds.files if plan.rounds else ())], {}


def _summary(plan: Plan, stored: StoredMeasurer) -> xr.Dataset:
    """Read one point at a time, so that a sweep's statistics are never all in memory."""
    study, points = plan.study, plan.study.points
    if plan.rounds is None:
        return summarise(study, (stored.measure(own, points[place]) for place, own in plan.units))
    results = (
        result_of(study, plan.goal, search, partial(stored.measure, point=points[search.place]))
        for search in plan.rounds.current.searches
    )
    with threadpool_limits(1):  # as when the rounds were decided
        return dataset_of(study, plan.goal, results, plan.pricer)
