"""Cut a level's paths into hedging periods, and tell at each one's start what is known so far."""

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled import simd
from rwpipe.numerics.compiled.simd import Vec, fma, load, store
from rwpipe.numerics.compiled.tiles import LANES

PSI_XI, PSI_SQUARED, XI, PSI, FORECAST, FIRST_SQUARED = (slot * LANES for slot in range(6))
SLOTS = 6 * LANES
"""A period's sums of ψξ, ψ², ξ, ψ and the forecasts of the next ψ², then its first ψ²."""

_ZEROS = np.zeros(LANES)


@simd.kernel
def read_off(
    fine: tuple[Floats, Floats],
    first_step: int,
    steps: int,
    ratio: int,
    coarse: tuple[Floats, Floats],
) -> None:
    """Add a fine tile's share to the (ξ, driver) of a mesh that is `ratio` times coarser."""
    scale = 1 / np.sqrt(ratio)
    for group in range(fine[0].shape[0]):
        xi, driver = fine[0][group], fine[1][group]
        coarse_xi, coarse_driver = coarse[0][group], coarse[1][group]
        cell, place = divmod(first_step, ratio)
        step = 0
        while step < steps:
            total = load(coarse_xi, cell * LANES, LANES)
            if place == 0:
                total = load(_ZEROS, 0, LANES)
                store(coarse_driver, cell * LANES, load(driver, step * LANES, LANES))
            stop = min(steps, step + ratio - place)
            for row in range(step, stop):
                total = fma(load(xi, row * LANES, LANES), scale, total)
            store(coarse_xi, cell * LANES, total)
            step, cell, place = stop, cell + 1, 0


@simd.kernel
def predict(
    tile: tuple[Floats, Floats, Floats, Floats],
    steps: int,
    direct: float,
    spread: Floats,
    out: Floats,
) -> None:
    """Row i becomes V_{i+1} − direct·ξ_i − spread_i·η_i, its mean given the earlier steps."""
    xi, eta, driver, driver_end = tile
    for group in range(xi.shape[0]):
        dw, dz, values, target = xi[group], eta[group], driver[group], out[group]
        for step in range(steps):
            at = step * LANES
            if step + 1 < steps:
                following = load(values, at + LANES, LANES)
            else:
                following = load(driver_end, group * LANES, LANES)
            following = fma(load(dw, at, LANES), -direct, following)
            store(target, at, fma(load(dz, at, LANES), -spread[step], following))


@simd.kernel
def add_to_periods(
    tile: tuple[Floats, Floats, Floats], first_step: int, steps: int, edges: Integers, sums: Floats
) -> None:
    """Add a stretch of (ψ, ξ, forecast) to `sums`, which is (group, period, SLOTS)."""
    zero = load(_ZEROS, 0, LANES)
    first_period = np.searchsorted(edges, first_step, side="right") - 1
    with_successor = edges[-1] - 1 - first_step
    for group in range(sums.shape[0]):
        psi, xi, forecast, own = tile[0][group], tile[1][group], tile[2][group], sums[group]
        period, step = first_period, 0
        while step < steps:
            at = period * SLOTS
            if first_step + step == edges[period]:
                x = q = w = p = f = zero
                value = load(psi, step * LANES, LANES)
                store(own, at + FIRST_SQUARED, value * value)
            else:
                x, q = load(own, at + PSI_XI, LANES), load(own, at + PSI_SQUARED, LANES)
                w, p = load(own, at + XI, LANES), load(own, at + PSI, LANES)
                f = load(own, at + FORECAST, LANES)
            stop = min(steps, edges[period + 1] - first_step)
            for row in range(step, stop):
                value, dw = load(psi, row * LANES, LANES), load(xi, row * LANES, LANES)
                x, q, w, p = fma(value, dw, x), fma(value, value, q), w + dw, p + value
                if row < with_successor:
                    f = f + load(forecast, row * LANES, LANES)
            store(own, at + PSI_XI, x)
            store(own, at + PSI_SQUARED, q)
            store(own, at + XI, w)
            store(own, at + PSI, p)
            store(own, at + FORECAST, f)
            period, step = period + 1, stop


@simd.bare_inlined
def moves_of(sums: Floats, row: int, mesh: tuple[float, Floats, Floats, bool], period: int) -> Vec:
    """Return a period's ΔX, ΔQ, standardised ΔW, the covariation of those two, its first step's
    variance, and the surprise in Q. `row` is its place in `sums`.
    """
    step, per_normal, _, forecasts_squares = mesh
    at, root = row * SLOTS, np.sqrt(step)
    dx, dq = load(sums, at + PSI_XI, LANES) * root, load(sums, at + PSI_SQUARED, LANES) * step
    normal = load(sums, at + XI, LANES) * per_normal[period]
    covariation = load(sums, at + PSI, LANES) * (root * per_normal[period])
    first = load(sums, at + FIRST_SQUARED, LANES) * step
    surprise = load(sums, at + FORECAST, LANES) * -step
    if forecasts_squares:  # those of the period's later steps, and of the next one's first
        surprise = surprise + (dq - first)
        if period + 1 < len(per_normal):
            surprise = fma(load(sums, at + SLOTS + FIRST_SQUARED, LANES), step, surprise)
    return dx, dq, normal, covariation, first, surprise


@simd.kernel
def project(sums: Floats, decay: Floats, readout: Floats, shift: Floats, out: Floats) -> None:
    """The driver's mean at later times, from four decaying averages of the earlier periods' Σξ.

    `readout` is (period, time, 4). Each mean is written twice, `shift` above and below.
    """
    for group in range(sums.shape[0]):
        own, target = sums[group], out[group]
        y0 = y1 = y2 = y3 = load(_ZEROS, 0, LANES)
        at = 0
        for period in range(len(decay)):
            for time in range(readout.shape[1]):
                mean = fma(y0, readout[period, time, 0], y1 * readout[period, time, 1])
                mean = fma(y2, readout[period, time, 2], fma(y3, readout[period, time, 3], mean))
                store(target, at, mean + shift[period, time])
                store(target, at + LANES, mean - shift[period, time])
                at += 2 * LANES
            dw = load(own, period * SLOTS + XI, LANES)
            y0, y1 = fma(y0, decay[period, 0], dw), fma(y1, decay[period, 1], dw)
            y2, y3 = fma(y2, decay[period, 2], dw), fma(y3, decay[period, 3], dw)
