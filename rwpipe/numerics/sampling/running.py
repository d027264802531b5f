"""X and Q along the path of a level that has its own noise."""

from typing import NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled.tiles import to_tile
from rwpipe.numerics.interface.general import Noise, sums_of
from rwpipe.numerics.interface.schemes import Level
from rwpipe.numerics.interface.traced import HasRunningSums, Trace, as_traced
from rwpipe.numerics.sampling.increments import Increments
from rwpipe.numerics.sampling.levels import LevelSampler


class RunningPath(NamedTuple):
    """Its running totals are (edge, path)."""

    terminal: tuple[Floats, Floats]
    edges: Integers
    x: Floats
    q: Floats
    trace: Trace | None = None

    def between(self, ends: Integers) -> Increments:
        rows = np.searchsorted(self.edges, np.r_[0, ends])
        x, q = (to_tile(np.diff(own[rows], axis=0).T) for own in (self.x, self.q))
        return x, q.clip(0)  # Rounding, or a dip in ξ, can take an increment of Q below 0.

    @property
    def shocks(self) -> Floats:
        """The increments that drive the variance. They are those of X, or close to them."""
        return np.diff(self.x if self.trace is None else self.trace.martingale.T, axis=0)


class RunningLevel:
    """It serves one thread. `edges` are the numbers of steps at which the totals are wanted."""

    def __init__(self, sampler: LevelSampler, level: Level, edges: Integers) -> None:
        self._sampler, self._level, scheme = sampler, level, as_traced(level.scheme)
        self._sums = None
        if isinstance(scheme, HasRunningSums):
            self._sums = scheme.running_sums(sampler.model, sampler.meshes[level.steps])
        else:
            self._simulate = sampler.simulator(level)
        needs_all = self._sums is None or self._sums.needs_every_step
        self.edges = np.arange(level.steps + 1) if needs_all else np.union1d(edges, level.steps)

    def path(self, noise: Noise) -> RunningPath:
        with np.errstate(all="ignore"):
            if self._sums is not None:
                trace = self._sampler.trace(self._level, noise, self.edges)
                return RunningPath(trace[:2], self.edges, *self._sums.of(trace), trace)
            terms: list[Floats] = []
            terminal = sums_of(self._simulate, noise, lambda x, q: terms.extend([x, q]))
            x, q = (np.pad(np.cumsum(own.T, axis=0), [(1, 0), (0, 0)]) for own in terms)
            return RunningPath(terminal, self.edges, x, q)
