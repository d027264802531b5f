"""A study's sampling at one H, on a few threads and with no store."""

import functools
import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from rwpipe import capacity
from rwpipe.analysis.shard import SampledStatistics, evaluate_shard
from rwpipe.analysis.simulation import Simulation
from rwpipe.numerics.controls.coefficients import Coefficients
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.study.identity import paths_identity
from rwpipe.study.kinds import origins_of
from rwpipe.study.pools import Pool
from rwpipe.study.schema import Study


class FreshSimulation(Simulation):
    """A simulation that computes its own setup and fits its own coefficients."""

    def __init__(self, study: Study, hurst: float) -> None:
        super().__init__(study.design, hurst)
        self._pilot, self._fitted = study.pilot_paths, dict[Payoff, Coefficients]()

    def setup_arrays(self) -> Mapping[str, Any]:
        return self.design.set_up(self.hurst).arrays

    def coefficients(self, payoffs: Sequence[Payoff]) -> dict[Payoff, Coefficients]:
        if missing := [payoff for payoff in payoffs if payoff not in self._fitted]:
            self._fitted |= self.fits(missing, self._pilot)
        return {payoff: self._fitted[payoff] for payoff in payoffs}


def sample_statistics(study: Study, hurst: float) -> SampledStatistics:
    shards = _shards(study, _simulation_of(study, hurst), 0)
    return functools.reduce(SampledStatistics.merged, shards)


def _shards(study: Study, simulation: Simulation, start: int) -> Iterator[SampledStatistics]:
    """Yield the statistics of each shard, from the one that begins with the path `start`."""
    # Built here, they can be interrupted, which they could not be in a thread.
    simulation.sampler  # noqa: B018
    simulation.prepare(study.recording.payoffs)
    simulation.coefficients(study.recording.controlled_payoffs)
    size = study.paths_per_shard

    def shard(first: int) -> SampledStatistics:
        paths = range(first, min(first + size, study.design.paths))
        arrays = evaluate_shard(study, simulation, paths, study.recording.names)
        return SampledStatistics.of(study.design, arrays)

    with ThreadPoolExecutor(min(capacity.cores(), 4)) as pool:
        yield from pool.map(shard, range(start, study.design.paths, size))


def _simulation_of(study: Study, hurst: float) -> Simulation:
    # Neither a plug-in's code nor a pool's payoffs are part of the study's text.
    is_told_by_text = not origins_of(study.parts) and not isinstance(study, Pool)
    if study.recording.controlled_payoffs and is_told_by_text:
        return _remembered(json.dumps(study.written() | {"seed": 0, "samples": 2}), hurst)
    return FreshSimulation(study, hurst)


@functools.lru_cache(maxsize=4)
def _remembered(written: str, hurst: float) -> Simulation:
    """Return a simulation that keeps its fit, since studies are often rerun with more paths."""
    return FreshSimulation(Study.model_validate(json.loads(written)), hurst)


class GrowingSamples:
    """The samples of one case over its rounds. Like a store, it keeps fits and whole shards."""

    def __init__(self, hurst: float) -> None:
        self._hurst, self._simulations = hurst, dict[str, Simulation]()
        self._whole_shards: dict[Any, SampledStatistics] = {}

    def statistics(self, study: Study) -> SampledStatistics:
        paths = json.dumps(paths_identity(study) | {"seed": None})
        if paths not in self._simulations:
            self._simulations[paths] = FreshSimulation(study, self._hurst)
        key, kept = (paths, study.seed, *study.recording.names), []
        if key in self._whole_shards and self._whole_shards[key].x.count <= study.paths:
            kept.append(self._whole_shards[key])
        fresh = _shards(study, self._simulations[paths], sum(own.x.count for own in kept))
        for total in itertools.accumulate(itertools.chain(kept, fresh), SampledStatistics.merged):
            if total.x.count % study.paths_per_shard == 0:
                self._whole_shards[key] = total
        return total
