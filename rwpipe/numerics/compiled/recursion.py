"""The state-space recursion over a tile, with four states at a time held in registers."""

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled import simd
from rwpipe.numerics.compiled.simd import fma, load, store
from rwpipe.numerics.compiled.tiles import LANES


@simd.inlined
def _four_states(
    a: Floats, c: Floats, g: Floats, steps: int, xi: Floats, eta: Floats, y: Floats, v: Floats
) -> None:
    y0, y1 = load(y, 0, LANES), load(y, LANES, LANES)
    y2, y3 = load(y, 2 * LANES, LANES), load(y, 3 * LANES, LANES)
    for step in range(steps):
        at = step * LANES
        partial = fma(y1, c[1], fma(y0, c[0], load(v, at, LANES)))
        total = fma(y3, c[3], fma(y2, c[2], partial))
        dw = load(xi, at, LANES)
        y0, y1 = fma(y0, a[0], dw), fma(y1, a[1], dw)
        y2, y3 = fma(y2, a[2], dw), fma(y3, a[3], dw)
        store(v, at, total)
        dz = load(eta, at, LANES)
        y0, y1 = fma(dz, g[step, 0], y0), fma(dz, g[step, 1], y1)
        y2, y3 = fma(dz, g[step, 2], y2), fma(dz, g[step, 3], y3)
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
    padded = np.zeros((steps + 1) * LANES)
    history = padded[-np.int64(padded.ctypes.data) % 64 // 8 :]  # on a cache line
    zero, spreads = load(history, 0, LANES), spread[first_step:]
    for group in range(xi.shape[0]):
        dw, dz, out = xi[group], eta[group], driver[group]
        for quad in range(decay.shape[0]):
            g, y = gain[quad, first_step:], memory[group, 4 * quad :]
            _four_states(decay[quad], readout[quad], g, steps, dw, dz, y, history)
        carried = load(driver_end, group * LANES, LANES)
        for step in range(steps):
            at = step * LANES
            store(out, at, carried)
            carried = fma(load(dw, at, LANES), direct, load(history, at, LANES))
            carried = fma(load(dz, at, LANES), spreads[step], carried)
            store(history, at, zero)
        store(driver_end, group * LANES, carried)


@simd.kernel
def invert(
    factor: tuple[Floats, Floats, Floats, float, Floats], tile: tuple[Floats, Floats, Floats]
) -> None:
    """Find the η with which `advance` turns ξ into this driver, but for the last step's."""
    decay, readout, gain, direct, spread = factor
    xi, eta, driver = tile
    memory = np.zeros((4 * len(decay) + 1, LANES))
    zero = load(memory, 4 * len(decay) * LANES, LANES)
    for group in range(xi.shape[0]):
        memory[:] = 0
        increments, values, out, history = xi[group], driver[group], eta[group], zero
        for step in range(len(spread) - 1):
            at, per_spread = step * LANES, 1 / spread[step] if spread[step] > 0 else 0.0
            dw = load(increments, at, LANES)
            dz = (fma(dw, -direct, load(values, at + LANES, LANES)) - history) * per_spread
            store(out, at, dz)
            history = zero
            for quad in range(len(decay)):
                partial = zero
                for state in range(4):
                    place = (4 * quad + state) * LANES
                    y = fma(load(memory, place, LANES), decay[quad, state], dw)
                    y = fma(dz, gain[quad, step, state], y)
                    store(memory, place, y)
                    partial = fma(y, readout[quad, state], partial)
                history = history + partial
