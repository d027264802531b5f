"""Rough time, memory and disk needs, for dry runs and for a cluster's job limits.

The constants are those of one AVX2 core. Expect them to hold within a factor of two.
"""

import math

from rwpipe.numerics.exact.reach import needs_only_moments
from rwpipe.numerics.models.custom import Custom
from rwpipe.numerics.models.linear import Linear
from rwpipe.numerics.payoffs.options import Option
from rwpipe.numerics.schemes.left_point import LeftPoint
from rwpipe.study.schema import Study

_START_SECONDS = 1.5
_DRAWING_SECONDS = 10.0
BASE_MEGABYTES = 1000


def shard_count(study: Study) -> int:
    return math.ceil(study.paths / study.paths_per_shard)


def _own_steps(study: Study) -> list[int]:
    return [steps for scheme, steps in study.levels if not isinstance(scheme, LeftPoint)]


def payoff_seconds(study: Study, paths: int) -> float:
    payoffs = study.sampled_payoffs.values()
    per_level = 40e-9 + sum(90e-9 if isinstance(p, Option) else 30e-9 for p in payoffs)
    return paths * len(study.levels) * per_level


def sampling_seconds(study: Study, paths: int) -> float:
    """Core-seconds for this many paths at one H."""
    n, own = study.reference.steps, _own_steps(study)
    per_step = {"state_space": 12e-9, "cholesky": 1.5e-10 * n, "eigen": 3e-10 * n}[study.factor]
    per_step += 20e-9 * isinstance(study.model, Custom) + 1e-9 * len(set(own))
    return paths * (n * per_step + 15e-9 * sum(own)) + payoff_seconds(study, paths)


def factor_seconds(study: Study) -> float:
    n = study.reference.steps
    return {"state_space": 4e-5 * n, "cholesky": 5e-11 * n**3, "eigen": 3e-9 * n**3}[study.factor]


def factor_bytes(study: Study) -> int:
    n = study.reference.steps
    return 8 * n * {"state_space": 40, "cholesky": 2 * n, "eigen": 4 * n}[study.factor]


def _spectrum_sizes(study: Study) -> list[int]:
    needed = not all(map(needs_only_moments, study.exact_payoffs.values()))
    return [n for _ in study.schemes for n in (*study.steps, 768) if needed]


def spectrum_seconds(study: Study) -> float:
    return sum(1.5e-9 * n**3 for n in _spectrum_sizes(study))


def spectrum_bytes(study: Study) -> int:
    return 100 * max(_spectrum_sizes(study), default=0) ** 2


def exact_seconds(study: Study) -> float:
    by_quadrature = sum(payoff.shape is None for payoff in study.exact_payoffs.values())
    seconds = 1.5 * by_quadrature * len(_spectrum_sizes(study))
    if not isinstance(study.model, Linear):
        per_pair = 3e-7 if isinstance(study.model, Custom) else 3e-8
        seconds += len(study.schemes) * (3 + per_pair * sum(n**2 for n in study.steps))
    return seconds


def job_seconds(study: Study, stage: str) -> float:
    """One job of a stage, apart from its paths."""
    work = {"factor": factor_seconds, "spectrum": spectrum_seconds, "exact": exact_seconds}
    if stage in work:
        return _START_SECONDS + work[stage](study)
    return _START_SECONDS + _DRAWING_SECONDS * (stage == "figures")


def worker_megabytes(study: Study) -> int:
    tiles = 128 * 8 * (3 * sum(set(_own_steps(study))) + 6 * max(_own_steps(study), default=0))
    return 500 + (2 * factor_bytes(study) + tiles) // 10**6
