"""Terminal values X and Q of every level, all from one path on the reference mesh."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.factor import Factor
from rwpipe.numerics.models.base import Integrand, Model
from rwpipe.numerics.sampler import integrals
from rwpipe.numerics.sampler.coupling import coupling_weights
from rwpipe.numerics.sampler.paths import block_starts, sweep, tile_length
from rwpipe.numerics.sampler.tiles import BLOCK, GROUPS, LANES, Tile
from rwpipe.numerics.schemes.base import Level

_NO_RATIOS = np.zeros(0, dtype=np.int64)


class Terminal(NamedTuple):
    """X = Σψ·ΔW and Q = Σψ²·Δ, each of shape (path, level)."""

    x: Floats
    q: Floats


class Sampler:
    """Samples any range of paths. It holds no state between calls, so threads may share it."""

    def __init__(
        self, model: Model, hurst: float, maturity: float, levels: Sequence[Level], factor: Factor
    ) -> None:
        self._model, self._hurst, self._maturity, self._factor = model, hurst, maturity, factor
        kernel, n, length = model.kernel(hurst), factor.steps, tile_length(factor)
        self._integrands = [self._integrand(n, first, length) for first in range(0, n, length)]

        filters = {level: level.scheme.filter(kernel, level.steps, maturity) for level in levels}
        on_path = [level for level in levels if filters[level] is None]
        coarse = [level for level in on_path if level.steps < n]
        self._ratios = np.array([n // level.steps for level in coarse], dtype=np.int64)
        self._own = [
            (level.steps, own, self._integrand(level.steps, 0, level.steps))
            for level, own in filters.items()
            if own is not None
        ]
        self._couplings = {
            steps: coupling_weights(kernel, n // steps, maturity / steps) for steps, *_ in self._own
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

    def _integrand(self, steps: int, first: int, length: int) -> Integrand:
        indices = np.minimum(first + np.arange(length + length % 2), steps - 1)
        times = np.repeat(self._maturity * indices[:, None] / steps, LANES, axis=1)
        psi = self._model.integrand(self._hurst, times)

        def as_tile(driver: Floats) -> Floats:
            # The kernels check no bounds, so they must get a whole tile whatever ψ returns.
            values = psi(driver)
            if np.shape(values) != driver.shape:
                values = np.broadcast_to(values, driver.shape).copy()
            return np.ascontiguousarray(values, dtype=float)

        return as_tile

    def sample(self, seed: int, first_path: int, count: int) -> Terminal:
        """Paths first_path … first_path + count − 1."""
        starts = block_starts(first_path, count)
        fine = Tile(tile_length(self._factor))
        coarse = {steps: Tile(steps) for steps in self._couplings}
        x, q = np.empty((2, len(starts), GROUPS, LANES, len(self._slots)))
        with np.errstate(all="ignore"):
            for index, start in enumerate(starts):
                sums = self._block(seed, start, fine, coarse)[:, self._slots].transpose(0, 2, 1)
                x[index] = sums[:, integrals.X : integrals.X + LANES] * self._x_scale
                q[index] = sums[:, integrals.Q : integrals.Q + LANES] * self._q_scale
        wanted = slice(first_path % BLOCK, first_path % BLOCK + count)
        return Terminal(*(values.reshape(-1, len(self._slots))[wanted] for values in (x, q)))

    def _block(self, seed: int, start: int, fine: Tile, coarse: dict[int, Tile]) -> Floats:
        sums = np.zeros((GROUPS, 1 + len(self._ratios), integrals.SLOTS))
        for tile in coarse.values():
            tile.xi[:] = tile.eta[:] = 0
        for tile, psi in zip(sweep(self._factor, seed, start, fine), self._integrands, strict=True):
            stretch = tile.first_step, tile.steps
            integrals.accumulate(psi(tile.driver), tile.xi, *stretch, self._ratios, sums)
            for steps, weights in self._couplings.items():
                target = coarse[steps].xi, coarse[steps].eta
                integrals.coarsen((tile.xi, tile.eta), *stretch, weights, target)
        own_sums = np.zeros((len(self._own), GROUPS, 1, integrals.SLOTS))
        for (steps, own, psi), out in zip(self._own, own_sums, strict=True):
            tile = coarse[steps]
            own.respond(tile)
            integrals.accumulate(psi(tile.driver), tile.xi, 0, steps, _NO_RATIOS, out)
        return np.concatenate([sums, *own_sums], axis=1)
