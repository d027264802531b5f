"""X and Q of levels that are each simulated on their own, on one Brownian path."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.coarse_rows import add_to_cells
from rwpipe.numerics.compiled.tiles import BLOCK, aligned_zeros
from rwpipe.numerics.interface.general import Noise, sums_of
from rwpipe.numerics.interface.schemes import Level
from rwpipe.numerics.interface.traced import Tables
from rwpipe.numerics.interface.traced_models import TracedModel
from rwpipe.numerics.sampling.coupling import coupling_weights
from rwpipe.numerics.sampling.draws import Draws
from rwpipe.numerics.sampling.levels import LevelSampler, batch_size
from rwpipe.numerics.sampling.paths import block_starts
from rwpipe.numerics.sampling.terminal import Terminal

_STRETCH, _BATCH_VALUES = 256, 2**18
_DW, _NORMALS = ("dw", 0), ("normals", 0)


class _SharedPath:
    """The reference path of some blocks. It is never held whole.

    A stretch that the finest level draws is added to the coarser meshes at once. Their first
    normals follow the kernel's integral over the step, as in `coupling_weights`.
    """

    def __init__(self, fine: Draws, weights: Mapping[int, Floats]) -> None:
        self.fine, self._weights = fine, weights
        self._sums = {steps: aligned_zeros(3, steps, fine.paths) for steps in weights}
        self._taken = {_DW: 0, _NORMALS: 0}

    def draw(self, what: tuple[str, int], first: int, steps: int) -> Floats:
        values = self.fine.stretch(first, steps)(*what)
        if self._taken.get(what) == first:
            self._taken[what] += steps
            for coarse, sums in self._sums.items():
                ratio = self.fine.steps // coarse
                if what == _DW:
                    add_to_cells(values.T, first, self._weights[coarse][0], sums)
                else:
                    last = values.T[(-1 - first) % ratio :: ratio]
                    sums[2, first // ratio :][: len(last)] = last
        return values

    def coarse(self, what: tuple[str, int], mesh: int, rows: slice) -> Floats:
        for needed in dict.fromkeys([_DW, what]):
            while (first := self._taken[needed]) < self.fine.steps:
                self.draw(needed, first, min(_STRETCH, self.fine.steps - first))
        dw, of_increments, last = self._sums[mesh][:, rows]
        return (dw.copy() if what == _DW else of_increments + self._weights[mesh][1, -1] * last).T


@dataclass(frozen=True)
class _Supply:
    path: _SharedPath
    mesh: int
    own: Draws

    def stretch(self, first: int, steps: int) -> "_Supply":
        return _Supply(self.path, self.mesh, self.own.stretch(first, steps))

    def __call__(self, what: str, draw: int) -> Floats:
        first, steps = self.own.first_step, self.own.steps
        if (what, draw) not in (_DW, _NORMALS):
            return self.own(what, draw)
        if self.mesh == self.path.fine.steps:
            return self.path.draw((what, draw), first, steps)
        return self.path.coarse((what, draw), self.mesh, slice(first, first + steps))


class SharedSampler(LevelSampler):
    """The last level is on the reference mesh, which all others divide."""

    def __init__(
        self,
        model: TracedModel,
        hurst: float,
        maturity: float,
        levels: Sequence[Level],
        tables: Sequence[Tables] | None = None,
    ) -> None:
        super().__init__(model, hurst, maturity, levels, tables)
        self._fine, self._weights = self.meshes[levels[-1].steps], dict[int, Floats]()
        for steps, mesh in self.meshes.items():
            if steps < self._fine.steps:
                own = coupling_weights(mesh.kernel, self._fine.steps // steps, mesh.step)
                self._weights[steps] = np.array([own[:, 1] / math.sqrt(self._fine.step), own[:, 2]])

    def noises(self, seed: int, first_path: int, paths: int) -> Callable[[int], Noise]:
        def draws(steps: int) -> Draws:
            return Draws(seed, first_path, paths, steps, self.meshes[steps].step)

        path = _SharedPath(draws(self._fine.steps), self._weights)
        return lambda steps: Noise(paths, steps, _Supply(path, steps, draws(steps)))

    def sample(self, seed: int, first_path: int, count: int) -> Terminal:
        starts = block_starts(first_path, count)
        values = np.empty((2, len(starts) * BLOCK, len(self.levels)))
        simulators = list(map(self.simulator, self.levels))
        batch = min(batch_size(level, _BATCH_VALUES) for level in self.levels)
        for at in range(0, values.shape[1], batch):
            out = values[:, at : at + batch]
            noise_on = self.noises(seed, starts[0] + at, out.shape[1])
            for column, level in self.finest_first:
                with np.errstate(all="ignore"):
                    out[:, :, column] = sums_of(simulators[column], noise_on(level.steps))
        return Terminal(*values[:, first_path % BLOCK :][:, :count])
