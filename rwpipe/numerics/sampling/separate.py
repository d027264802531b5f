"""X and Q of levels that share no reference path, as under a model with a transform."""

import math
import time
from collections.abc import Callable

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.tiles import BLOCK
from rwpipe.numerics.interface.general import (
    Noise,
    Simulator,
    sums_of,
)
from rwpipe.numerics.interface.schemes import Level
from rwpipe.numerics.sampling.draws import Draws
from rwpipe.numerics.sampling.levels import LevelSampler, batch_size
from rwpipe.numerics.sampling.paths import block_starts
from rwpipe.numerics.sampling.terminal import Terminal

_BATCH_VALUES = 2**16
_MOST_TURNS, _TIMING_SECONDS = 25, 1.0


class SeparateSampler(LevelSampler):
    def noises(self, seed: int, first_path: int, paths: int) -> Callable[[int], Noise]:
        return lambda steps: self.noise(steps, seed, first_path, paths)

    def noise(self, steps: int, seed: int, first_path: int, paths: int) -> Noise:
        return Noise(paths, steps, Draws(seed, first_path, paths, steps, self.meshes[steps].step))

    def sample(self, seed: int, first_path: int, count: int) -> Terminal:
        starts = block_starts(first_path, count)
        values = np.empty((2, len(starts) * BLOCK, len(self.levels)))
        for column, level in enumerate(self.levels):
            self._fill(values[:, :, column], level, self.simulator(level), seed, starts[0])
        return Terminal(*values[:, first_path % BLOCK :][:, :count])

    def _fill(self, out: Floats, level: Level, simulate: Simulator, seed: int, first: int) -> None:
        batch = batch_size(level, _BATCH_VALUES)
        for at in range(0, out.shape[1], batch):
            noise = self.noise(level.steps, seed, first + at, min(batch, out.shape[1] - at))
            with np.errstate(all="ignore"):
                out[0, at : at + batch], out[1, at : at + batch] = sums_of(simulate, noise)

    def seconds_per_path(self) -> dict[Level, float]:
        """Measured on this core, random numbers included: the fastest of a few batches each.

        The levels take turns, since a machine's speed drifts.
        """
        simulators = {level: self.simulator(level) for level in self.levels}
        best, deadline = dict.fromkeys(self.levels, math.inf), math.inf
        for turn in range(_MOST_TURNS):
            for level, simulate in simulators.items():
                out, started = np.empty((2, batch_size(level, _BATCH_VALUES))), time.perf_counter()
                self._fill(out, level, simulate, 0, 0)
                best[level] = min(best[level], (time.perf_counter() - started) / out.shape[1])
            if turn == 0:  # which may have compiled something
                deadline = time.perf_counter() + _TIMING_SECONDS
            if time.perf_counter() > deadline:
                break
        return best
