"""The gains of hedges of payoffs on several dates. Arrays are (period, path).

As in `gains`, a position uses only what is known at its period's start, so every sum has mean zero.
"""

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled import periods, simd
from rwpipe.numerics.compiled.exponential import exp, rough_exp
from rwpipe.numerics.compiled.simd import Vec, fma, load, sqrt, store
from rwpipe.numerics.compiled.tiles import BLOCK, LANES

ROWS = 10
X, Q, REMAINING, SOON, MOVE, SQUARE, CUBE, NEWS, CROSS, SURPRISE = range(ROWS)
"""What a level tells of each period. At its start: X, Q, the variance that is expected until the
maturity, and that of the first part of this time. Then six increments of martingales."""

SHAPES = 4
GAINS_PER_EXPOSURE = 6 * SHAPES + 1

_LOGISTIC = 1.7  # 1/(1 + exp(−1.7d)) is within 0.01 of the normal distribution function
_ZEROS = np.zeros(LANES)


@simd.bare_kernel
def from_ledger(
    sums: Floats, squares: Floats, mesh: tuple[float, Floats, Floats, bool], rho: float, out: Floats
) -> None:
    """Fill `out`, which is (ROWS, period, path), from the arrays that `gains.hedge_gains` takes."""
    step, per_normal, weights, forecasts_squares = mesh
    count, root, zero = len(per_normal), np.sqrt(step), load(_ZEROS, 0, LANES)
    size = count * BLOCK
    for group in range(len(sums)):
        x = q = zero
        for period in range(count):
            at = (group * count + period) * periods.SLOTS
            dx = load(sums, at + periods.PSI_XI, LANES) * root
            dq = load(sums, at + periods.PSI_SQUARED, LANES) * step
            normal = load(sums, at + periods.XI, LANES) * per_normal[period]
            covariation = load(sums, at + periods.PSI, LANES) * (root * per_normal[period])
            first = load(sums, at + periods.FIRST_SQUARED, LANES) * step
            surprise = load(sums, at + periods.FORECAST, LANES) * -step
            if forecasts_squares:
                surprise = surprise + (dq - first)
                if period + 1 < count:
                    after = load(sums, at + periods.SLOTS + periods.FIRST_SQUARED, LANES)
                    surprise = fma(after, step, surprise)
            at = (group * count + period) * 4 * LANES
            soon_up, soon_down = load(squares, at, LANES), load(squares, at + LANES, LANES)
            up, down = load(squares, at + 2 * LANES, LANES), load(squares, at + 3 * LANES, LANES)
            soon = fma(soon_up + soon_down, weights[period, 0, 0], first)
            vega = (soon_up - soon_down) * weights[period, 0, 1]
            vega = fma(up - down, weights[period, 1, 1], vega)
            at = period * BLOCK + group * LANES
            store(out, X * size + at, x)
            store(out, Q * size + at, q)
            store(out, REMAINING * size + at, fma(up + down, weights[period, 1, 0], soon))
            store(out, SOON * size + at, soon)
            store(out, MOVE * size + at, exp(fma(dx, rho, dq * (-rho * rho / 2))) - 1.0)
            store(out, SQUARE * size + at, (dx * dx - dq) * (rho * rho))
            store(out, CUBE * size + at, dx * fma(dq, -3.0, dx * dx) * (rho * rho * rho / 3))
            store(out, NEWS * size + at, vega * normal)
            store(out, CROSS * size + at, vega * (dx * normal - covariation) * rho)
            store(out, SURPRISE * size + at, surprise)
            x, q = x + dx, q + dq


@simd.bare_kernel
def add_up(terms: Floats, out: Floats) -> None:
    """Each row of `out` after its first becomes the one before plus a row of `terms`."""
    for at in range(0, terms.size, LANES):
        store(out, at + BLOCK, load(out, at, LANES) + load(terms, at, LANES))


@simd.bare_inlined
def _shapes(place: Vec, slope: Vec, shift: Vec, bends: Floats) -> tuple[Vec, Vec, Vec, Vec]:
    """Return a smooth payoff's slope in `place`, and that slope's next three derivatives."""
    first = second = third = fourth = load(_ZEROS, 0, LANES)
    for bend in range(len(bends)):
        centre = fma(shift, bends[bend, 1], bends[bend, 0])
        above = 1.0 / (rough_exp((centre - place) * slope) + 1.0)
        bump = above * (1.0 - above)
        odd = bump * fma(above, -2.0, 1.0)
        even = bump * fma(bump, -6.0, 1.0)
        kink, jump = bends[bend, 2], fma(shift, bends[bend, 5], bends[bend, 4]) * slope
        first = fma(bump, jump, fma(above, kink, first + bends[bend, 3]))
        second = fma(odd, jump, fma(bump, kink, second))
        third = fma(even, jump, fma(odd, kink, third))
        fourth = fma(odd * fma(bump, -12.0, 1.0), jump, fma(even, kink, fourth))
    return first, second, third, fourth


@simd.bare_inlined
def _add(out: Floats, increment: int, path: int, move: Vec, shapes: tuple) -> None:
    for shape in range(SHAPES):
        at = (increment * SHAPES + shape) * BLOCK + path
        store(out, at, fma(move, shapes[shape], load(out, at, LANES)))


@simd.bare_kernel
def add_gains(
    level: Floats,
    own_noise: tuple[Floats, Floats, Integers],
    state: tuple[Floats, Floats, Floats, Floats, Floats, Floats],
    span: tuple[int, int],
    bends: Floats,
    out: Floats,
) -> None:
    """Add the gains of one `Exposure` to `out`, which is (GAINS_PER_EXPOSURE, path).

    `own_noise` has two running sums of the asset's own noise, and their row at each period's edge.
    """
    places, variances, weights, loadings, news_shares, shifts = state
    linear, quadratic, rows = own_noise
    size = len(places) * BLOCK
    for period in range(span[0], span[1]):
        before, after = rows[period] * BLOCK, rows[period + 1] * BLOCK
        for path in range(0, BLOCK, LANES):
            at = period * BLOCK + path
            unit = 1.0 / sqrt(load(variances, at, LANES))
            place, shift = load(places, at, LANES), load(shifts, at, LANES)
            shapes = _shapes(place, unit * _LOGISTIC, shift, bends)
            weight, loading = load(weights, at, LANES), load(loadings, at, LANES)
            delta, scaled = weight * loading, loading * unit
            gamma, vega = delta * scaled, weight * unit * load(news_shares, at, LANES)
            square = load(level, SQUARE * size + at, LANES)
            if after > before:
                noise = load(linear, after + path, LANES) - load(linear, before + path, LANES)
                last = 6 * SHAPES * BLOCK + path
                store(out, last, fma(noise * delta, shapes[0], load(out, last, LANES)))
                square = square + load(quadratic, after + path, LANES)
                square = square - load(quadratic, before + path, LANES)
            _add(out, 0, path, load(level, MOVE * size + at, LANES) * delta, shapes)
            _add(out, 1, path, square * gamma, shapes)
            _add(out, 2, path, load(level, CUBE * size + at, LANES) * gamma * scaled, shapes)
            _add(out, 3, path, load(level, NEWS * size + at, LANES) * vega, shapes)
            _add(out, 4, path, load(level, CROSS * size + at, LANES) * vega * scaled, shapes)
            _add(out, 5, path, load(level, SURPRISE * size + at, LANES) * gamma, shapes)
