"""Recompute stored shards from a result's own description, and compare."""

from collections.abc import Iterator, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from rwpipe.analysis.controls import passes
from rwpipe.errors import RwpipeError, StudyError
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.planning.plan import Plan
from rwpipe.planning.point import PointPlan, controlled_array, payoff_array, tally_name
from rwpipe.shards.samplers import factor_digest, stored_coefficients, stored_sampler
from rwpipe.storage.records import statistics_in
from rwpipe.storage.result import Result, Samples
from rwpipe.storage.store import Store, values_digest
from rwpipe.study.kinds import Kinds, digests_of
from rwpipe.study.loading import read_study
from rwpipe.study.schema import Study
from rwpipe.version import SAMPLER_VERSION

TOLERANCE = 1e-9
"""Relative to the array's largest value. Another BLAS or libm may change the last digits."""


class Replayer:
    """Computes the arrays of one H afresh, a shard at a time."""

    def __init__(self, plan: PointPlan, samples: Samples) -> None:
        from rwpipe.numerics.controls.sampler import with_hedges

        self._study, self._store, hurst = plan.study, samples.store, samples.hurst
        hedged = plan.study.controlled_payoffs.values()
        if not set(map(controlled_array, hedged)) <= set(samples.arrays):
            raise RwpipeError(f"{samples.store.name} has other controls; see provenance.json")
        self._coefficients = stored_coefficients(plan, hurst, hedged)
        with threadpool_limits(1):  # as on a worker, since threads can reorder a sum
            self._sampler = stored_sampler(plan, hurst, factor_digest(plan, hurst))
            self._hedged = with_hedges(self._sampler) if hedged else None

    def arrays(self, shard: int, count: int) -> Iterator[tuple[str, Floats]]:
        study = self._study
        span = study.seed, shard * self._store.shard_size, count
        with threadpool_limits(1), np.errstate(all="ignore"):
            x, q = self._sampler.sample(*span)
            yield from zip(self._store.terminal, (x, q), strict=False)
            yield from ((payoff_array(p), p(x, q)) for p in study.sampled_payoffs.values())
            yield from ((tally_name(p), p(x, q)) for p in study.wing_payoffs.values())
            if self._hedged:
                for terminal, controls in passes(self._hedged, self._coefficients, *span):
                    for payoff, control in controls.items():
                        yield controlled_array(payoff), payoff(*terminal) - control


def replay(
    result: Result, shards: Sequence[int] | None, kinds: Kinds
) -> Iterator[tuple[str, float]]:
    """Each array of these shards (None for all), and its gap from a fresh computation."""
    if not result.samples or not result.has_samples:
        raise StudyError("--replay: this result holds no samples")
    plan = Plan(_study_of(result, kinds), result.source.path)
    pools = {samples.store.name: pool for pool in plan.pools for samples in pool.all_samples}
    shown = {"x", "q", *(array for own in result.samples for array in own.payoffs.values())}
    shown |= {array for own in result.samples for array, _, _ in own.controlled.values()}
    for samples in result.stores:
        store = samples.store
        if (made_by := store.layout["identity"]["sampler_version"]) != SAMPLER_VERSION:
            raise RwpipeError(f"{store.name} needs sampler version {made_by}; see provenance.json")
        stored = range(-(-samples.paths // store.shard_size))
        if beyond := [shard for shard in shards or () if shard not in stored]:
            raise StudyError(f"--replay {beyond[0]}: the shards are 0 to {len(stored) - 1}")
        replayer = Replayer(pools[store.name] if plan.study.sweep else plan.pools[0], samples)
        for shard in stored if shards is None else shards:
            for array, values in replayer.arrays(shard, store.record("x", shard)["count"]):
                if array in samples.recorded:  # early versions have no tallies
                    name, gap = _compared(store, array, shard, values)
                    if array in shown or not gap <= TOLERANCE:
                        yield name, gap


def _study_of(result: Result, kinds: Kinds) -> Study:
    """The saved source is never run unasked, and no other source will do."""
    result.demand_plugins(kinds.find)
    study = read_study(result.index["study"], {}, kinds)
    for plugin in result.plugins:
        if plugin["sha256"] not in digests_of(study.parts).values():
            raise StudyError(
                f"--replay: the plug-in {plugin['name']} differs from the one that made it; "
                + result.how_to_name(plugin)
            )
    return study


def _compared(store: Store, array: str, shard: int, values: Floats) -> tuple[str, float]:
    """The gap is 0 only for the same bits, with recorded statistics that follow from them."""
    record = store.whole_record(array, shard)
    name = store.shelf(array).home(shard, record) + f" (shard {shard})" * ("offset" in record)
    values = values[: record["count"]]
    scale = max(float(np.abs(values).max()), 1e-300)
    fresh = {"paired": (Statistics.paired(values), scale)}
    fresh["separate"] = Statistics.of_levels(values, is_paired=False), scale
    fresh["squared_gaps"] = Statistics.squared_gaps(values), scale**2
    stored = {k: Statistics.from_plain(statistics_in(record, k)) for k in fresh if k in record}
    statistics_gap = max((_gap(own, *fresh[key]) for key, own in stored.items()), default=0.0)
    if not statistics_gap <= TOLERANCE:
        return name, statistics_gap
    if "bytes" in record:
        return name, float(np.abs(store.read(array, shard) - values).max() / scale)
    is_identical = record.get("sha256") == values_digest(values)
    return name, 0.0 if is_identical else max(statistics_gap, np.finfo(float).eps)


def _gap(stored: Statistics, fresh: Statistics, scale: float) -> float:
    """Means are measured against the values' scale, and sums of powers against their own."""
    gaps = [np.abs(stored.mean - fresh.mean).max() / scale]
    for name, power in (("comoments", 2), ("third", 3), ("fourth", 4)):
        size = fresh.count * (np.abs(fresh.fourth).max() / fresh.count) ** (power / 4)
        noise = max(size, (1e-3 * scale) ** power, 1e-300)
        gaps.append(np.abs(getattr(stored, name) - getattr(fresh, name)).max() / noise)
    return float(max(gaps))
