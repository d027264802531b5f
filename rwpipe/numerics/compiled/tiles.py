"""Tiles: arrays of shape (group, step, lane), where path = group·LANES + lane."""

import math

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers

LANES = 8
GROUPS = 16
BLOCK = GROUPS * LANES
"""Paths sampled together. Blocks start at multiples of this, whatever the shard size."""

TILE_STEPS = 128
"""One group's share of three tiles then fits a 32 kB first-level cache."""


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    return _aligned(np.zeros(math.prod(shape) + 8), shape)


def aligned_empty(*shape: int) -> Floats:
    return _aligned(np.empty(math.prod(shape) + 8), shape)


def _aligned(padded: Floats, shape: tuple[int, ...]) -> Floats:
    skip = -padded.ctypes.data % 64 // 8
    return padded[skip : skip + len(padded) - 8].reshape(shape)


def to_tile(rows: Floats) -> Floats:
    """Turn an array of shape (path, step) into a tile."""
    return np.ascontiguousarray(rows.reshape(-1, LANES, rows.shape[1]).transpose(0, 2, 1))


def to_rows(tile: Floats) -> Floats:
    """Turn a tile into an array of shape (path, step)."""
    return tile.transpose(0, 2, 1).reshape(-1, tile.shape[1])


def on_lanes(values: Floats) -> Floats:
    """One value per row of a tile."""
    return np.repeat(np.ravel(values)[:, None], LANES, axis=1)


def steps_of_rows(first: int, length: int, steps: int) -> Integers:
    """The step of each row of a tile that starts at `first`. Rows past the mesh repeat its last."""
    return np.minimum(first + np.arange(length + length % 2), steps - 1)


def as_tile(values: Floats, like: Floats) -> Floats:
    """The kernels check no bounds, so they must get a whole tile whatever a model returns."""
    if np.shape(values) != like.shape:
        values = np.broadcast_to(values, like.shape).copy()
    return np.ascontiguousarray(values, dtype=float)


class Tile:
    """A stretch of some paths: `steps` rows from `first_step`, and padding to an even length.

    Row i holds ξ = ΔW_i/√Δ, a second normal η, and the driver at the left end of step i.
    """

    def __init__(self, steps: int, groups: int = GROUPS) -> None:
        self.first_step, self.steps = 0, steps
        shape = (groups, steps + steps % 2, LANES)
        self.xi, self.eta, self.driver = (aligned_zeros(*shape) for _ in range(3))
        self.driver_end = np.zeros((groups, LANES))
        self.memory: Floats = np.zeros((groups, 0, LANES))

    def set_driver(self, at_right_ends: Floats) -> None:
        """Take whole paths V_1…V_n."""
        self.driver[:, 1 : self.steps] = at_right_ends[:, :-1]
        self.driver_end[:] = at_right_ends[:, -1]
