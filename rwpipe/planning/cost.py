"""Rough times, and the sizes that they rest on, for dry runs and for a cluster's job limits.

The constants are those of one AVX2 core. Expect them to hold within a factor of two.
"""

import math

from rwpipe.numerics.compiled.tiles import BLOCK
from rwpipe.numerics.controls.coefficients import PAYOFFS_PER_PASS
from rwpipe.numerics.controls.outlook import MAX_PERIODS
from rwpipe.numerics.controls.pilot import pilot_paths
from rwpipe.numerics.exact.reach import MAX_OPTION_STEPS, needs_spectrum, table_pieces
from rwpipe.numerics.payoffs.options import Option
from rwpipe.study.schema import Study
from rwpipe.study.targets import limits, targets

START_SECONDS = 1.5
_FILING_SECONDS = 0.03
_DRAWING_SECONDS = 10.0
_BRIEF_SECONDS = 4  # less work than this does not repay starting worker processes
_HEADROOM = 3  # on a cluster, a job that overruns its limit is killed


def cluster_job_seconds(longest_minutes: int | None) -> float:
    """The work for one job: half an hour, or what fits a partition with a minute to start."""
    if longest_minutes is None:
        return 1800
    return min(max(60 * (longest_minutes - 1) / _HEADROOM, 10), 1800)


def minutes_to_ask(seconds: float) -> int:
    return 10 + math.ceil(_HEADROOM * seconds / 60)


def shard_count(study: Study) -> int:
    return math.ceil(study.paths / study.paths_per_shard)


def curve_count(study: Study) -> int:
    """The curves of error against steps, at one H and one point of a sweep."""
    return len(study.schemes) * len(study.named_payoffs) * len(study.methods)


def own_steps(study: Study) -> list[int]:
    return [steps for scheme, steps in study.levels if not scheme.reads_reference]


def _recorded_payoffs(study: Study) -> list[object]:
    groups = study.sampled_payoffs, study.wing_payoffs, study.controlled_payoffs
    return [payoff for group in groups for payoff in group.values()]


def records_per_shard(study: Study) -> int:
    return 2 + len(_recorded_payoffs(study))


def statistics_bytes(levels: int) -> int:
    """In one record, as JSON. They hold the covariance of every pair of levels."""
    return 24 * levels * (levels + 4)


def _shards_in(study: Study, paths: int) -> float:
    """A fraction, so that a time per path can be scaled up."""
    return paths / min(study.paths_per_shard, study.paths)


def _recording_seconds(study: Study, paths: int) -> float:
    per_record = 1e-3 + 5e-8 * statistics_bytes(len(study.levels))
    return _shards_in(study, paths) * (5e-3 + records_per_shard(study) * per_record)


def payoff_seconds(study: Study, paths: int) -> float:
    """To evaluate the payoffs on this many paths, and to record them."""
    payoffs = _recorded_payoffs(study)
    per_level = 40e-9 + sum(90e-9 if isinstance(p, Option) else 30e-9 for p in payoffs)
    return paths * len(study.levels) * per_level + _recording_seconds(study, paths)


def _reference_path_seconds(study: Study) -> float:
    if not study.is_paired:
        return 0.0
    n = study.reference.steps
    per_step = {"state_space": 12e-9, "cholesky": 1.5e-10 * n, "eigen": 3e-10 * n}[study.factor]
    return n * (per_step + study.model.seconds_per_step + 1e-9 * len(set(own_steps(study))))


def _path_seconds(study: Study) -> float:
    per_path = _reference_path_seconds(study) + sum(
        scheme.seconds_per_step * steps
        for scheme, steps in study.levels
        if not scheme.reads_reference
    )
    if hedged := len(study.controlled_payoffs):
        meshes = [steps for _, steps in study.levels]
        periods = sum(min(steps, MAX_PERIODS) for steps in meshes)
        per_path += 5e-9 * sum(meshes) * study.is_paired + 20e-9 * periods
        per_path = per_path * math.ceil(hedged / PAYOFFS_PER_PASS) + 6e-9 * periods * hedged
    return per_path + 5e-5 * len(study.levels) / BLOCK


def sampling_seconds(study: Study, paths: int) -> float:
    """Core-seconds for this many paths at one H. A shard simulates whole blocks of paths."""
    simulated = max(paths, BLOCK * _shards_in(study, paths))
    return simulated * _path_seconds(study) + payoff_seconds(study, paths)


