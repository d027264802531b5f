"""The bytes that each kind of work holds in memory, beside those of Python and its imports."""

from rwpipe.numerics.compiled.tiles import BLOCK
from rwpipe.numerics.controls.coefficients import PAYOFFS_PER_PASS
from rwpipe.numerics.controls.outlook import MAX_PERIODS
from rwpipe.numerics.payoffs.on_path import PathPayoff
from rwpipe.planning import path_cost
from rwpipe.planning.cost import (
    curve_count,
    own_steps,
    records_per_shard,
    shard_count,
    statistics_bytes,
)
from rwpipe.storage.packs import pack_size_for
from rwpipe.study.schema import Study

BASE_MEGABYTES, WORKER_BASE_MEGABYTES = 1000, 500


def worker_megabytes(study: Study) -> int:
    """Estimate a worker's memory with headroom, for cluster limits and the default cores."""
    tiles = BLOCK * 8 * _values_per_path(study)
    if hedged := len(study.recording.controlled_payoffs):
        meshes = [steps for _, steps in study.levels]
        tiles += BLOCK * 8 * (3 * sum(meshes[:-1]) + 3 * max(meshes[:-1], default=0))
        tiles += BLOCK * 8 * 14 * MAX_PERIODS * len(meshes)
        tiles += 8 * study.paths_per_shard * len(meshes) * (hedged + 2 * PAYOFFS_PER_PASS)
    tiles += 8 * study.paths_per_shard * len(study.levels) * _on_path(study)
    return WORKER_BASE_MEGABYTES + (_setup_bytes(study) + tiles + _record_bytes(study)) // 10**6


def _on_path(study: Study) -> int:
    """Count the payoffs whose values one pass over the paths gives."""
    on_path = sum(isinstance(payoff, PathPayoff) for payoff in study.recording.payoffs)
    return min(on_path, PAYOFFS_PER_PASS)


def _setup_bytes(study: Study) -> int:
    """A worker holds the factor or the tables twice: as read, and as used."""
    return 2 * study.design.setup_cost.held_bytes


def _values_per_path(study: Study) -> int:
    """Count the values in the schemes' own arrays, without those of control variates."""
    steps = own_steps(study)
    return 3 * sum(set(steps)) + 6 * max(steps, default=0) + path_cost.values_per_path(study)


def _record_bytes(study: Study) -> int:
    """Estimate the memory for X's records: one as Python floats, or a pack's as text."""
    in_a_file = pack_size_for(shard_count(study))
    return 2 * statistics_bytes(len(study.levels)) * (3 * in_a_file + 2)


def _sampler_bytes(study: Study) -> int:
    """Estimate the memory for the factor, and for the arrays of one block of paths."""
    values = _values_per_path(study)
    if hedged := min(len(study.recording.controlled_payoffs), PAYOFFS_PER_PASS):
        values += sum(14 * min(steps, MAX_PERIODS) + 50 * hedged for _, steps in study.levels)
    return _setup_bytes(study) + 8 * BLOCK * values


def shard_bytes(study: Study) -> int:
    """What a worker is expected to hold for one shard."""
    arrays = 6 + _on_path(study) + min(len(study.recording.controlled_payoffs), PAYOFFS_PER_PASS)
    values = arrays * min(study.paths_per_shard, study.paths) * len(study.levels)
    return _sampler_bytes(study) + 8 * values + _record_bytes(study)


def fitting_bytes(study: Study) -> int:
    fits = max(
        min(len(study.recording.controlled_payoffs) * len(study.levels), 256), len(study.levels)
    )
    return _sampler_bytes(study) + 450_000 * fits


def summary_bytes(study: Study) -> int:
    """Estimate the memory for the summary and its tables."""
    return 2000 * len(study.points) * len(study.hurst) * curve_count(study) * len(study.steps)


def aggregate_bytes(study: Study) -> int:
    merging = 0
    if study.is_sampled:
        totals = 8 * len(study.levels) ** 2 * records_per_shard(study) * len(study.hurst)
        merging = totals + _record_bytes(study)
    return 3 * summary_bytes(study) + merging
