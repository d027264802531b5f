"""Rough times, and the sizes that they rest on, for dry runs and for a cluster's job limits.

The constants are those of one AVX2 core. Expect them to hold within a factor of two.
"""

import math
from collections.abc import Iterable

from rwpipe.numerics.compiled.tiles import BLOCK
from rwpipe.numerics.controls.coefficients import PAYOFFS_PER_PASS
from rwpipe.numerics.controls.outlook import MAX_PERIODS
from rwpipe.numerics.exact.routes import MAX_OPTION_STEPS, Route, route_of, table_pieces
from rwpipe.numerics.interface.models import Model
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.on_path import PathPayoff
from rwpipe.numerics.payoffs.options import Option
from rwpipe.numerics.payoffs.variance import Realised
from rwpipe.planning import path_cost
from rwpipe.study.schema import Study
from rwpipe.study.targets import limits, targets

START_SECONDS = 1.5
_FILING_SECONDS = 0.03
DRAWING_SECONDS = 10.0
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
    return len(study.schemes) * len(study.quotes) * len(study.methods)


def own_steps(study: Study) -> list[int]:
    return [steps for scheme, steps in study.levels if not scheme.reads_reference]


def records_per_shard(study: Study) -> int:
    """A record of several payoffs has the square of their number of statistics."""
    return 2 + sum(len(output.payoffs) ** 2 for output in study.recording.names)


def statistics_bytes(levels: int) -> int:
    """Estimate the JSON of one record's statistics, which cover every pair of levels."""
    return 24 * levels * (levels + 4)


def _shards_in(study: Study, paths: int) -> float:
    """A fraction, so that a time per path can be scaled up."""
    return paths / min(study.paths_per_shard, study.paths)


def _recording_seconds(study: Study, paths: int) -> float:
    per_record = 1e-3 + 5e-8 * statistics_bytes(len(study.levels))
    return _shards_in(study, paths) * (5e-3 + records_per_shard(study) * per_record)


def payoff_seconds(study: Study, paths: int) -> float:
    """Estimate the time to evaluate the payoffs on this many paths, and to record them."""
    payoffs = [payoff for output in study.recording.names for payoff in output.payoffs]
    per_level = 40e-9 + sum(90e-9 if isinstance(p, Option) else 30e-9 for p in payoffs)
    return paths * len(study.levels) * per_level + _recording_seconds(study, paths)


def _path_seconds(study: Study) -> float:
    recording = study.recording
    hedged = sum(not isinstance(own, PathPayoff) for own in recording.controlled_payoffs)
    own = sum(s.seconds_per_step * steps for s, steps in study.levels if not s.reads_reference)
    own = own if study.needs_paths else 0.0
    plain = study.design.shared_seconds(is_hedged=False) + own
    on_path = sum(isinstance(payoff, PathPayoff) for payoff in recording.payoffs)
    per_path = plain * (math.ceil(on_path / PAYOFFS_PER_PASS) if on_path or hedged else 1)
    if hedged:
        periods = sum(min(steps, MAX_PERIODS) for _, steps in study.levels)
        per_pass = study.design.shared_seconds(is_hedged=True) + own + 20e-9 * periods
        per_path += per_pass * math.ceil(hedged / PAYOFFS_PER_PASS) + 6e-9 * periods * hedged
    return per_path + path_cost.seconds_per_path(study) + 5e-5 * len(study.levels) / BLOCK


def sampling_seconds(study: Study, paths: int) -> float:
    """Core-seconds for this many paths at one H. A shard simulates whole blocks of paths."""
    simulated = max(paths, BLOCK * _shards_in(study, paths))
    return simulated * _path_seconds(study) + payoff_seconds(study, paths)


def is_brief(study: Study, paths: int) -> bool:
    return sampling_seconds(study, paths) < _BRIEF_SECONDS


def controls_seconds(study: Study) -> float:
    paths = study.pilot_paths
    fits = len(study.recording.controlled_payoffs) * len(study.levels)
    return paths * _path_seconds(study) + 1e-6 * paths * fits