def is_brief(study: Study, paths: int) -> bool:
    return sampling_seconds(study, paths) < _BRIEF_SECONDS


def controls_seconds(study: Study) -> float:
    paths = pilot_paths(study.finest_steps)
    fits = len(study.controlled_payoffs) * len(study.levels)
    return paths * _path_seconds(study) + 1e-6 * paths * fits


def _transform_seconds(study: Study) -> float:
    if not any(isinstance(payoff, Option) for payoff in study.exact_payoffs.values()):
        return 0.0
    meshes = [*study.steps * len(study.schemes), *[study.reference_steps or 0] * study.is_sampled]
    limits = 1 + sum(scheme.has_kernel_error for scheme in study.schemes)
    return (2.5 + 0.5 * table_pieces(study.model, study.maturity)) * limits + sum(
        0.1 + 3e-7 * n**2 for n in meshes if n <= MAX_OPTION_STEPS
    )


def reference_seconds(study: Study) -> float:
    return 0.2 * len(limits(study))


def factor_seconds(study: Study) -> float:
    if not study.is_paired:  # each level is tabulated, and then timed
        return sum(0.02 + n * (2e-5 + 500 * s.seconds_per_step) for s, n in study.levels)
    n = study.reference.steps
    return {"state_space": 4e-5 * n, "cholesky": 5e-11 * n**3, "eigen": 3e-9 * n**3}[study.factor]


def factor_bytes(study: Study) -> int:
    if not study.is_paired:
        return sum(3000 + 24 * steps for _, steps in study.levels)
    n = study.reference.steps
    return 8 * n * {"state_space": 40, "cholesky": 2 * n, "eigen": 4 * n}[study.factor]


def factor_file_bytes(study: Study) -> int:
    if study.is_paired and study.factor == "state_space":  # Its states grow like log n.
        n = study.reference.steps
        return 4000 + 8 * n * (2 * n.bit_length() + 4)
    return 4000 + factor_bytes(study) if study.is_paired else factor_bytes(study)


def has_spectra(study: Study) -> bool:
    return not study.model.has_transform and any(map(needs_spectrum, study.exact_payoffs.values()))


def _spectrum_sizes(study: Study) -> list[int]:
    needed = has_spectra(study)
    return [n for _ in study.schemes for n in (*study.steps, 768) if needed]


def spectrum_seconds(study: Study) -> float:
    return sum(1.5e-9 * n**3 for n in _spectrum_sizes(study))


def spectrum_bytes(study: Study) -> int:
    return 100 * max(_spectrum_sizes(study), default=0) ** 2


def exact_seconds(study: Study) -> float:
    if study.model.has_transform:
        return sum(0.05 + 2e-4 * target.steps for target in targets(study) if target.steps)
    by_quadrature = sum(payoff.shape is None for payoff in study.exact_payoffs.values())
    seconds = 1.5 * by_quadrature * len(_spectrum_sizes(study)) + _transform_seconds(study)
    if not (model := study.gaussian_model).is_linear:
        per_pair = 3e-8 if model.has_gaussian_moments(study.hurst[0]) else 3e-7
        has_cubic = any(payoff.degree == 3 for payoff in study.exact_payoffs.values())
        limit = 1 + 0.03 * table_pieces(model, study.maturity) ** 2
        seconds += (
            has_cubic * len(study.schemes) * (limit + per_pair * sum(n**2 for n in study.steps))
        )
    return seconds


def aggregate_seconds(study: Study) -> float:
    """At each point of a sweep, it is taken to be as at the first."""
    reading = 0.0
    if study.is_sampled:
        per_record = 1.5e-4 + 1.5e-8 * statistics_bytes(len(study.levels))
        reading = shard_count(study) * records_per_shard(study) * per_record
    return len(study.points) * len(study.hurst) * (reading + 1e-2 * curve_count(study))


def summing_up_seconds(study: Study, stage: str) -> float:
    return (
        aggregate_seconds(study)
        if stage == "aggregate"
        else _DRAWING_SECONDS * (stage == "figures")
    )


def work_seconds(study: Study, stage: str) -> float:
    """All of a stage at one H."""
    work = {
        "factor": factor_seconds,
        "spectrum": spectrum_seconds,
        "reference": reference_seconds,
        "exact": exact_seconds,
        "controls": controls_seconds,
        "sample": lambda study: sampling_seconds(study, study.paths),
    }
    return _FILING_SECONDS + work[stage](study)
