"""What samplers have in common that simulate each level on its own, with no Gaussian driver."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from rwpipe.numerics.arrays import Integers
from rwpipe.numerics.compiled.tiles import BLOCK
from rwpipe.numerics.interface.general import GeneralScheme, Noise, Simulator, simulator_of
from rwpipe.numerics.interface.mesh import Mesh
from rwpipe.numerics.interface.schemes import Level
from rwpipe.numerics.interface.traced import Tables, Trace, as_traced
from rwpipe.numerics.interface.traced_models import ModelWithTraces
from rwpipe.numerics.sampling.terminal import Terminal

_MOST_BLOCKS = 16


class LevelSampler(ABC):
    """Samples any range of paths. It holds no state between calls, so threads may share it.

    `tables` has an entry per level, which is empty unless its scheme is traced.
    """

    def __init__(
        self,
        model: ModelWithTraces,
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
        return self.model.mean_variance(self.hurst, self.maturity)

    @property
    def finest_first(self) -> list[tuple[int, Level]]:
        """The levels with their columns. In this order, a shared path is drawn only once."""
        return list(enumerate(self.levels))[::-1]

    @abstractmethod
    def noises(self, seed: int, first_path: int, paths: int) -> Callable[[int], Noise]:
        """Return a function from a level's steps to its noise on some whole blocks."""

    @abstractmethod
    def sample(self, seed: int, first_path: int, count: int) -> Terminal:
        """Paths first_path … first_path + count − 1."""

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


def batch_size(level: Level, values: int) -> int:
    """Return the paths that hold about so many values, to outweigh Python's overhead."""
    blocks = min(values // (BLOCK * level.steps), _MOST_BLOCKS)
    return BLOCK * max(blocks, 1) if as_traced(level.scheme) else BLOCK
