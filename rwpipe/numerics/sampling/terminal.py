"""Terminal values X and Q of every level, all from one path on the reference mesh."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.tiles import BLOCK, Tile
from rwpipe.numerics.gaussian.factor import Factor
from rwpipe.numerics.interface.general import GeneralScheme
from rwpipe.numerics.interface.models import AnyModel, Model
from rwpipe.numerics.interface.schemes import Level
from rwpipe.numerics.payoffs.observables import Observed, Q, X
from rwpipe.numerics.sampling.gaussian import GaussianLevels, GaussianPlan, Watcher
from rwpipe.numerics.sampling.general import GeneralLevels, WatcherOfTerms
from rwpipe.numerics.sampling.paths import block_starts, tile_length, tiles_of_block


class Terminal(NamedTuple):
    """X = Σψ·ΔW and Q = Σψ²·Δ, each of shape (path, level)."""

    x: Floats
    q: Floats

    @property
    def observed(self) -> Observed:
        return {X: self.x, Q: self.q}


class Sampler:
    """Samples any range of paths. It holds no state between calls, so threads may share it."""

    def __init__(
        self,
        model: AnyModel,
        hurst: float,
        maturity: float,
        levels: Sequence[Level],
        factor: Factor,
    ) -> None:
        self.model, self.hurst, self.maturity = model, hurst, maturity
        self.levels, self.factor = levels, factor
        is_general = [isinstance(scheme, GeneralScheme) for scheme, _ in levels]
        self.gaussian: GaussianPlan | None = None
        if isinstance(model, Model) and not all(is_general):
            self.gaussian = GaussianPlan(model, hurst, maturity, levels, factor)
        self._general = [level for level, is_one in zip(levels, is_general, strict=True) if is_one]
        self._columns = np.argsort(np.argsort(is_general, stable=True))

    def sample(self, seed: int, first_path: int, count: int) -> Terminal:
        """Paths first_path … first_path + count − 1."""
        x, q = np.empty((2, len(block_starts(first_path, count)), BLOCK, len(self.levels)))
        for index, block in enumerate(self.blocks(seed, first_path, count)):
            x[index], q[index] = block
        wanted = slice(first_path % BLOCK, first_path % BLOCK + count)
        return Terminal(*(values.reshape(-1, len(self.levels))[wanted] for values in (x, q)))

    def blocks(
        self, seed: int, first_path: int, count: int, watcher: Watcher | None = None
    ) -> Iterator[Terminal]:
        """Yield each whole block that holds one of these paths."""
        fine, families = Tile(tile_length(self.factor)), self._families(watcher)
        for start in block_starts(first_path, count):
            with np.errstate(all="ignore"):
                for tile in tiles_of_block(self.factor, seed, start, fine):
                    for family in families:
                        family.take(tile)
                parts = [family.finish(seed, start) for family in families]
            if len(parts) == 1:
                yield Terminal(*parts[0])
            else:
                yield Terminal(*np.concatenate(parts, axis=2)[:, :, self._columns])

    def _families(self, watcher: Watcher | None) -> list[GaussianLevels | GeneralLevels]:
        families: list[GaussianLevels | GeneralLevels] = []
        if self.gaussian:
            families.append(GaussianLevels(self.gaussian, watcher))
        if self._general:
            place = self.model, self.hurst, self.maturity
            own = watcher if isinstance(watcher, WatcherOfTerms) else None
            families.append(GeneralLevels(*place, self._general, self.factor.steps, own))
        return families
