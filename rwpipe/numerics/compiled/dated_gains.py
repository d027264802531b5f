"""The gains of hedges of payoffs on several dates.

As in `gains`, a position uses only what is known at its period's start, so every sum has mean zero.
"""

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled import dated_rows as rows
from rwpipe.numerics.compiled import simd
from rwpipe.numerics.compiled.exponential import rough_exp
from rwpipe.numerics.compiled.gains import RUN, SHAPES, add_products
from rwpipe.numerics.compiled.simd import Vec, clip, fma, load, sqrt, store
from rwpipe.numerics.compiled.stream import minus_two_log
from rwpipe.numerics.compiled.tiles import BLOCK, GROUPS, LANES, aligned_zeros

_INCREMENTS = 6
GAINS_PER_EXPOSURE = 1 + _INCREMENTS * SHAPES
"""The delta hedge of the asset's own noise, and then each increment with each shape."""

SINCE_DATE, GEOMETRIC, ARITHMETIC, SQUARES, LAST_RETURN = range(5)
"""What an exposure is on: the asset since the last date, either average, the root of a sum of
squared returns, and the same through the size of the present return."""

PER_SOON, PER_REMAINING, DRIFT, NEWS_SHARE, SHIFT, WEIGHT, HELD = range(7)
"""The columns of an exposure's table, which has a row for each period."""

_LOGISTIC = 1.7  # 1/(1 + exp(−1.7d)) is within 0.01 of the normal distribution function
_WIDEST = 2.5  # a variance, beyond which a put's position would grow with the asset
_VOLATILITY_SPREAD = 0.35  # of a realised volatility, with all of it still to come
_ZEROS = np.zeros(LANES)


@simd.bare_inlined
def _shapes(place: Vec, slope: Vec, shift: Vec, bends: Floats) -> tuple[Vec, Vec, Vec, Vec]:
    """Return a smooth payoff's slope in `place`, and that slope's next three derivatives."""
    first = second = third = fourth = load(_ZEROS, 0, LANES)
    for bend in range(len(bends)):
        centre = fma(shift, bends[bend, 1], bends[bend, 0])
        above = 1.0 / (rough_exp((centre - place) * slope) + 1.0)
        bump = above * (1.0 - above)
        odd, even = bump * fma(above, -2.0, 1.0), bump * fma(bump, -6.0, 1.0)
        kink, jump = bends[bend, 2], slope * bends[bend, 4]
        first = fma(bump, jump, fma(above, kink, first + bends[bend, 3]))
        second = fma(odd, jump, fma(bump, kink, second))
        third = fma(even, jump, fma(odd, kink, third))
        fourth = fma(odd * fma(bump, -12.0, 1.0), jump, fma(even, kink, fourth))
    return first, second, third, fourth


@simd.bare_inlined
def _state(
    style: int, past: tuple[Vec, Vec, Vec], date: tuple[Vec, Vec], ahead: Vec, held: float
) -> tuple[Vec, Vec, Vec, Vec]:
    """Return the place, its variance, the weight, and a factor on the table's WEIGHT.

    `past` has the logarithm of the growth, the variance that W leaves, and the average's mean.
    """
    (growth, left_open, mean), (offset, scale) = past, date
    one = load(_ZEROS, 0, LANES) + 1.0
    if style >= SQUARES:
        root = sqrt(fma(growth, growth, offset) + left_open + ahead)
        spread = fma(root, 0.02, ahead / root) * _VOLATILITY_SPREAD
        # Here `held` is 1 for a payoff on the root of the variance, and else 0.
        weight = (spread if style == SQUARES else growth) / fma(root, held, 1.0 - held)
        return root, spread * spread, weight, one
    ratio, log_mean = one, offset + growth
    if style == ARITHMETIC:
        ratio, log_mean = rough_exp(growth) * held / mean, minus_two_log(mean) * -0.5
    variance = clip(fma(ahead, ratio * ratio, left_open), 1e-100, _WIDEST)
    weight = mean if style == ARITHMETIC else rough_exp(log_mean)
    return fma(variance, 0.5, log_mean), variance, weight * scale, ratio


@simd.bare_inlined
def _advance(
    style: int, past: tuple[Vec, Vec, Vec], moves: tuple[Vec, Vec, Vec], rho: float, row: Floats
) -> tuple[Vec, Vec, Vec]:
    """`moves` has the increments of X and Q, and the weight that the return has."""
    (growth, left_open, mean), (dx, dq, loading) = past, moves
    change, unseen = fma(dx, rho, dq * (-rho * rho / 2)), dq * (1 - rho * rho)
    if style == GEOMETRIC:
        change = fma(unseen, (row[WEIGHT] - 1) / 2, change) * row[WEIGHT]
    if style == ARITHMETIC:
        gain = (rough_exp(growth + change) - rough_exp(growth)) * (row[HELD] * row[WEIGHT])
        mean = clip(mean + gain, 1e-30, 1e30)
    return growth + change, fma(unseen, loading * loading, left_open), mean


