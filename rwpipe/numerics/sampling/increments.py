"""The increments of X and Q between some mesh points, on each level of one block of paths."""

from collections.abc import Mapping, Sequence

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled import asset_paths
from rwpipe.numerics.compiled.tiles import BLOCK, GROUPS, Tile, aligned_empty
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.schemes import Level
from rwpipe.numerics.schemes.left_point import LeftPoint

Increments = tuple[Floats, Floats]
"""Those of X and of Q, each as (interval, path)."""


def between(terms: Floats, ends: Integers) -> Floats:
    """Add up (row, path) over the intervals that end after these numbers of rows."""
    if len(ends) == len(terms):
        return np.ascontiguousarray(terms)
    width = len(terms) // len(ends)
    if ends[0] == width and (np.diff(ends) == width).all():
        return np.ascontiguousarray(terms.reshape(len(ends), width, -1).sum(axis=1))
    return np.ascontiguousarray(np.add.reduceat(terms, np.r_[0, ends[:-1]], axis=0))


class _Readings:
    """The levels that are read off one series of tiles."""

    def __init__(self, ends: Mapping[int, Integers], steps: int, maturity: float) -> None:
        """`ends` is by each level's steps, and `steps` are those of the tiles."""
        ratios = np.array([steps // own for own in ends], dtype=np.int64)
        marks = np.concatenate([own * (steps // n) for n, own in ends.items()])
        rows = np.cumsum([0, *map(len, ends.values())])
        self._levels = ratios, rows, marks, maturity * ratios / steps
        self._carried = np.zeros((GROUPS, len(ends), asset_paths.CARRIED))
        x, q = self._out = aligned_empty(len(marks), BLOCK), aligned_empty(len(marks), BLOCK)
        self.increments = {
            own: (x[first:last], q[first:last])
            for own, first, last in zip(ends, rows, rows[1:], strict=False)
        }

    def take(self, tile: Tile, psi: Floats) -> None:
        if tile.first_step == 0:
            self._carried[:] = 0
        stretch = psi, tile.xi, tile.first_step, tile.steps
        asset_paths.sum_between_marks(stretch, self._levels, self._carried, self._out)


class Recorder:
    """A `Watcher` of levels that share a reference path. It serves one thread.

    With `with_left_point`, it also reads that scheme off the path on each general scheme's mesh.
    """

    def __init__(
        self,
        levels: Sequence[Level],
        ends: Mapping[int, Integers],
        maturity: float,
        with_left_point: bool,
    ) -> None:
        """`ends` holds the ends of the intervals, for each number of steps."""
        self._ends, self._own = ends, dict[Level, _Readings]()
        self.increments: dict[Level, Increments] = {}
        """Those of the last block. The arrays are overwritten by the next."""
        read_off = [level for level in levels if level.scheme.reads_reference]
        for level in (level for level in levels if not level.scheme.reads_reference):
            steps = level.steps
            if isinstance(level.scheme, GaussianScheme):
                self._own[level] = _Readings({steps: ends[steps]}, steps, maturity)
                self.increments[level] = self._own[level].increments[steps]
            elif with_left_point:
                read_off.append(Level(LeftPoint(), steps))
        self._shared = None
        if read_off:
            own_ends = {steps: ends[steps] for _, steps in read_off}
            self._shared = _Readings(own_ends, levels[-1].steps, maturity)
            self.increments |= {own: self._shared.increments[own.steps] for own in read_off}

    def reference(self, tile: Tile, psi: Floats) -> None:
        if self._shared:
            self._shared.take(tile, psi)

    def own(self, level: Level, tile: Tile, psi: Floats) -> None:
        self._own[level].take(tile, psi)

    def terms(self, level: Level, x: Floats, q: Floats) -> None:
        ends = self._ends[level.steps]
        self.increments[level] = between(x.T, ends), between(q.T, ends)
