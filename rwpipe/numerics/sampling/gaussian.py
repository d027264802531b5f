"""The levels of Gaussian schemes: readings of the reference path, and paths coupled to it."""

import math
from collections.abc import Sequence
from typing import Protocol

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
from rwpipe.numerics.interface.forward_variance import model_under
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.models import Integrand, Model
from rwpipe.numerics.interface.schemes import Level
from rwpipe.numerics.sampling.coupling import coupling_weights
from rwpipe.numerics.sampling.general import WatcherOfTerms
from rwpipe.numerics.sampling.paths import tile_length

_NO_RATIOS = np.zeros(0, dtype=np.int64)


class Watcher(Protocol):
    """Is shown each tile of a block of paths with its ψ, and changes neither."""

    def reference(self, tile: Tile, psi: Floats) -> None:
        """The next stretch of the reference path."""

    def own(self, level: Level, tile: Tile, psi: Floats) -> None:
        """The whole paths of a level whose scheme has a filter."""


class Watchers:
    """Several watchers. Those that have the method `terms` see the general schemes too."""

    def __init__(self, watchers: Sequence[Watcher]) -> None:
        self._watchers = watchers

    def reference(self, tile: Tile, psi: Floats) -> None:
        for watcher in self._watchers:
            watcher.reference(tile, psi)

    def own(self, level: Level, tile: Tile, psi: Floats) -> None:
        for watcher in self._watchers:
            watcher.own(level, tile, psi)

    def terms(self, level: Level, x: Floats, q: Floats) -> None:
        for watcher in self._watchers:
            if isinstance(watcher, WatcherOfTerms):
                watcher.terms(level, x, q)


class GaussianPlan:
    """The work for the levels of Gaussian schemes that does not depend on the paths."""

    def __init__(
        self, model: Model, hurst: float, maturity: float, levels: Sequence[Level], factor: Factor
    ) -> None:
        self.model, self._hurst, self._maturity = model, hurst, maturity
        kernel, n, length = model.kernel(hurst), factor.steps, tile_length(factor)
        self.integrands = {first: self.integrand(n, first, length) for first in range(0, n, length)}
        self.filters = {
            level: level.scheme.filter(kernel, level.steps, maturity)
            for level in levels
            if isinstance(level.scheme, GaussianScheme)
        }
        on_path = [level for level, own in self.filters.items() if own is None]
        coarse = [level for level in on_path if level.steps < n]
        self.ratios = np.array([n // level.steps for level in coarse], dtype=np.int64)
        self.models = {
            level: model_under(model, level.scheme, hurst, level.steps, maturity)
            for level in levels
            if isinstance(level.scheme, GaussianScheme)
        }
        self.own = {
            level: (own, self.integrand(level.steps, model=self.models[level]))
            for level, own in self.filters.items()
            if own is not None
        }
        self.couplings = {
            steps: coupling_weights(kernel, n // steps, maturity / steps) for _, steps in self.own
        }
        # The sums come as: the reference, coarser readings of it, then the schemes' own paths.
        slots = {level: slot for slot, level in enumerate([*coarse, *self.own], 1)}
        self.slots = [slots.get(level, 0) for level in self.filters]
        meshes = [n if level in on_path else level.steps for level in self.filters]
        self.x_scale = np.array([math.sqrt(maturity / steps) for steps in meshes])
        self.q_scale = np.array([maturity / level.steps for level in self.filters])

    def integrand(
        self, steps: int, first: int = 0, length: int | None = None, model: Model | None = None
    ) -> Integrand:
        """ψ on tiles that hold a stretch of a mesh, by default all of it."""
        times = on_lanes(self._maturity * steps_of_rows(first, length or steps, steps) / steps)
        psi = (model or self.model).integrand(self._hurst, times)
        return lambda driver: as_tile(psi(driver), driver)


class GaussianLevels:
    """The sums of one block of paths at a time. It serves one thread."""

    def __init__(self, plan: GaussianPlan, watcher: Watcher | None) -> None:
        self._plan, self._watcher = plan, watcher
        self._coarse = {steps: Tile(steps) for steps in plan.couplings}
        self._sums = np.zeros((GROUPS, 1 + len(plan.ratios), integrals.SLOTS))

    def take(self, tile: Tile) -> None:
        """The next stretch of the reference path."""
        plan, stretch = self._plan, (tile.first_step, tile.steps)
        if tile.first_step == 0:
            self._sums[:] = 0
            for coarse in self._coarse.values():
                coarse.xi[:] = coarse.eta[:] = 0
        values = plan.integrands[tile.first_step](tile.driver)
        integrals.accumulate(values, tile.xi, *stretch, plan.ratios, self._sums)
        for steps, weights in plan.couplings.items():
            target = self._coarse[steps].xi, self._coarse[steps].eta
            integrals.coarsen((tile.xi, tile.eta), *stretch, weights, target)
        if self._watcher:
            self._watcher.reference(tile, values)

    def finish(self, seed: int, block_start: int) -> tuple[Floats, Floats]:
        """X and Q of the block, as (path, level)."""
        plan = self._plan
        own_sums = np.zeros((len(plan.own), GROUPS, 1, integrals.SLOTS))
        for (level, (own, psi)), out in zip(plan.own.items(), own_sums, strict=True):
            tile = self._coarse[level.steps]
            own.respond(tile)
            values = psi(tile.driver)
            integrals.accumulate(values, tile.xi, 0, level.steps, _NO_RATIOS, out)
            if self._watcher:
                self._watcher.own(level, tile, values)
        sums = np.concatenate([self._sums, *own_sums], axis=1)[:, plan.slots].transpose(0, 2, 1)
        x = sums[:, integrals.X : integrals.X + LANES] * plan.x_scale
        q = sums[:, integrals.Q : integrals.Q + LANES] * plan.q_scale
        return x.reshape(BLOCK, -1), q.reshape(BLOCK, -1)
