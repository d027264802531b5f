"""The paths of `LevelSampler`, with the gains of hedges on each level's own traces."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled import gains, trace_gains
from rwpipe.numerics.compiled.tiles import BLOCK, aligned_zeros
from rwpipe.numerics.controls.hedge import Book
from rwpipe.numerics.controls.outlook import MAX_PERIODS
from rwpipe.numerics.controls.regressions import regression_for
from rwpipe.numerics.interface.general import sums_of
from rwpipe.numerics.interface.mesh import Mesh
from rwpipe.numerics.interface.traced import as_traced, traces_of
from rwpipe.numerics.interface.traced_models import ModelWithTraces
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.observables import Observed
from rwpipe.numerics.sampling.levels import LevelSampler
from rwpipe.numerics.sampling.paths import block_starts
from rwpipe.numerics.sampling.terminal import Terminal

_LEAST_REMAINING = 0.02  # of its mean, since a scheme's outlook is only close


class _Periods(NamedTuple):
    edges: Integers
    responses: Floats
    floors: Floats

    @classmethod
    def on(cls, mesh: Mesh, model: ModelWithTraces, variance: float) -> "_Periods":
        count = min(mesh.steps, MAX_PERIODS)
        edges = np.linspace(0, mesh.steps, count + 1).round().astype(np.int64)
        responses = np.add.reduceat(model.response(mesh), edges[:-1]) / np.diff(edges)
        return cls(edges, responses, _LEAST_REMAINING * variance * (1 - edges[:-1] / mesh.steps))


class TracedSampler:
    """A level with no traces has no gains. It holds no state, so threads may share it."""

    gain_count = gains.GAINS

    def __init__(self, sampler: LevelSampler) -> None:
        self.sampler, self.levels = sampler, sampler.levels
        self.regression = regression_for(sampler)
        self._variance = sampler.mean_variance
        self._periods = {
            steps: _Periods.on(mesh, sampler.model, self._variance)
            for steps, mesh in sampler.meshes.items()
        }

    def blocks(
        self, payoffs: Sequence[Payoff], seed: int, first_path: int, count: int
    ) -> Iterator[tuple[Observed, Floats]]:
        """Yield each block of paths, with its gains as (payoff, level, gain, path)."""
        book, sampler = Book.of(payoffs, self._variance), self.sampler
        plain = {lv: sampler.simulator(lv) for lv in self.levels if not as_traced(lv.scheme)}
        found = aligned_zeros(len(self.levels), len(payoffs), gains.GAINS, BLOCK)
        scratch = gains.new_scratch(len(payoffs))
        for start in block_starts(first_path, count):
            values = np.empty((2, BLOCK, len(self.levels)))
            noise_on = sampler.noises(seed, start, BLOCK)
            for column, level in sampler.finest_first:
                noise = noise_on(level.steps)
                edges, *mesh = self._periods[level.steps]
                with np.errstate(all="ignore"):
                    if level in plain:
                        values[:, :, column] = sums_of(plain[level], noise)
                        continue
                    trace = sampler.trace(level, noise, edges)
                values[:, :, column], traces = trace[:2], traces_of(level.scheme, trace, edges)
                for frame, run in book.runs.items():
                    strikes, out = book.strikes[run], found[column, run]
                    trace_gains.hedge_gains(
                        traces, tuple(mesh), tuple(frame), strikes, scratch, out
                    )
            yield Terminal(*values).observed, found.swapaxes(0, 1)[book.places]
