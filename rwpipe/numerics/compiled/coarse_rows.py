"""Sums of fine increments over the steps of a coarser mesh, for arrays of shape (step, path)."""

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled import simd
from rwpipe.numerics.compiled.heston_layout import WIDTH
from rwpipe.numerics.compiled.simd import fma, load, store


@simd.bare_kernel
def add_to_cells(fine: Floats, first_step: int, weights: Floats, coarse: Floats) -> None:
    """Add each fine step to its cell in coarse[0], and times its place's weight in coarse[1]."""
    (count, paths), ratio, step = fine.shape, len(weights), 0
    while step < count:
        cell, place = divmod(first_step + step, ratio)
        taken = min(ratio - place, count - step)
        for path in range(0, paths, WIDTH):
            first, second = cell * paths + path, (coarse.shape[1] + cell) * paths + path
            plain, weighted = load(coarse, first, WIDTH), load(coarse, second, WIDTH)
            for row in range(taken):
                value = load(fine, (step + row) * paths + path, WIDTH)
                plain, weighted = plain + value, fma(value, weights[place + row], weighted)
            store(coarse, first, plain)
            store(coarse, second, weighted)
        step += taken
