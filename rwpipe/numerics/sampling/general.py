"""The levels of general schemes: their noise is taken from the reference path and the stream."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Protocol, runtime_checkable

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled import periods
from rwpipe.numerics.compiled.tiles import BLOCK, Tile
from rwpipe.numerics.interface.general import GeneralScheme, Noise, Supply, simulator_of, sums_of
from rwpipe.numerics.interface.mesh import Mesh
from rwpipe.numerics.interface.models import AnyModel
from rwpipe.numerics.interface.schemes import Level
from rwpipe.numerics.sampling.draws import Draws


def _supply(tile: Tile, step: float, seed: int, block_start: int, what: str, draw: int) -> Floats:
    """Return one array of noise in Fortran order, so that a step's column is contiguous."""
    n = tile.steps
    if what == "dw":
        values = tile.xi[:, :n] * math.sqrt(step)
    elif what == "driver":
        values = np.concatenate([tile.driver[:, :n], tile.driver_end[:, None]], axis=1)
    else:
        return Draws(seed, block_start, BLOCK, n, step)(what, draw)
    return values.transpose(1, 0, 2).reshape(-1, BLOCK).T


@runtime_checkable
class WatcherOfTerms(Protocol):
    def terms(self, level: Level, x: Floats, q: Floats) -> None:
        """The terms of a general scheme's X and Q, as (path, step)."""


class GeneralLevels:
    """The levels of general schemes. Each thread has its own, so simulators may keep scratch."""

    def __init__(
        self,
        model: AnyModel,
        hurst: float,
        maturity: float,
        levels: Sequence[Level],
        fine: int,
        watcher: WatcherOfTerms | None = None,
    ) -> None:
        self._shows = [partial(watcher.terms, level) if watcher else None for level in levels]
        self._fine, self._maturity, kernel = fine, maturity, model.kernel(hurst)
        self._tiles = {steps: Tile(steps) for _, steps in levels}
        self._simulators = [
            (simulator_of(scheme, model, Mesh(hurst, kernel, steps, maturity)), steps)
            for scheme, steps in levels
            if isinstance(scheme, GeneralScheme)
        ]

    def take(self, tile: Tile) -> None:
        """The next stretch of the reference path."""
        fine, stretch = (tile.xi, tile.driver), (tile.first_step, tile.steps)
        for steps, coarse in self._tiles.items():
            periods.read_off(fine, *stretch, self._fine // steps, (coarse.xi, coarse.driver))
            coarse.driver_end[:] = tile.driver_end

    def supply(self, steps: int, seed: int, block_start: int) -> Supply:
        """Return the noise of the block whose reference path was taken last."""
        return partial(_supply, self._tiles[steps], self._maturity / steps, seed, block_start)

    def finish(self, seed: int, block_start: int) -> tuple[Floats, Floats]:
        """X and Q of the block, as (path, level)."""
        x, q = np.empty((2, BLOCK, len(self._simulators)))
        for column, (simulate, steps) in enumerate(self._simulators):
            noise = Noise(BLOCK, steps, self.supply(steps, seed, block_start))
            x[:, column], q[:, column] = sums_of(simulate, noise, self._shows[column])
        return x, q
