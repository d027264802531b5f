"""Recompute stored shards from a result's own description, and compare."""

from collections.abc import Iterator, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from rwpipe.analysis.shard import evaluate_shard
from rwpipe.errors import RwpipeError, StudyError
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.designs import Design
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.numerics.payoffs.observables import X
from rwpipe.planning.plan import Plan
from rwpipe.planning.point import PointPlan
from rwpipe.planning.rounds import Rounds
from rwpipe.shards.stored_simulation import StoredSimulation
from rwpipe.storage.records import SQUARED_GAPS
from rwpipe.storage.result import Result, Samples
from rwpipe.storage.store import Store, values_digest
from rwpipe.study.kinds import Kinds, digests_of
from rwpipe.study.loading import read_study
from rwpipe.study.recording import Output
from rwpipe.study.rounds import Goal
from rwpipe.study.schema import Study
from rwpipe.version import SAMPLER_VERSION

TOLERANCE = 1e-9
"""Relative to the array's largest value. Another BLAS or libm may change the last digits."""


def replay(
    result: Result, shards: Sequence[int] | None, kinds: Kinds
) -> Iterator[tuple[str, float]]:
    """Yield each array of these shards (None for all), and its gap from a fresh computation."""
    if not result.samples or not result.has_samples:
        raise StudyError("--replay: this result holds no samples")
    study, goal = _study_of(result, kinds), Goal(result.index.get("command", Goal.CONVERGENCE))
    files = result.index.get("rounds")
    decided = Rounds.read(study, goal, result.source, files) if files else None
    plan = Plan(study, result.source.path, goal=goal, decided=decided)
    pools = {samples.store.name: pool for pool in plan.pools for samples in pool.all_samples}
    shown = {array for own in result.samples for array in own.payoffs.values()}
    shown |= {array for own in result.samples for array, _, _ in own.controlled.values()}
    for samples in result.stores:
        store = samples.store
        if (made_by := store.layout["identity"]["sampler_version"]) != SAMPLER_VERSION:
            raise RwpipeError(f"{store.name} needs sampler version {made_by}; see provenance.json")
        stored = range(-(-samples.paths // store.shard_size))
        if beyond := [shard for shard in shards or () if shard not in stored]:
            raise StudyError(f"--replay {beyond[0]}: the shards are 0 to {len(stored) - 1}")
        pool = pools[store.name] if len(plan.units) > 1 else plan.pools[0]
        for array, shard, values in _fresh(pool, samples, stored if shards is None else shards):
            name, gap = _compared(store, pool.study.design, array, shard, values)
            if array in shown or array in store.observables or not gap <= TOLERANCE:
                yield name, gap


def _fresh(
    plan: PointPlan, samples: Samples, shards: Sequence[int]
) -> Iterator[tuple[str, int, Floats]]:
    """Yield the name, the shard and the fresh values of each array that the result has."""
    store, simulation = samples.store, StoredSimulation(plan, samples.hurst)
    names: dict[Output, list[str]] = {}
    for name, output in plan.outputs.items():
        if name in samples.recorded:  # Early versions recorded less.
            names.setdefault(output, []).append(name)
        elif output.is_controlled:
            raise RwpipeError(f"{store.name} has other controls; see provenance.json")
    for shard in shards:
        paths = store.paths_of(shard, store.record(X.name, shard).paths)
        with threadpool_limits(1):  # as on a worker, since threads can reorder a sum
            for array, values in evaluate_shard(plan.study, simulation, paths, names):
                for name in names[array] if isinstance(array, Output) else [array.name]:
                    yield name, shard, values


def _study_of(result: Result, kinds: Kinds) -> Study:
    """The saved source is never run unasked, and no other source will do."""
    result.demand_plugins(kinds.find_plugin)
    study = read_study({"extras": False} | result.index["study"], {}, kinds)
    for plugin in result.plugins:
        if plugin["sha256"] not in digests_of(study.parts).values():
            raise StudyError(
                f"--replay: the plug-in {plugin['name']} differs from the one that made it; "
                + result.how_to_name(plugin)
            )
    return study


def _compared(
    store: Store, design: Design, array: str, shard: int, values: Floats
) -> tuple[str, float]:
    """The gap is 0 only for the same bits, with recorded statistics that follow from them."""
    record, details = store.whole_record(array, shard)
    name = store.array(array).home(shard, record)
    if record.is_packed:
        name += f" (shard {shard})"
    values = values[: record.paths]
    scale = max(float(np.abs(values).max()), 1e-300)
    gaps = [_gap(details.statistics(design.coupling.value), design.statistics(values), scale)]
    if array == X.name:
        gaps.append(
            _gap(details.statistics(SQUARED_GAPS), Statistics.squared_gaps(values), scale**2)
        )
    if not (statistics_gap := max(gaps)) <= TOLERANCE:
        return name, statistics_gap
    if record.has_chunk:
        return name, float(np.abs(store.read(array, shard) - values).max() / scale)
    is_identical = record.sha256 == values_digest(values)
    return name, 0.0 if is_identical else max(statistics_gap, float(np.finfo(float).eps))


def _gap(stored: Statistics, fresh: Statistics, scale: float) -> float:
    """Means are measured against the values' scale, and sums of powers against their own."""
    gaps = [np.abs(stored.mean - fresh.mean).max() / scale]
    for name, power in (("comoments", 2), ("third", 3), ("fourth", 4)):
        size = fresh.count * (np.abs(fresh.fourth).max() / fresh.count) ** (power / 4)
        noise = max(size, (1e-3 * scale) ** power, 1e-300)
        gaps.append(np.abs(getattr(stored, name) - getattr(fresh, name)).max() / noise)
    return float(max(gaps))
