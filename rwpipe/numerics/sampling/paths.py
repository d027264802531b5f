"""Paths of the driver and its Brownian increments, handed out in cache-sized tiles."""

import math
from collections.abc import Iterator

import numpy as np

from rwpipe.numerics.compiled.stream import fill_normals
from rwpipe.numerics.compiled.tiles import BLOCK, TILE_STEPS, Tile
from rwpipe.numerics.gaussian.factor import Factor


def tile_length(factor: Factor) -> int:
    """Steps per tile: equal stretches, so that the last one wastes little."""
    if not factor.streams:
        return factor.steps
    return math.ceil(factor.steps / math.ceil(factor.steps / TILE_STEPS))


def block_starts(first_path: int, count: int) -> range:
    """The first path of each block that holds one of these paths."""
    return range(first_path - first_path % BLOCK, first_path + count, BLOCK)


def tiles_of_block(factor: Factor, seed: int, block_start: int, tile: Tile) -> Iterator[Tile]:
    """Refill `tile` with each stretch of one block of paths in turn."""
    key, length = np.uint64(seed), tile_length(factor)
    for first_step in range(0, factor.steps, length):
        tile.first_step, tile.steps = first_step, min(length, factor.steps - first_step)
        fill_normals(key, 0, block_start, first_step, tile.xi, tile.eta)
        factor.respond(tile)
        if factor.mixes_normals:
            # Coarse schemes need an η that is independent of the increments.
            fill_normals(key, 1, block_start, first_step, np.empty_like(tile.xi), tile.eta)
        yield tile
