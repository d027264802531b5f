"""The asset between dates. Its logarithms are those of asset / spot.

`x`, `q` and `normals` are tiles with a row for each interval, and the first two hold the increments
of X and Q. Given W, a log-return is normal with mean drift + ρx − q/2 and variance (1 − ρ²)q. Each
`out` is (number, path).
"""

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled import simd
from rwpipe.numerics.compiled.exponential import exp
from rwpipe.numerics.compiled.normal import quantile, tails
from rwpipe.numerics.compiled.simd import Vec, any_below, clip, fma, if_below, load, sqrt, store
from rwpipe.numerics.compiled.tiles import BLOCK, GROUPS, LANES

_Law = tuple[Floats, Floats, Floats, float]
"""x, q, the drift of each interval, and ρ."""

NO_EXTREME = 50.0
"""The maximum before any date is minus this, and the minimum is this."""

_ZEROS = np.zeros(LANES)
_NEAR = 4.0  # standard deviations; further from a barrier, a crossing is left to chance
_EXTINCT = 1e-14  # a chance of survival that is taken as 0


@simd.bare_inlined
def _row(tile: Floats, group: int, row: int) -> Vec:
    return load(tile, (group * tile.shape[1] + row) * LANES, LANES)


@simd.bare_inlined
def _keep(tile: Floats, group: int, row: int, value: Vec) -> None:
    """A tile that is not wanted has no rows."""
    if tile.shape[1]:
        store(tile, (group * tile.shape[1] + row) * LANES, value)


@simd.bare_inlined
def _put(out: Floats, group: int, values: tuple) -> None:
    for index in range(len(values)):
        store(out, index * BLOCK + group * LANES, values[index])


@simd.bare_inlined
def _mean_and_variance(law: _Law, group: int, row: int) -> tuple[Vec, Vec]:
    q, rho = _row(law[1], group, row), law[3]
    return fma(_row(law[0], group, row), rho, fma(q, -0.5, law[2][row])), q * (1 - rho * rho)


@simd.bare_kernel
def weighted_law(law: _Law, first: int, weights: Floats, out: Floats) -> None:
    """Give the mean and the variance of Σ weight × log-return, from the interval `first` on.

    Then give the mean of Σ weight × log-return².
    """
    for group in range(GROUPS):
        total = spread = squares = load(_ZEROS, 0, LANES)
        for row in range(len(weights)):
            (mean, variance), weight = _mean_and_variance(law, group, first + row), weights[row]
            total, spread = fma(mean, weight, total), fma(variance, weight * weight, spread)
            squares = fma(fma(mean, mean, variance), weight, squares)
        _put(out, group, (total, spread, squares))


@simd.bare_kernel
def walk(law: _Law, normals: Floats, dates: int, path: Floats, out: Floats) -> None:
    """Give the logarithm before the last interval, its maximum and its minimum up to there, and the
    sum of the squared log-returns on the dates. Row k of `path` becomes the logarithm after k rows.
    """
    for group in range(GROUPS):
        before = now = squares = load(_ZEROS, 0, LANES)
        highest, lowest = now - NO_EXTREME, now + NO_EXTREME
        _keep(path, group, 0, now)
        for row in range(len(law[2])):
            if row:
                highest, lowest = clip(highest, now, np.inf), clip(lowest, -np.inf, now)
            mean, variance = _mean_and_variance(law, group, row)
            change = fma(sqrt(variance), _row(normals, group, row), mean)
            before, now = now, now + change
            if row < dates:
                squares = fma(change, change, squares)
            _keep(path, group, row + 1, now)
        _put(out, group, (before, highest, lowest, squares))