@simd.bare_inlined
def _by_date(tile: Floats, group: int, interval: int, otherwise: float) -> Vec:
    """A tile that is not needed has no rows."""
    if not tile.shape[1]:
        return load(_ZEROS, 0, LANES) + otherwise
    return load(tile, (group * tile.shape[1] + interval) * LANES, LANES)


@simd.bare_inlined
def _own_noise(noise: tuple[Floats, Floats, int], group: int, first: int, last: int) -> Vec:
    """Return Σ √q·normal over some intervals, and Σ q·(normal² − 1)."""
    linear = quadratic = load(_ZEROS, 0, LANES)
    for interval in range(first, min(last, noise[2])):
        q, normal = _by_date(noise[0], group, interval, 0), _by_date(noise[1], group, interval, 0)
        linear, quadratic = fma(sqrt(q), normal, linear), fma(q, normal * normal - 1.0, quadratic)
    return linear, quadratic


def new_scratch() -> tuple[Floats, Floats, Floats]:
    increments, positions = (aligned_zeros(RUN, n, LANES) for n in (_INCREMENTS, SHAPES))
    return increments, positions, aligned_zeros(GAINS_PER_EXPOSURE, LANES)


@simd.bare_kernel
def add_gains(
    level: Floats,
    intervals: Integers,
    noise: tuple[Floats, Floats, int],
    terms: tuple[int, int, int, float, float, float],
    arrays: tuple[Floats, Floats, Floats, Floats],
    scratch: tuple[Floats, Floats, Floats],
    out: Floats,
) -> None:
    """Add the gains of one `Exposure` to `out`, which is (GAINS_PER_EXPOSURE, path).

    `intervals` has the number that have ended at each period's edge. `noise` has the tiles of q and
    of the normals, and how many intervals have theirs in the payoff. `terms` has the style, the
    first and the last period, ρ, a floor for variances, and `fade`. `arrays` has the table, the
    bends, and the tiles of offsets and of scales.
    """
    (style, first, last, rho, floor, fade), (table, bends, offsets, scales) = terms, arrays
    (increments, positions, totals), zero = scratch, load(_ZEROS, 0, LANES)
    restarts = style == SINCE_DATE or style >= SQUARES
    for group in range(GROUPS):
        past, of_noise = (zero, zero + floor, zero + table[0, HELD] * table[0, WEIGHT]), zero
        for start in range(first, last, RUN):
            for period in range(start, min(start + RUN, last)):
                at, row = (group * len(table) + period) * rows.SLOTS, table[period]
                interval, soon = intervals[period], load(level, at + rows.SOON, LANES)
                ahead = load(level, at + rows.REMAINING, LANES) * row[PER_REMAINING]
                ahead = fma(soon, row[PER_SOON], ahead)
                offset = _by_date(offsets, group, interval, 0.0) + row[DRIFT]
                date = offset, _by_date(scales, group, interval, 1.0)
                place, variance, weight, ratio = _state(style, past, date, ahead, row[HELD])
                if fade >= 0:
                    weight = weight * ahead / (ahead + past[1] + fade)
                unit = 1.0 / sqrt(variance)
                shift = sqrt(soon) * row[SHIFT] if row[SHIFT] else zero
                shapes = _shapes(place, unit * _LOGISTIC, shift, bends)
                for shape in range(SHAPES):
                    store(positions, ((period - start) * SHAPES + shape) * LANES, shapes[shape])

                loading, square = ratio * row[WEIGHT], load(level, at + rows.SQUARE, LANES)
                moves = load(level, at + rows.DX, LANES), load(level, at + rows.DQ, LANES), loading
                past, delta = _advance(style, past, moves, rho, row), weight * loading
                if intervals[period + 1] > interval:
                    linear, quadratic = _own_noise(noise, group, interval, intervals[period + 1])
                    of_noise = fma(linear * delta, shapes[0], of_noise)
                    square = fma(quadratic, 1 - rho * rho, square)
                    past = (zero, zero + floor, zero) if restarts else past
                scaled = loading * unit
                gamma, vega = delta * scaled, weight * unit * ratio * ratio * row[NEWS_SHARE]
                values = (
                    load(level, at + rows.MOVE, LANES) * delta,
                    square * gamma,
                    load(level, at + rows.CUBE, LANES) * gamma * scaled,
                    load(level, at + rows.NEWS, LANES) * vega,
                    load(level, at + rows.CROSS, LANES) * vega * scaled,
                    load(level, at + rows.SURPRISE, LANES) * gamma,
                )
                for index in range(_INCREMENTS):
                    store(
                        increments, ((period - start) * _INCREMENTS + index) * LANES, values[index]
                    )
            for index in range(0, _INCREMENTS, 2):
                add_products(increments, index, positions, min(RUN, last - start), totals, 1)
        store(totals, 0, of_noise)
        for gain in range(GAINS_PER_EXPOSURE):
            at = gain * BLOCK + group * LANES
            store(out, at, load(out, at, LANES) + load(totals, gain * LANES, LANES))
            store(totals, gain * LANES, zero)
