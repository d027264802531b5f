"""A vectorised polynomial whose coefficients vary with the step."""

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled import simd
from rwpipe.numerics.compiled.simd import fma, load, store
from rwpipe.numerics.compiled.tiles import LANES

_PAIR = 2 * LANES


@simd.bare_kernel
def horner(coefficients: Floats, tile: Floats, out: Floats) -> None:
    """out = Σ coefficients[k]·tile^k, where each coefficient is (step, lane)."""
    top, size = len(coefficients) - 1, tile[0].size
    for group in range(tile.shape[0]):
        for at in range(0, size, _PAIR):
            x = load(tile, group * size + at, _PAIR)
            total = load(coefficients, top * size + at, _PAIR)
            for power in range(top - 1, -1, -1):
                total = fma(total, x, load(coefficients, power * size + at, _PAIR))
            store(out, group * size + at, total)
