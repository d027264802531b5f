"""Direct convolutions over a tile, which beat an FFT on short paths."""

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled import simd
from rwpipe.numerics.compiled.simd import fma, load, store
from rwpipe.numerics.compiled.tiles import LANES

_PAIR = 2 * LANES


@simd.kernel
def convolve(weights: Floats, tile: Floats, out: Floats) -> None:
    """out_i = Σ_k weights[k]·tile_{i−k}, two steps at a time. `weights` covers the padding too."""
    for group in range(tile.shape[0]):
        source, target = tile[group], out[group]
        for step in range(0, tile.shape[1], 2):
            total = load(source, step * LANES, _PAIR) * weights[0]
            for lag in range(1, step + 1):
                total = fma(load(source, (step - lag) * LANES, _PAIR), weights[lag], total)
            store(target, step * LANES, total)
            later = (step + 1) * LANES
            oldest = load(source, 0, LANES)
            store(target, later, fma(oldest, weights[step + 1], load(target, later, LANES)))


@simd.kernel
def add_bands(bands: Floats, tile: Floats, out: Floats) -> None:
    """out_i += Σ_d bands[d, i − d]·tile_{i−d}, with each product rounded before it is added."""
    for group in range(tile.shape[0]):
        source, target = tile[group], out[group]
        for step in range(bands.shape[1]):
            total = load(target, step * LANES, LANES)
            for lag in range(min(len(bands), step + 1)):
                total = total + load(source, (step - lag) * LANES, LANES) * bands[lag, step - lag]
            store(target, step * LANES, total)
