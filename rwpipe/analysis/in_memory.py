"""A study's sampling at one H, on a few threads and with no store."""

import functools
import json
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from rwpipe import capacity
from rwpipe.analysis.shard import SampledStatistics, Simulation, evaluate_shard
from rwpipe.numerics.controls.coefficients import Coefficients
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.study.kinds import origins_of
from rwpipe.study.pools import Pool
from rwpipe.study.schema import Study


class FreshSimulation(Simulation):
    """A simulation that computes its own setup and fits its own coefficients."""

    def __init__(self, study: Study, hurst: float) -> None:
        super().__init__(study.design, hurst)
        self._hedged = study.recording.controlled_payoffs

    def setup_arrays(self) -> Mapping[str, Any]:
        return self.design.set_up(self.hurst).arrays

    def coefficients(self, payoffs: Sequence[Payoff]) -> dict[Payoff, Coefficients]:
        return {payoff: self._fitted[payoff] for payoff in payoffs}

    @functools.cached_property
    def _fitted(self) -> dict[Payoff, Coefficients]:
        from rwpipe.numerics.controls.fitting import fit

        return dict(zip(self._hedged, fit(self.hedged_sampler, self._hedged), strict=True))


def sample_statistics(study: Study, hurst: float) -> SampledStatistics:
    simulation, size = _simulation_of(study, hurst), study.paths_per_shard
    # Built here, they can be interrupted, which they could not be in a thread.
    simulation.sampler  # noqa: B018
    simulation.coefficients(study.recording.controlled_payoffs)

    def shard(first: int) -> SampledStatistics:
        paths = range(first, min(first + size, study.design.paths))
        arrays = evaluate_shard(study, simulation, paths, study.recording.names)
        return SampledStatistics.of(study.design, arrays)

    with ThreadPoolExecutor(min(capacity.cores(), 4)) as pool:
        shards = pool.map(shard, range(0, study.design.paths, size))
        return functools.reduce(SampledStatistics.merged, shards)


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
