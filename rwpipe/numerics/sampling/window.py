"""The VIX on every level of a Gaussian driver, from a few normals that all levels share.

It is drawn from its own law, apart from X and Q, since no payoff reads both.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.stream import fill_rows
from rwpipe.numerics.compiled.tiles import BLOCK, aligned_empty
from rwpipe.numerics.gaussian.window import Basis, true_loadings
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.models import Model
from rwpipe.numerics.interface.schemes import Level
from rwpipe.numerics.interface.window import window_law
from rwpipe.numerics.payoffs.vix import Window
from rwpipe.numerics.sampling.draws import WINDOW_SUBSTREAM
from rwpipe.numerics.sampling.paths import block_starts
from rwpipe.numerics.sampling.terminal import Terminal

FACTORS = 24


def window_factors(seed: int, block_start: int, count: int = FACTORS) -> Floats:
    """Return the normals of one block as (path, factor). The first moves the whole window."""
    rows = aligned_empty(count + count % 2, BLOCK)
    fill_rows(np.uint64(seed), WINDOW_SUBSTREAM, block_start, 0, 1.0, rows)
    return rows[:count].T


class WindowLevels:
    """It holds no state between calls, so threads may share it."""

    def __init__(
        self, model: Model, hurst: float, maturity: float, levels: Sequence[Level], window: Window
    ) -> None:
        self.model = model
        common = Basis.on(window.length, true_loadings(model.kernel(hurst), maturity))
        self._levels: list[tuple[Floats, Callable[[Floats], Floats]]] = []
        for scheme, steps in levels:
            assert isinstance(scheme, GaussianScheme), "a study refuses the VIX under any other"
            law = window_law(model, scheme, hurst, steps, maturity, window)
            # Any orthonormal combinations of the factors keep the level's law. These bring it
            # closest to the true driver (Schönemann, 1966), and so keep the differences small.
            target = common.at(window.nodes(steps)[0])[:, :FACTORS]
            left, _, right = np.linalg.svd((law.weights * target.T) @ law.loadings, False)
            self._levels.append((left @ right, law.square(law.loadings)))

    def vix(self, factors: Floats, levels: slice = slice(None)) -> Floats:
        """Return it as (path, level)."""
        squares = [square(factors @ rotation) for rotation, square in self._levels[levels]]
        return np.sqrt(np.transpose(squares))


class WindowSampler:
    """The sampler of a study of the VIX alone. It makes no path, so the first factor is its X."""

    def __init__(
        self, model: Model, hurst: float, maturity: float, levels: Sequence[Level]
    ) -> None:
        self.model, self.hurst, self.maturity, self.levels = model, hurst, maturity, levels

    def blocks(self, seed: int, first_path: int, count: int) -> Iterator[Terminal]:
        for start in block_starts(first_path, count):
            x = np.broadcast_to(window_factors(seed, start, 1), (BLOCK, len(self.levels)))
            yield Terminal(x, np.zeros_like(x))

    def sample(self, seed: int, first_path: int, count: int) -> Terminal:
        whole = np.concatenate(list(self.blocks(seed, first_path, count)), axis=1)
        return Terminal(*whole[:, first_path % BLOCK :][:, :count])
