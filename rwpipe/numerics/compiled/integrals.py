"""Running sums over tiles: the integrals X and Q, and the normals of coarser meshes."""

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled import simd
from rwpipe.numerics.compiled.simd import fma, load, store
from rwpipe.numerics.compiled.tiles import LANES

X, Q, _WALK, _HELD = (slot * LANES for slot in range(4))
SLOTS = 4 * LANES


@simd.kernel
def accumulate(
    psi: Floats, xi: Floats, first_step: int, steps: int, ratios: Integers, sums: Floats
) -> None:
    """Add Σψξ and Σψ² to sums[:, 0], and to sums[:, 1 + l] with ψ held for ratios[l] steps."""
    walk = np.empty((steps + 1, LANES))
    for group in range(xi.shape[0]):
        own, values, dw = sums[group, 0], psi[group], xi[group]
        x, q, w = load(own, X, LANES), load(own, Q, LANES), load(own, _WALK, LANES)
        for step in range(steps):
            value, increment = load(values, step * LANES, LANES), load(dw, step * LANES, LANES)
            store(walk, step * LANES, w)
            x, q, w = fma(value, increment, x), fma(value, value, q), w + increment
        store(walk, steps * LANES, w)
        store(own, X, x)
        store(own, Q, q)
        store(own, _WALK, w)
        for level in range(len(ratios)):
            _accumulate_coarse(
                values, walk, first_step, steps, ratios[level], sums[group, level + 1]
            )


@simd.inlined
def _accumulate_coarse(
    psi: Floats, walk: Floats, first_step: int, steps: int, ratio: int, sums: Floats
) -> None:
    x, q = load(sums, X, LANES), load(sums, Q, LANES)
    start, held = load(sums, _WALK, LANES), load(sums, _HELD, LANES)
    for step in range(-first_step % ratio, steps + 1, ratio):
        if step > 0:
            end = load(walk, step * LANES, LANES)
            x, q, start = fma(held, end - start, x), fma(held, held, q), end
        if step < steps:
            held = load(psi, step * LANES, LANES)
    store(sums, X, x)
    store(sums, Q, q)
    store(sums, _WALK, start)
    store(sums, _HELD, held)


@simd.kernel
def coarsen(
    fine: tuple[Floats, Floats],
    first_step: int,
    steps: int,
    weights: Floats,
    coarse: tuple[Floats, Floats],
) -> None:
    """Add a fine tile's share to the coarse (ξ, η), by the rows of `coupling_weights`."""
    ratio = len(weights)
    for group in range(fine[0].shape[0]):
        xi, eta = fine[0][group], fine[1][group]
        coarse_xi, coarse_eta = coarse[0][group], coarse[1][group]
        step = 0
        while step < steps:
            cell, place = divmod(first_step + step, ratio)
            first, second = (
                load(coarse_xi, cell * LANES, LANES),
                load(coarse_eta, cell * LANES, LANES),
            )
            for row in range(place, min(ratio, place + steps - step)):
                dw, dz = load(xi, step * LANES, LANES), load(eta, step * LANES, LANES)
                first = fma(dw, weights[row, 0], first)
                second = second + fma(dz, weights[row, 2], dw * weights[row, 1])
                step += 1
            store(coarse_xi, cell * LANES, first)
            store(coarse_eta, cell * LANES, second)
