"""An upper bound on the room that a finished result takes. benchmarks/estimates.py checks it.

A sweep has many small files, so each file and folder is rounded up to whole blocks, as by `du`.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rwpipe.planning import cost
from rwpipe.planning.jobs import Job
from rwpipe.planning.plan import Plan
from rwpipe.planning.point import PointPlan
from rwpipe.storage.layout import next_layout
from rwpipe.storage.result import Samples
from rwpipe.study.schema import Study

_BLOCK_BYTES = 4096
_PADDING_COMPRESSION = 200  # LZ4 shrinks the NaN that fill a short shard by more than this.
_SUMMARY_FILES, _SUMMARY_FOLDERS = 240, 530
_FIGURE_BYTES, _PANEL_BYTES = 330e3, 25e3  # as PNG, as PDF and inside the report


class Entries(NamedTuple):
    """Some files of one size, or some folders."""

    number: int
    size: float
    are_folders: bool = False


class Room(NamedTuple):
    content_bytes: float
    allocated_bytes: float
    files: int


def room_of(plan: Plan) -> Room:
    entries = list(_entries(plan))
    files = [own for own in entries if not own.are_folders]
    return Room(
        sum(own.number * own.size for own in files),
        sum(own.number * _BLOCK_BYTES * math.ceil(own.size / _BLOCK_BYTES) for own in entries),
        sum(own.number for own in files),
    )


def _folders(number: int) -> Entries:
    return Entries(number, _BLOCK_BYTES, are_folders=True)


def _entries(plan: Plan) -> Iterable[Entries]:
    yield from _summary(plan)
    for job in plan.jobs.values():
        yield from _files_of_job(plan.at(job.places), job)
    # Batches share their logs and Snakemake's own records.
    starts = min(len(plan.jobs), 50) if plan.study.sweep else len(plan.jobs)
    yield Entries(3 * starts, _BLOCK_BYTES)
    for pool in plan.pools:
        for samples in pool.all_samples:
            yield from _store(pool, samples)
    for data in plan.description().values():
        yield Entries(1, len(data))


def _files_of_job(plan: PointPlan, job: Job) -> Iterator[Entries]:
    study = plan.study
    yield Entries(1, 1000)  # its receipt
    if job.stage == "factor":
        yield Entries(1, study.design.setup_cost.file_bytes)
    elif job.stage == "controls":
        yield Entries(len(study.recording.controlled_payoffs), 200 + 2400 * len(study.levels))
    elif job.stage == "spectrum":
        for target in plan.spectrum_files(job.hurst):
            yield Entries(1, 300 + 60 * (target.steps or 2600))
    elif job.stage in ("reference", "exact"):
        meshes = len(study.schemes) * (len(study.steps) + 2)
        yield Entries(1, 200 + 110 * meshes * len(study.limit_payoffs | study.exact_payoffs))


def _store(plan: PointPlan, samples: Samples) -> Iterator[Entries]:
    layout, levels = next_layout(samples.store, plan.layout(samples.hurst)), len(plan.study.levels)
    arrays, pack_size = len(samples.arrays), layout.get("pack_size", 1)
    yield _folders(6 + 2 * len(samples.recorded))
    yield Entries(arrays + 4, 1000)
    described = 2 * len(str(layout["identity"])) + 30 * levels
    yield Entries(1, 2500 + described + 1500 * arrays)  # the group's zarr.json
    yield Entries(1, 600 + described + 200 * arrays)  # layout.json

    widths = Counter(len(output.payoffs) for output in plan.outputs.values())
    span = layout["shard_size"] * pack_size
    whole_files, rest = divmod(samples.paths, span)
    for number, paths in ((whole_files, span), (int(rest > 0), rest)):
        shards = math.ceil(paths / layout["shard_size"])
        statistics = cost.statistics_bytes(levels)
        yield Entries(number, shards * (900 + 2 * statistics))  # X also has its squared gaps.
        yield Entries(
            number * (len(plan.study.recording.observables) - 1), shards * (900 + statistics)
        )
        for width, count in widths.items():
            own = cost.statistics_bytes(width * levels)
            yield Entries(number * count, shards * (900 + own))
        if plan.study.keeps_values:
            padding = (shards * layout["shard_size"] - paths) / _PADDING_COMPRESSION
            yield Entries(number * arrays, 8 * levels * (paths + padding) + 32 * pack_size)


def _summary(plan: Plan) -> Iterator[Entries]:
    study = plan.study
    yield _folders(_SUMMARY_FOLDERS)
    yield Entries(_SUMMARY_FILES, 1500)
    yield Entries(2 * _figure_count(study), _figure_bytes(study) / 2)

    cases = len(study.points) * len(study.hurst)
    has_options = any(quote.strike for quote in study.quotes.values())
    curves = cases * cost.curve_count(study)
    names = max(map(len, study.quotes)) + max(len(s.label) for s in study.schemes)
    row = (850 if has_options else 400) + 5 * names + 60 * len(study.sweep or ())
    yield Entries(1, curves * (1500 + row * len(study.steps)))  # tables and summary
    shown_rows = min(curves * len(study.steps) // cases * min(cases, 24), 10_000)
    yield Entries(1, 100e3 + 600 * shown_rows)  # the report's tables

    arrays = len(plan.points[0].arrays) if study.is_sampled else 0
    listed = 500 * len(plan.jobs) + (cases * (800 + 250 * arrays) if arrays else 0)
    yield Entries(1, listed + 8 * len(str(study.written())))  # index, provenance and requests


def _figure_count(study: Study) -> int:
    """Return an upper bound on the number of figures."""
    if len(study.points) > 1:
        titles = {quote.title for quote in study.quotes.values() if quote.term_structure}
        over_maturity = 2 + len(titles) if "maturity" in (study.sweep or ()) else 0
        return 6 + len(study.sweep or ()) + over_maturity
    general, per_payoff = 5 + min(len(study.hurst), 4), 1 if len(study.schemes) == 1 else 2
    if any(scheme.has_kernel_error for scheme in study.schemes):
        general, per_payoff = general + 2, per_payoff + 1
    return general + per_payoff * min(len(study.quotes), 24)


def _figure_bytes(study: Study) -> float:
    """Figures have a panel or a line for each H, scheme or payoff."""
    panels = min(len(study.hurst), 4) + len(study.schemes) + min(len(study.quotes), 12) / 2
    return _FIGURE_BYTES + _PANEL_BYTES * (panels - 2)
