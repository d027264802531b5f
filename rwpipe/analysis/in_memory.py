"""A study's sampling at one H, on a few threads and with no store."""

import functools
import json
from concurrent.futures import ThreadPoolExecutor

from rwpipe import capacity
from rwpipe.analysis.controls import controlled_values, passes
from rwpipe.analysis.sampled import (
    SampledStatistics,
    check_terminal,
    checked_factor,
    payoff_values,
    separate_sampler,
)
from rwpipe.numerics.controls.coefficients import Coefficients
from rwpipe.numerics.controls.fitting import fit
from rwpipe.numerics.controls.sampler import AnyHedgedSampler, with_hedges
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.sampling.separate import SeparateSampler
from rwpipe.numerics.sampling.terminal import Sampler
from rwpipe.study.kinds import origins_of
from rwpipe.study.pools import Pool
from rwpipe.study.schema import Study


def sampler_of(study: Study, hurst: float) -> Sampler | SeparateSampler:
    if not study.is_paired:
        return separate_sampler(study, hurst)
    factor, _ = checked_factor(study, hurst)
    return Sampler(study.model, hurst, study.maturity, study.levels, factor)


def sample_statistics(study: Study, hurst: float) -> SampledStatistics:
    if study.controlled_payoffs:
        # Neither a plug-in's code nor a pool's payoffs are part of the study's text.
        if origins_of(study.parts) or isinstance(study, Pool):
            hedged, coefficients = _fitted(study, hurst)
        else:
            written = json.dumps(study.written() | {"seed": 0, "samples": 2})
            hedged, coefficients = _remembered_fit(written, hurst)
        sampler = hedged.sampler
    else:
        sampler = sampler_of(study, hurst)
    names = {payoff: name for name, payoff in study.controlled_payoffs.items()}
    statistics_of = functools.partial(Statistics.of_levels, is_paired=study.is_paired)

    def shard(first: int) -> SampledStatistics:
        count, controlled = min(study.paths_per_shard, study.paths - first), {}
        if names:
            for (x, q), controls in passes(hedged, coefficients, study.seed, first, count):
                check_terminal(x, q, hurst, first)
                for payoff, control in controls.items():
                    plain = payoff_values(names[payoff], payoff, x, q, hurst, first)
                    values = controlled_values(names[payoff], plain, control, first)
                    controlled[payoff] = statistics_of(values)
        else:
            x, q = sampler.sample(study.seed, first, count)
            check_terminal(x, q, hurst, first)
        payoffs = {
            payoff: statistics_of(payoff_values(name, payoff, x, q, hurst, first))
            for name, payoff in (*study.sampled_payoffs.items(), *study.wing_payoffs.items())
        }
        gaps = Statistics.squared_gaps(x)
        return SampledStatistics(statistics_of(x), gaps, payoffs, controlled)

    with ThreadPoolExecutor(min(capacity.cores(), 4)) as pool:
        shards = pool.map(shard, range(0, study.paths, study.paths_per_shard))
        return functools.reduce(SampledStatistics.merged, shards)


@functools.lru_cache(maxsize=4)
def _remembered_fit(
    written: str, hurst: float
) -> tuple[AnyHedgedSampler, dict[Payoff, Coefficients]]:
    """Kept, since a study is often run again with another seed or more samples."""
    return _fitted(Study.model_validate(json.loads(written)), hurst)


def _fitted(study: Study, hurst: float) -> tuple[AnyHedgedSampler, dict[Payoff, Coefficients]]:
    sampler, payoffs = with_hedges(sampler_of(study, hurst)), [*study.controlled_payoffs.values()]
    return sampler, dict(zip(payoffs, fit(sampler, payoffs), strict=True))
