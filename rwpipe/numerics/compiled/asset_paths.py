"""The asset between dates. Arrays are (interval, path), and logarithms are of asset / spot.

`x` and `q` hold the increments of X and Q. Given W, the log-return over an interval is normal with
mean drift + ρx − q/2 and variance (1 − ρ²)q.
"""

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled import simd
from rwpipe.numerics.compiled.exponential import exp
from rwpipe.numerics.compiled.normal import FARTHEST, quantile, tails
from rwpipe.numerics.compiled.simd import Vec, any_below, clip, fma, if_below, load, sqrt, store
from rwpipe.numerics.compiled.tiles import BLOCK, LANES

_Law = tuple[Floats, Floats, Floats, float]
"""x, q, the drift of each interval, and ρ."""

_ZEROS = np.zeros(LANES)
_CERTAIN = 8.3  # standard deviations, beyond which Φ rounds to 1
_EXTINCT = 1e-30  # a chance of survival that is taken as 0

X, Q, _START, _HELD = (slot * LANES for slot in range(4))
CARRIED = 4 * LANES


@simd.kernel
def sum_between_marks(
    tile: tuple[Floats, Floats, int, int],
    levels: tuple[Integers, Integers, Integers, Floats],
    carried: Floats,
    out: tuple[Floats, Floats],
) -> None:
    """Write X's and Q's increments between the marks of each level that is read off a tile.

    `tile` is ψ, ξ, its first step and its steps. `levels` has each one's steps of the tile per
    step of its own, the first row of its marks, all the marks in steps of the tile, and its Δ.
    `carried` is (group, level, CARRIED), and takes what is left over to the next tile.
    """
    (psi, xi, first_step, steps), (ratios, first_rows, marks, lengths) = tile, levels
    walk, zero = np.empty((steps + 1, LANES)), load(_ZEROS, 0, LANES)
    rows = first_rows[:-1].copy()
    for level in range(len(ratios)):
        own = marks[first_rows[level] : first_rows[level + 1]]
        rows[level] += np.searchsorted(own, first_step, side="right")
    for group in range(xi.shape[0]):
        values, dw, w = psi[group], xi[group], zero
        for step in range(steps):
            store(walk, step * LANES, w)
            w = w + load(dw, step * LANES, LANES)
        store(walk, steps * LANES, w)
        for level in range(len(ratios)):
            ratio, row, at = ratios[level], rows[level], (group * len(ratios) + level) * CARRIED
            x, q = load(carried, at + X, LANES), load(carried, at + Q, LANES)
            start, held = load(carried, at + _START, LANES), load(carried, at + _HELD, LANES)
            root = np.sqrt(lengths[level] / ratio)
            for step in range(-first_step % ratio, steps + 1, ratio):
                if step > 0:
                    end = load(walk, step * LANES, LANES)
                    x, q, start = fma(held, end - start, x), fma(held, held, q), end
                    if first_step + step == marks[row]:
                        store(out[0], row * BLOCK + group * LANES, x * root)
                        store(out[1], row * BLOCK + group * LANES, q * lengths[level])
                        x, q, row = zero, zero, row + 1
                if step < steps:
                    held = load(values, step * LANES, LANES)
            store(carried, at + X, x)
            store(carried, at + Q, q)
            store(carried, at + _START, start - w)
            store(carried, at + _HELD, held)


@simd.bare_inlined
def _mean_and_deviation(law: _Law, row: int, at: int) -> tuple[Vec, Vec]:
    x, q, drifts, rho = law
    variance = load(q, at, LANES)
    mean = fma(load(x, at, LANES), rho, fma(variance, -0.5, drifts[row]))
    return mean, sqrt(variance * (1 - rho * rho))


@simd.bare_kernel
def log_asset(law: _Law, normals: Floats, out: Floats) -> None:
    """Row k of `out` becomes the logarithm after k intervals. Its first row must be 0."""
    for row in range(len(law[0])):
        for at in range(row * BLOCK, (row + 1) * BLOCK, LANES):
            mean, deviation = _mean_and_deviation(law, row, at)
            change = fma(deviation, load(normals, at, LANES), mean)
            store(out, at + BLOCK, load(out, at, LANES) + change)


@simd.bare_kernel
def surviving_log_asset(
    law: _Law, normals: Floats, barrier: float, side: float, out: Floats, chances: Floats
) -> None:
    """Draw each date's asset given that it has not crossed, as in Glasserman and Staum (2001).

    `side` is 1 for a barrier above, and −1 for one below. Row k of `chances` becomes the chance of
    surviving k dates. The first rows of `out` and `chances` must be 0 and 1.
    """
    for row in range(len(out) - 1):
        for at in range(row * BLOCK, (row + 1) * BLOCK, LANES):
            mean, deviation = _mean_and_deviation(law, row, at)
            mean, chance = mean + load(out, at, LANES), load(chances, at, LANES)
            normal, gap = load(normals, at, LANES) * side, (barrier - mean) * side
            if any_below(if_below(chance, _EXTINCT, np.inf, gap), deviation * _CERTAIN):
                stays, crosses = tails(clip(gap / (deviation + 1e-300), -FARTHEST, FARTHEST))
                below, above = tails(normal)
                normal = quantile(below * stays, fma(above, stays, crosses))
                chance = if_below(chance * stays, _EXTINCT, 0.0, chance * stays)
            store(out, at + BLOCK, fma(deviation * side, normal, mean))
            store(chances, at + BLOCK, chance)


@simd.bare_kernel
def sum_assets(law: _Law, normals: Floats, dates: int, out: Floats) -> None:
    """`out` must be 0, with five rows. The first three become sums over the dates.

    They are those of the asset, of its mean given W, and of its logarithm.
    """
    rho = law[3]
    for row in range(dates):
        for path in range(0, BLOCK, LANES):
            at = row * BLOCK + path
            mean, deviation = _mean_and_deviation(law, row, at)
            change = fma(deviation, load(normals, at, LANES), mean)
            drawn = load(out, 3 * BLOCK + path, LANES) + change
            change = fma(load(law[1], at, LANES), (1 - rho * rho) / 2, mean)
            expected = load(out, 4 * BLOCK + path, LANES) + change
            store(out, path, load(out, path, LANES) + exp(drawn))
            store(out, BLOCK + path, load(out, BLOCK + path, LANES) + exp(expected))
            store(out, 2 * BLOCK + path, load(out, 2 * BLOCK + path, LANES) + drawn)
            store(out, 3 * BLOCK + path, drawn)
            store(out, 4 * BLOCK + path, expected)


@simd.bare_kernel
def sum_clipped_returns(law: _Law, dates: int, low: float, high: float, out: Floats) -> None:
    """Add up E[clip(S_k/S_{k−1}, e^low, e^high) given W] over the dates, by Black's formula."""
    floor, cap = np.exp(low), np.exp(high)
    for row in range(dates):
        for path in range(0, BLOCK, LANES):
            mean, deviation = _mean_and_deviation(law, row, row * BLOCK + path)
            inverse = 1.0 / (deviation + 1e-300)
            lower, upper = (low - mean) * inverse, (high - mean) * inverse
            between = tails(deviation - lower)[0] - tails(deviation - upper)[0]
            total = fma(tails(lower)[0], floor, load(out, path, LANES))
            total = fma(tails(upper)[1], cap, total)
            store(out, path, fma(exp(fma(deviation * 0.5, deviation, mean)), between, total))
