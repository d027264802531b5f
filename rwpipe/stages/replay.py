"""Recompute stored shards from a result's own description, and compare."""

from collections.abc import Iterator, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from rwpipe.analysis.controls import passes
from rwpipe.errors import RwpipeError, StudyError
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.controls.sampler import HedgedSampler
from rwpipe.numerics.sampler.terminal import Sampler
from rwpipe.stages.plan import Plan, controlled_array
from rwpipe.stages.samplers import factor_digest, stored_coefficients, stored_sampler
from rwpipe.storage.result import Result, Samples
from rwpipe.storage.store import Store
from rwpipe.study.schema import Study
from rwpipe.version import SAMPLER_VERSION

TOLERANCE = 1e-9
"""Relative to the array's largest value. Another BLAS or libm may change the last digits."""

Span = tuple[int, int, int]
"""A seed, a first path and a count."""

Fresh = tuple[str, Floats]


def replay(result: Result, shards: Sequence[int] | None) -> Iterator[tuple[str, float]]:
    """Each chunk of these shards (None for all), and its gap from a fresh computation."""
    if not result.samples or not result.has_samples:
        raise StudyError("--replay: this result holds no samples")
    plan = Plan(Study.model_validate(result.index["study"]), result.source.path)
    for samples in result.samples:
        hurst, store, paths = samples.hurst, samples.store, samples.paths
        if (made_by := store.layout["identity"]["sampler_version"]) != SAMPLER_VERSION:
            raise RwpipeError(f"{store.name} needs sampler version {made_by}; see provenance.json")
        counts = dict(store.shards(paths))
        if beyond := [shard for shard in shards or () if shard not in counts]:
            raise StudyError(f"--replay {beyond[0]}: the shards are 0 to {len(counts) - 1}")
        with threadpool_limits(1):  # as on a worker, since threads can reorder a sum
            sampler = stored_sampler(plan, hurst, factor_digest(plan, hurst))
            hedged = HedgedSampler(sampler) if samples.controlled else None
        for shard in counts if shards is None else shards:
            span = plan.study.seed, shard * store.shard_size, counts[shard]
            with threadpool_limits(1), np.errstate(all="ignore"):
                for array, values in _plain(plan, samples, sampler, span):
                    yield _compared(store, array, shard, values)
                for array, values in _controlled(plan, samples, hedged, span) if hedged else ():
                    yield _compared(store, array, shard, values)


def _compared(store: Store, array: str, shard: int, values: Floats) -> tuple[str, float]:
    gap = np.abs(store.read(array, shard, len(values)) - values).max()
    return store.chunk_name(array, shard), float(gap / max(np.abs(values).max(), 1e-300))


def _plain(plan: Plan, samples: Samples, sampler: Sampler, span: Span) -> Iterator[Fresh]:
    x, q = sampler.sample(*span)
    yield from zip(samples.store.terminal, (x, q), strict=False)
    for name, payoff in plan.study.named_payoffs.items():
        yield samples.payoffs[name], payoff(x, q)


def _controlled(
    plan: Plan, samples: Samples, sampler: HedgedSampler, span: Span
) -> Iterator[Fresh]:
    payoffs = plan.study.controlled_payoffs.values()
    if not {controlled_array(payoff) for payoff in payoffs} <= set(samples.arrays):
        raise RwpipeError(f"{samples.store.name} has other control variates; see provenance.json")
    coefficients = stored_coefficients(plan, samples.hurst, payoffs)
    for terminal, controls in passes(sampler, coefficients, *span):
        for payoff, control in controls.items():
            yield controlled_array(payoff), payoff(*terminal) - control
