"""The ledgers of all the levels that share a reference path."""

from collections.abc import Mapping

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled import periods
from rwpipe.numerics.compiled.tiles import Tile
from rwpipe.numerics.controls.ledger import Ledger, LevelPlan
from rwpipe.numerics.gaussian.fitted_tail import NoStateSpaceError
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.gaussian.state_space import StateSpace, state_space
from rwpipe.numerics.interface.schemes import Level
from rwpipe.numerics.sampling.paths import tile_length
from rwpipe.numerics.sampling.terminal import Sampler


class LedgerPlans:
    """The work that needs no paths. `edges` may give the periods, for each number of steps."""

    def __init__(self, sampler: Sampler, edges: Mapping[int, Integers] | None = None) -> None:
        gaussian, factor = sampler.gaussian, sampler.factor
        assert gaussian is not None
        self.sampler, self.plans = sampler, dict[Level, LevelPlan]()
        self.levels = sampler.levels
        self.streamed: list[Level] = []
        """Levels that are the reference path itself."""
        self.read_off: dict[Level, StateSpace | None] = {}
        """Levels that are read off the reference path, with the factor of their own mesh."""
        model, hurst, maturity = gaussian.model, sampler.hurst, sampler.maturity
        # A general scheme's level takes the left-point hedges of its mesh. They too have mean zero.
        for level in sampler.levels:
            length, own = level.steps, gaussian.filters.get(level)
            if own is None and level.steps == factor.steps and factor.innovation is not None:
                own, length = factor, tile_length(factor)
                self.streamed.append(level)
            elif own is None:
                own = self.read_off[level] = _factor_on(model.kernel(hurst), level.steps, maturity)
            innovation = own.innovation if own else None
            with np.errstate(all="ignore"):
                seen, own_edges = gaussian.models.get(level, model), (edges or {}).get(level.steps)
                plan = LevelPlan(seen, hurst, maturity, level.steps, length, innovation, own_edges)
            self.plans[level] = plan
        self.integrands = {level: gaussian.integrand(level.steps) for level in self.read_off}

    @property
    def mean_variance(self) -> float:
        return list(self.plans.values())[-1].outlook.mean_variance


def _factor_on(kernel: Kernel, steps: int, maturity: float) -> StateSpace | None:
    try:
        return state_space(kernel, steps, maturity)
    except NoStateSpaceError:  # the hedges that need it are left out
        return None


class Ledgers:
    """A `Watcher` that fills every level's ledger. It serves one thread."""

    def __init__(self, owner: LedgerPlans, strikes: int) -> None:
        self._owner = owner
        self._ledgers = {level: Ledger(plan, strikes) for level, plan in owner.plans.items()}
        self._tiles = {level: Tile(level.steps) for level in owner.read_off}
        n = owner.sampler.factor.steps
        self._copies = [(n // level.steps, tile) for level, tile in self._tiles.items()]
        self._streamed = [self._ledgers[level] for level in owner.streamed]

    def reference(self, tile: Tile, psi: Floats) -> None:
        fine, stretch = (tile.xi, tile.driver), (tile.first_step, tile.steps)
        for ratio, coarse in self._copies:
            periods.read_off(fine, *stretch, ratio, (coarse.xi, coarse.driver))
        for ledger in self._streamed:
            ledger.add(tile, psi)

    def own(self, level: Level, tile: Tile, psi: Floats) -> None:
        self._ledgers[level].add(tile, psi)

    def closed(self) -> dict[Level, Ledger]:
        """Return the ledgers of a block, once the sampler has shown all of it."""
        for level, tile in self._tiles.items():
            if factor := self._owner.read_off[level]:
                factor.recover_eta(tile)
            self.own(level, tile, self._owner.integrands[level](tile.driver))
        return self._ledgers
