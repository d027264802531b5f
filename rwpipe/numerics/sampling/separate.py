"""X and Q of levels that share no reference path, as under a model with a transform."""

import math
import time
from collections.abc import Mapping, Sequence

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled.tiles import BLOCK
from rwpipe.numerics.interface.general import (
    GeneralScheme,
    Noise,
    Simulator,
    TransformModel,
    simulator_of,
    sums_of,
)
from rwpipe.numerics.interface.mesh import Mesh
from rwpipe.numerics.interface.schemes import Level
from rwpipe.numerics.interface.traced import Tables, Trace, as_traced
from rwpipe.numerics.sampling.draws import Draws
from rwpipe.numerics.sampling.paths import block_starts
from rwpipe.numerics.sampling.terminal import Terminal

_BATCH_VALUES, _MOST_BLOCKS = 2**16, 16  # a batch outweighs Python's overhead, and fits the cache
_MOST_TURNS, _TIMING_SECONDS = 25, 1.0


class SeparateSampler:
    """Samples any range of paths. It holds no state between calls, so threads may share it.

    `tables` has an entry per level, which is empty unless its scheme is traced.
    """

    def __init__(
        self,
        model: TransformModel,
        hurst: float,
        maturity: float,
        levels: Sequence[Level],
        tables: Sequence[Tables] | None = None,
    ) -> None:
        self.model, self.hurst, self.maturity, self.levels = model, hurst, maturity, levels
        self.meshes = {n: Mesh(hurst, model.kernel(hurst), n, maturity) for _, n in levels}
        self.tables: Mapping[Level, Tables] = dict(
            zip(levels, tables or map(self._tables_of, levels), strict=True)
        )

    @property
    def mean_variance(self) -> float:
        """E Q in the limit."""
        mesh = next(iter(self.meshes.values()))
        return float(self.model.transform(mesh.hurst, mesh.maturity).cumulants(2)[0][1])

    def _tables_of(self, level: Level) -> Tables:
        scheme = as_traced(level.scheme)
        return scheme.tables(self.model, self.meshes[level.steps]) if scheme else {}

    def simulator(self, level: Level) -> Simulator:
        """Return a simulator for one thread, since a plug-in's may keep scratch arrays."""
        if as_traced(level.scheme):
            ends = np.array([0, level.steps])
            return lambda noise: self.trace(level, noise, ends)[:2]
        assert isinstance(level.scheme, GeneralScheme)
        return simulator_of(level.scheme, self.model, self.meshes[level.steps])

    def trace(self, level: Level, noise: Noise, edges: Integers) -> Trace:
        scheme = as_traced(level.scheme)
        assert scheme is not None
        return scheme.trace(self.tables[level], noise, edges)

    def noise(self, steps: int, seed: int, first_path: int, paths: int) -> Noise:
        return Noise(paths, steps, Draws(seed, first_path, paths, steps, self.meshes[steps].step))

    def sample(self, seed: int, first_path: int, count: int) -> Terminal:
        """Paths first_path … first_path + count − 1."""
        starts = block_starts(first_path, count)
        values = np.empty((2, len(starts) * BLOCK, len(self.levels)))
        for column, level in enumerate(self.levels):
            self._fill(values[:, :, column], level, self.simulator(level), seed, starts[0])
        return Terminal(*values[:, first_path % BLOCK :][:, :count])

    def _fill(self, out: Floats, level: Level, simulate: Simulator, seed: int, first: int) -> None:
        batch = _batch_size(level)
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
                out, started = np.empty((2, _batch_size(level))), time.perf_counter()
                self._fill(out, level, simulate, 0, 0)
                best[level] = min(best[level], (time.perf_counter() - started) / out.shape[1])
            if turn == 0:  # which may have compiled something
                deadline = time.perf_counter() + _TIMING_SECONDS
            if time.perf_counter() > deadline:
                break
        return best


def _batch_size(level: Level) -> int:
    blocks = min(_BATCH_VALUES // (BLOCK * level.steps), _MOST_BLOCKS)
    return BLOCK * max(blocks, 1) if as_traced(level.scheme) else BLOCK
