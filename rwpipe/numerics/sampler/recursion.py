"""The state-space recursion over a tile, with four states at a time held in registers."""

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.sampler import simd
from rwpipe.numerics.sampler.simd import fma, load, store
from rwpipe.numerics.sampler.tiles import LANES


@simd.inlined
def _four_states(
    a: Floats, c: Floats, g: Floats, steps: int, xi: Floats, eta: Floats, y: Floats, v: Floats
) -> None:
    y0, y1 = load(y, 0, LANES), load(y, LANES, LANES)
    y2, y3 = load(y, 2 * LANES, LANES), load(y, 3 * LANES, LANES)
    for step in range(steps):
        at = step * LANES
        partial = fma(y1, c[1], fma(y0, c[0], load(v, at, LANES)))
        store(v, at, fma(y3, c[3], fma(y2, c[2], partial)))
        dw, dz = load(xi, at, LANES), load(eta, at, LANES)
        y0 = fma(dz, g[step, 0], fma(y0, a[0], dw))
        y1 = fma(dz, g[step, 1], fma(y1, a[1], dw))
        y2 = fma(dz, g[step, 2], fma(y2, a[2], dw))
        y3 = fma(dz, g[step, 3], fma(y3, a[3], dw))
    store(y, 0, y0)
    store(y, LANES, y1)
    store(y, 2 * LANES, y2)
    store(y, 3 * LANES, y3)


@simd.kernel
def advance(
    factor: tuple[Floats, Floats, Floats, float, Floats],
    first_step: int,
    steps: int,
    tile: tuple[Floats, Floats, Floats, Floats, Floats],
) -> None:
    """Run `StateSpace`'s recursion for some steps."""
    decay, readout, gain, direct, spread = factor
    xi, eta, memory, driver, driver_end = tile
    padded = np.empty((steps + 1) * LANES)
    ahead = padded[-np.int64(padded.ctypes.data) % 64 // 8 :]  # on a cache line
    for group in range(xi.shape[0]):
        dw, dz, out = xi[group], eta[group], driver[group]
        for step in range(steps):
            at = step * LANES
            own = load(dw, at, LANES) * direct
            store(ahead, at, fma(load(dz, at, LANES), spread[first_step + step], own))
        for quad in range(decay.shape[0]):
            g, y = gain[quad, first_step:], memory[group, 4 * quad :]
            _four_states(decay[quad], readout[quad], g, steps, dw, dz, y, ahead)
        carried = load(driver_end, group * LANES, LANES)
        for step in range(steps):
            store(out, step * LANES, carried)
            carried = load(ahead, step * LANES, LANES)
        store(driver_end, group * LANES, carried)
