"""Sums between mesh points: of X and Q, and of the asset's own noise. All arrays are tiles."""

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled import simd
from rwpipe.numerics.compiled.simd import fma, load, sqrt, store
from rwpipe.numerics.compiled.tiles import GROUPS, LANES

_X, _Q, _START, _HELD = (slot * LANES for slot in range(4))
CARRIED = 4 * LANES

_ZEROS = np.zeros(LANES)
_Three = tuple[Floats, Floats, Floats]


@simd.kernel
def sum_between_marks(
    tile: tuple[Floats, Floats, int, int],
    levels: tuple[Integers, Integers, Integers, Floats],
    carried: Floats,
    out: Floats,
) -> None:
    """Write X's and Q's increments between the marks of each level that is read off a tile.

    `tile` is ψ, ξ, its first step and its steps. `levels` has each one's steps of the tile per
    step of its own, the place of its first mark, all the marks in steps of the tile, and its Δ.
    `carried` is (group, level, CARRIED), and takes what is left over to the next tile. Each of the
    two rows of `out` holds the levels' tiles, one after the other.
    """
    (psi, xi, first_step, steps), (ratios, starts, marks, lengths) = tile, levels
    walk, zero, of_q = np.empty((steps + 1, LANES)), load(_ZEROS, 0, LANES), out.shape[1]
    next_marks = starts[:-1].copy()
    for level in range(len(ratios)):
        own = marks[starts[level] : starts[level + 1]]
        next_marks[level] += np.searchsorted(own, first_step, side="right")
    for group in range(xi.shape[0]):
        w, first = zero, group * xi.shape[1] * LANES
        for step in range(steps):
            store(walk, step * LANES, w)
            w = w + load(xi, first + step * LANES, LANES)
        store(walk, steps * LANES, w)
        for level in range(len(ratios)):
            ratio, mark, length = ratios[level], next_marks[level], lengths[level]
            at, root = (group * len(ratios) + level) * CARRIED, np.sqrt(length / ratio)
            x, q = load(carried, at + _X, LANES), load(carried, at + _Q, LANES)
            start, held = load(carried, at + _START, LANES), load(carried, at + _HELD, LANES)
            rows = (GROUPS - 1) * starts[level] + group * (starts[level + 1] - starts[level])
            for step in range(-first_step % ratio, steps + 1, ratio):
                if step > 0:
                    end = load(walk, step * LANES, LANES)
                    x, q, start = fma(held, end - start, x), fma(held, held, q), end
                    if first_step + step == marks[mark]:
                        store(out, (rows + mark) * LANES, x * root)
                        store(out, of_q + (rows + mark) * LANES, q * length)
                        x, q, mark = zero, zero, mark + 1
                if step < steps:
                    held = load(psi, first + step * LANES, LANES)
            store(carried, at + _X, x)
            store(carried, at + _Q, q)
            store(carried, at + _START, start - w)
            store(carried, at + _HELD, held)


@simd.bare_kernel
def coarser_normals(normals: Floats, ratio: int, out: Floats) -> None:
    """Each row of `out` becomes the sum of `ratio` rows, scaled to be standard."""
    for group in range(len(out)):
        for row in range(out.shape[1]):
            total, first = load(_ZEROS, 0, LANES), group * normals.shape[1] + row * ratio
            for at in range(first * LANES, (first + ratio) * LANES, LANES):
                total = total + load(normals, at, LANES)
            store(out, (group * out.shape[1] + row) * LANES, total * (1 / np.sqrt(ratio)))


@simd.bare_kernel
def coarser_returns(fine: _Three, ends: Integers, out: _Three) -> None:
    """Give the x, q and normals with which the same asset is seen only after these rows."""
    for group in range(GROUPS):
        row = 0
        for interval in range(len(ends)):
            x = q = noise = load(_ZEROS, 0, LANES)
            while row < ends[interval]:
                at = (group * fine[0].shape[1] + row) * LANES
                own = load(fine[1], at, LANES)
                normal = load(fine[2], (group * fine[2].shape[1] + row) * LANES, LANES)
                x, q, noise = x + load(fine[0], at, LANES), q + own, fma(sqrt(own), normal, noise)
                row += 1
            at = (group * len(ends) + interval) * LANES
            store(out[0], at, x)
            store(out[1], at, q)
            store(out[2], at, noise / sqrt(q + 1e-300))