def _inversions(payoffs: Iterable[Payoff]) -> float:
    """Return the work of inverting a transform for these payoffs, in units of one smile."""
    kinds = {type(payoff) for payoff in payoffs if not isinstance(payoff, PathPayoff)}
    on_variance = 2.0 if Realised in kinds else 0.0
    return on_variance + (1.0 if kinds - {Realised} else 0.0)


def _by_route(study: Study, route: Route) -> list[Payoff]:
    return [payoff for payoff in study.exact_payoffs if route_of(study.model, payoff) is route]


def _gaussian_transform_seconds(study: Study) -> float:
    meshes = list(study.steps) * len(study.schemes)
    if study.is_sampled:
        meshes.append(study.finest_steps)
    limits = 1 + sum(scheme.has_kernel_error for scheme in study.schemes)
    in_limits = (2.5 + 0.5 * table_pieces(study.model, study.maturity)) * limits
    on_meshes = sum(0.1 + 3e-7 * n**2 for n in meshes if n <= MAX_OPTION_STEPS)
    return _inversions(_by_route(study, Route.TRANSFORM)) * (in_limits + on_meshes)


def reference_seconds(study: Study) -> float:
    on_paths = path_cost.exact_seconds(study, study.limit_payoffs, limits(study))
    return 0.2 * len(limits(study)) * _inversions(study.limit_payoffs) + on_paths


def has_spectra(study: Study) -> bool:
    return bool(_by_route(study, Route.SPECTRUM))


def _spectrum_sizes(study: Study) -> list[int]:
    return [*study.steps, 768] * len(study.schemes) if has_spectra(study) else []


def spectrum_seconds(study: Study) -> float:
    return sum(1.5e-9 * n**3 for n in _spectrum_sizes(study))


def spectrum_bytes(study: Study) -> int:
    return 100 * max(_spectrum_sizes(study), default=0) ** 2


def exact_seconds(study: Study) -> float:
    on_paths = path_cost.exact_seconds(study, study.exact_payoffs, targets(study))
    return _terminal_exact_seconds(study) + on_paths


def _terminal_exact_seconds(study: Study) -> float:
    if not isinstance(model := study.model, Model):
        on_meshes = sum(0.05 + 2e-4 * target.steps for target in targets(study) if target.steps)
        return _inversions(study.exact_payoffs) * on_meshes
    by_quadrature = sum(payoff.shape is None for payoff in _by_route(study, Route.SPECTRUM))
    seconds = 1.5 * by_quadrature * len(_spectrum_sizes(study)) + _gaussian_transform_seconds(study)
    if not model.is_linear and any(payoff.degree == 3 for payoff in study.exact_payoffs):
        per_pair = 3e-8 if model.has_gaussian_moments(study.hurst[0]) else 3e-7
        limit = 1 + 0.03 * table_pieces(model, study.maturity) ** 2
        seconds += len(study.schemes) * (limit + per_pair * sum(n**2 for n in study.steps))
    return seconds


def aggregate_seconds(study: Study) -> float:
    """Estimate the time to aggregate a study with no sweep."""
    reading = 0.0
    if study.is_sampled:
        per_record = 1.5e-4 + 1.5e-8 * statistics_bytes(len(study.levels))
        reading = shard_count(study) * records_per_shard(study) * per_record
    return len(study.hurst) * (reading + 1e-2 * curve_count(study))


def experiment_seconds(study: Study) -> float:
    """Estimate all the work of a study with one H and no sweep, apart from summing it up."""
    seconds = reference_seconds(study)
    if study.exact_payoffs:
        seconds += spectrum_seconds(study) + exact_seconds(study)
    if study.is_sampled:
        seconds += study.design.setup_cost.seconds + sampling_seconds(study, study.paths)
        seconds += controls_seconds(study) if study.recording.controlled_payoffs else 0
    return seconds


def work_seconds(study: Study, stage: str) -> float:
    """Estimate the time for a whole stage at one H."""
    work = {
        "factor": lambda study: study.design.setup_cost.seconds,
        "spectrum": spectrum_seconds,
        "reference": reference_seconds,
        "exact": exact_seconds,
        "controls": controls_seconds,
        "sample": lambda study: sampling_seconds(study, study.paths),
    }
    return _FILING_SECONDS + work[stage](study)
