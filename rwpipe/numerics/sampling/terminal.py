"""Terminal values X and Q of every level, all from one path on the reference mesh."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled import integrals
from rwpipe.numerics.compiled.tiles import (
    BLOCK,
    GROUPS,
    LANES,
    Tile,
    as_tile,
    on_lanes,
    steps_of_rows,
)
from rwpipe.numerics.gaussian.factor import Factor
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.models import Integrand, Model
from rwpipe.numerics.interface.schemes import Level
from rwpipe.numerics.sampling.coupling import coupling_weights
from rwpipe.numerics.sampling.paths import block_starts, sweep, tile_length

_NO_RATIOS = np.zeros(0, dtype=np.int64)


class Terminal(NamedTuple):
    """X = Σψ·ΔW and Q = Σψ²·Δ, each of shape (path, level)."""

    x: Floats
    q: Floats


class Watcher(Protocol):
    """Is shown each tile of a block of paths with its ψ, and changes neither."""

    def reference(self, tile: Tile, psi: Floats) -> None:
        """The next stretch of the reference path."""

    def own(self, level: Level, tile: Tile, psi: Floats) -> None:
        """The whole paths of a level whose scheme has a filter."""


class Sampler:
    """Samples any range of paths. It holds no state between calls, so threads may share it."""

    def __init__(
        self, model: Model, hurst: float, maturity: float, levels: Sequence[Level], factor: Factor
    ) -> None:
        self.model, self.hurst, self.maturity, self.factor = model, hurst, maturity, factor
        kernel, n, length = model.kernel(hurst), factor.steps, tile_length(factor)
        self._integrands = [self.integrand(n, first, length) for first in range(0, n, length)]

        filters = {
            level: level.scheme.filter(kernel, level.steps, maturity)
            for level in levels
            if isinstance(level.scheme, GaussianScheme)
        }
        self.filters = filters
        on_path = [level for level in levels if filters[level] is None]
        coarse = [level for level in on_path if level.steps < n]
        self._ratios = np.array([n // level.steps for level in coarse], dtype=np.int64)
        self._own = [
            (level, own, self.integrand(level.steps))
            for level, own in filters.items()
            if own is not None
        ]
        self._couplings = {
            steps: coupling_weights(kernel, n // steps, maturity / steps)
            for (_, steps), *_ in self._own
        }
        # The sums come as: the reference, coarser readings of it, then the schemes' own paths.
        slots = {level: slot for slot, level in enumerate(coarse, 1)}
        slots |= {
            level: slot
            for slot, level in enumerate((a for a in levels if a not in on_path), len(coarse) + 1)
        }
        self._slots = [slots.get(level, 0) for level in levels]
        meshes = [n if level in on_path else level.steps for level in levels]
        self._x_scale = np.array([math.sqrt(maturity / steps) for steps in meshes])
        self._q_scale = np.array([maturity / level.steps for level in levels])

    def integrand(self, steps: int, first: int = 0, length: int | None = None) -> Integrand:
        """ψ on tiles that hold a stretch of a mesh, by default all of it."""
        times = on_lanes(self.maturity * steps_of_rows(first, length or steps, steps) / steps)
        psi = self.model.integrand(self.hurst, times)
        return lambda driver: as_tile(psi(driver), driver)

    def sample(self, seed: int, first_path: int, count: int) -> Terminal:
        """Paths first_path … first_path + count − 1."""
        x, q = np.empty((2, len(block_starts(first_path, count)), BLOCK, len(self._slots)))
        for index, block in enumerate(self.blocks(seed, first_path, count)):
            x[index], q[index] = block
        wanted = slice(first_path % BLOCK, first_path % BLOCK + count)
        return Terminal(*(values.reshape(-1, len(self._slots))[wanted] for values in (x, q)))

    def blocks(
        self, seed: int, first_path: int, count: int, watcher: Watcher | None = None
    ) -> Iterator[Terminal]:
        """Each whole block that holds one of these paths."""
        fine = Tile(tile_length(self.factor))
        coarse = {steps: Tile(steps) for steps in self._couplings}
        for start in block_starts(first_path, count):
            with np.errstate(all="ignore"):
                sums = self._block(seed, start, fine, coarse, watcher)
                sums = sums[:, self._slots].transpose(0, 2, 1)
                x = sums[:, integrals.X : integrals.X + LANES] * self._x_scale
                q = sums[:, integrals.Q : integrals.Q + LANES] * self._q_scale
            yield Terminal(x.reshape(BLOCK, -1), q.reshape(BLOCK, -1))

    def _block(
        self, seed: int, start: int, fine: Tile, coarse: dict[int, Tile], watcher: Watcher | None
    ) -> Floats:
        sums = np.zeros((GROUPS, 1 + len(self._ratios), integrals.SLOTS))
        for tile in coarse.values():
            tile.xi[:] = tile.eta[:] = 0
        for tile, psi in zip(sweep(self.factor, seed, start, fine), self._integrands, strict=True):
            stretch, values = (tile.first_step, tile.steps), psi(tile.driver)
            integrals.accumulate(values, tile.xi, *stretch, self._ratios, sums)
            for steps, weights in self._couplings.items():
                target = coarse[steps].xi, coarse[steps].eta
                integrals.coarsen((tile.xi, tile.eta), *stretch, weights, target)
            if watcher:
                watcher.reference(tile, values)
        own_sums = np.zeros((len(self._own), GROUPS, 1, integrals.SLOTS))
        for (level, own, psi), out in zip(self._own, own_sums, strict=True):
            tile = coarse[level.steps]
            own.respond(tile)
            values = psi(tile.driver)
            integrals.accumulate(values, tile.xi, 0, level.steps, _NO_RATIOS, out)
            if watcher:
                watcher.own(level, tile, values)
        return np.concatenate([sums, *own_sums], axis=1)
