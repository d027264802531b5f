"""The increments of X and Q between some mesh points, on each level of one block of paths."""

from collections.abc import Mapping, Sequence

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled import marks
from rwpipe.numerics.compiled.tiles import BLOCK, GROUPS, LANES, Tile, aligned_empty, to_tile
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.schemes import Level

Increments = tuple[Floats, Floats]
"""Those of X and of Q, as tiles with a row for each interval."""


class _Readings:
    """The levels that are read off one series of tiles."""

    def __init__(self, ends: Mapping[int, Integers], steps: int, maturity: float) -> None:
        """`ends` is by each level's steps, and `steps` are those of the tiles."""
        ratios = np.array([steps // own for own in ends], dtype=np.int64)
        places = np.concatenate([own * (steps // n) for n, own in ends.items()])
        starts = np.cumsum([0, *map(len, ends.values())])
        self._levels = ratios, starts, places, maturity * ratios / steps
        self._carried = np.zeros((GROUPS, len(ends), marks.CARRIED))
        self._out = aligned_empty(2, BLOCK * len(places))
        parts = np.split(self._out, BLOCK * starts[1:-1], axis=1)
        self.increments = {
            own: (x.reshape(GROUPS, -1, LANES), q.reshape(GROUPS, -1, LANES))
            for own, (x, q) in zip(ends, parts, strict=True)
        }

    def take(self, tile: Tile, psi: Floats) -> None:
        if tile.first_step == 0:
            self._carried[:] = 0
        stretch = psi, tile.xi, tile.first_step, tile.steps
        marks.sum_between_marks(stretch, self._levels, self._carried, self._out)


class Recorder:
    """A `Watcher` of levels that share a reference path. It serves one thread."""

    def __init__(
        self,
        levels: Sequence[Level],
        ends: Mapping[int, Integers],
        maturity: float,
        is_hedged: bool,
    ) -> None:
        """`ends` holds the ends of the intervals, for each number of steps."""
        self._ends, self._columns = ends, {level: column for column, level in enumerate(levels)}
        self._own = {
            level: _Readings({level.steps: ends[level.steps]}, level.steps, maturity)
            for level in levels
            if isinstance(level.scheme, GaussianScheme) and not level.scheme.reads_reference
        }
        others = [level for level in levels if level not in self._own]
        read_off = {n: ends[n] for scheme, n in others if scheme.reads_reference or is_hedged}
        self._shared = _Readings(read_off, levels[-1].steps, maturity) if read_off else None
        self.left_point = self._shared.increments if self._shared else {}
        """By the steps, those of that scheme. A general scheme's hedge reads them."""
        self.increments = [
            (self._own[level].increments if level in self._own else self.left_point).get(
                level.steps, (np.zeros(0), np.zeros(0))
            )
            for level in levels
        ]
        """Those of each level on the last block. The next block overwrites them."""

    def reference(self, tile: Tile, psi: Floats) -> None:
        if self._shared:
            self._shared.take(tile, psi)

    def own(self, level: Level, tile: Tile, psi: Floats) -> None:
        self._own[level].take(tile, psi)

    def terms(self, level: Level, x: Floats, q: Floats) -> None:
        starts = np.r_[0, self._ends[level.steps][:-1]]
        x, q = (to_tile(np.add.reduceat(own, starts, axis=1)) for own in (x, q))
        self.increments[self._columns[level]] = x, q
