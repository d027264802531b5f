"""Recompute stored shards from a result's own description, and compare."""

from collections.abc import Iterator, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from rwpipe.errors import RwpipeError, StudyError
from rwpipe.stages.plan import Plan
from rwpipe.stages.shard import stored_sampler
from rwpipe.storage.result import Result
from rwpipe.study.schema import Study
from rwpipe.version import SAMPLER_VERSION

TOLERANCE = 1e-9
"""Relative to the array's largest value. Another BLAS or libm may change the last digits."""


def replay(result: Result, shards: Sequence[int] | None) -> Iterator[tuple[str, float]]:
    """Each chunk of these shards (None for all), and its gap from a fresh computation."""
    if not result.samples or not result.has_samples:
        raise StudyError("--replay: this result holds no samples")
    study = Study.model_validate(result.index["study"])
    for hurst, store, paths, _, payoff_arrays in result.samples:
        if (made_by := store.layout["identity"]["sampler_version"]) != SAMPLER_VERSION:
            raise RwpipeError(f"{store.name} needs sampler version {made_by}; see provenance.json")
        counts = dict(store.shards(paths))
        if beyond := [shard for shard in shards or () if shard not in counts]:
            raise StudyError(f"--replay {beyond[0]}: the shards are 0 to {len(counts) - 1}")
        receipt = Plan(study, result.source.path).factor_job(hurst).receipt
        ((name, sha256),) = result.source.read_sealed(receipt)["files"].items()
        sampler = stored_sampler(study, hurst, result.source, name, sha256)
        for shard in counts if shards is None else shards:
            with threadpool_limits(1), np.errstate(all="ignore"):
                x, q = sampler.sample(study.seed, shard * store.shard_size, counts[shard])
                fresh = dict(zip(store.terminal, (x, q), strict=False))
                fresh |= {
                    payoff_arrays[n]: payoff(x, q) for n, payoff in study.named_payoffs.items()
                }
            for array, values in fresh.items():
                gap = np.abs(store.read(array, shard, counts[shard]) - values).max()
                yield store.chunk_name(array, shard), float(gap / max(np.abs(values).max(), 1e-300))