@simd.bare_kernel
def survive(
    law: _Law,
    normals: Floats,
    barrier: float,
    side: float,
    paths: tuple[Floats, Floats],
    out: Floats,
) -> None:
    """Draw each date's asset given that it has not crossed, as in Glasserman and Staum (2001).

    `side` is 1 for a barrier above, and −1 for one below. It gives the logarithm before the last
    interval and the chance of surviving so far, and in `paths` the same before each interval.
    """
    # A step takes long and rests on the one before, so four groups take it before the next.
    for group in range(GROUPS):
        _put(out, group, (load(_ZEROS, 0, LANES), load(_ZEROS, 0, LANES) + 1.0))
    for first in range(0, GROUPS, 4):
        for row in range(len(law[2])):
            for group in range(first, first + 4):
                now, chance = (
                    load(out, group * LANES, LANES),
                    load(out, BLOCK + group * LANES, LANES),
                )
                _keep(paths[0], group, row, now)
                _keep(paths[1], group, row, chance)
                if row + 1 == len(law[2]):
                    continue
                mean, variance = _mean_and_variance(law, group, row)
                mean, deviation = mean + now, sqrt(variance)
                normal, gap = _row(normals, group, row) * side, (barrier - mean) * side
                near = if_below(chance, _EXTINCT, -np.inf, deviation * _NEAR)
                if any_below(gap, near):
                    stays, crosses = tails(gap / (deviation + 1e-300))
                    below, above = tails(normal)
                    drawn = quantile(below * stays, fma(above, stays, crosses))
                    normal = if_below(gap, near, drawn, normal)
                    chance = if_below(gap, near, chance * stays, chance)
                alive = if_below(gap, near, chance, if_below(deviation * normal, gap, chance, 0.0))
                now = fma(deviation * side, normal, mean)
                _put(out, group, (now, if_below(alive, _EXTINCT, 0.0, alive)))


@simd.bare_kernel
def average(law: _Law, normals: Floats, dates: int, out: Floats) -> None:
    """Give the averages over the dates of the asset, of its mean given W, and of its logarithm."""
    for group in range(GROUPS):
        drawn = expected = of_asset = of_mean = of_logarithm = load(_ZEROS, 0, LANES)
        for row in range(dates):
            mean, variance = _mean_and_variance(law, group, row)
            drawn = drawn + fma(sqrt(variance), _row(normals, group, row), mean)
            expected = expected + fma(variance, 0.5, mean)
            of_asset, of_mean = of_asset + exp(drawn), of_mean + exp(expected)
            of_logarithm = of_logarithm + drawn
        _put(out, group, (of_asset / dates, of_mean / dates, of_logarithm / dates))


@simd.bare_inlined
def _beyond(centre: Vec, deviation: Vec, side: float) -> tuple[Vec, Vec]:
    """Return P(side·L > 0) for a normal L, and E[exp L; side·L > 0] / E exp L."""
    lower = centre / (deviation + 1e-300)
    return tails(lower * side)[0], tails((lower + deviation) * side)[0]


@simd.bare_kernel
def sum_clipped_returns(law: _Law, dates: int, low: float, high: float, out: Floats) -> None:
    """Add up E[clip(S_k/S_{k−1}, e^low, e^high) − 1 given W] over the dates."""
    floor, cap = np.exp(low), np.exp(high)
    for group in range(GROUPS):
        total = load(_ZEROS, 0, LANES)
        for row in range(dates):
            mean, variance = _mean_and_variance(law, group, row)
            below, of_below = _beyond(mean - low, sqrt(variance), -1.0)
            above, of_above = _beyond(mean - high, sqrt(variance), 1.0)
            between = exp(fma(variance, 0.5, mean)) * (1.0 - of_below - of_above)
            total = total + fma(below, floor, fma(above, cap, between - 1.0))
        store(out, group * LANES, total)


@simd.bare_kernel
def black(log_means: Floats, variances: Floats, strike: float, side: float, out: Floats) -> None:
    """Give E[side·(S − strike); side·(S − 1) > 0] for a log-normal S, on arrays of one shape."""
    for at in range(0, out.size, LANES):
        log_mean, variance = load(log_means, at, LANES), load(variances, at, LANES)
        chance, tilted = _beyond(fma(variance, -0.5, log_mean), sqrt(variance), side)
        store(out, at, fma(exp(log_mean), tilted, chance * -strike) * side)
