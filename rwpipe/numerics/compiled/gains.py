"""The gains of hedges: sums over periods of a position times a martingale's increment.

A position uses only what is known at its period's start, so every sum has mean zero, however
crude the position. docs/methods/control-variates.md gives the formulas.
"""

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled import periods, simd
from rwpipe.numerics.compiled.exponential import exp, rough_exp
from rwpipe.numerics.compiled.simd import Vec, fma, load, store
from rwpipe.numerics.compiled.tiles import LANES, aligned_zeros

INCREMENTS = 12
"""Six martingales, each also weighted by the share of the variance that is still to come."""
SHAPES = 4
"""Positions in each increment, as functions of the distance to the strike."""
DELTA, HOLD = 0, 1
GAINS = 2 + INCREMENTS * SHAPES
"""The delta hedge, the underlying held throughout, then each increment with each shape."""

DEGREES = [1, 1] + [
    own + share + shape for own in (1, 2, 3, 2, 3, 2) for share in (0, 2) for shape in range(SHAPES)
]
"""Each gain's degree in the volatility, when a polynomial is hedged."""

CONVENTIONAL, DIGITAL, DENSITY, THRESHOLD, POWER, VARIANCE, VOLATILITY = range(7)
"""What is hedged. On the asset: a call or put, a digital, its density. In X: a formula that bends
somewhere, a polynomial. Then payoffs on Q, and on its square root."""

_LOGISTIC = 1.7  # 1/(1 + exp(−1.7d)) is within 0.01 of the normal distribution function
_VOLATILITY_SPREAD = 0.35  # of √Q, relative to its mean, with all the variance still to come
_LEAST_PAST_WEIGHT = 0.2  # keeps the share below informative at |rho| = 1
RUN = 16  # periods at a time, whose increments then stay in the first-level cache
_PLACE, _SLOPE, _WEIGHT = (slot * LANES for slot in range(3))
_ZEROS = np.zeros(LANES)


@simd.inlined
def _outlook(squares: Floats, weights: Floats, period: int) -> tuple[Vec, Vec]:
    """The variance expected after this step, and its change per standard deviation of ΔW."""
    expected = change = load(_ZEROS, 0, LANES)
    for time in range(weights.shape[1]):
        at = 2 * LANES * (period * weights.shape[1] + time)
        above, below = load(squares, at, LANES), load(squares, at + LANES, LANES)
        expected = fma(above + below, weights[period, time, 0], expected)
        change = fma(above - below, weights[period, time, 1], change)
    return expected, change


@simd.inlined
def enter_state(
    frame: tuple[int, float, float], x: Vec, q: Vec, remaining: Vec, row: int, states: Floats
) -> tuple[Vec, Vec]:
    """What positions follow from. It gives one over the deviation, and the share still to come."""
    style, rho, least_variance = frame
    zero = load(_ZEROS, 0, LANES)
    variance = fma(q, 1 - rho * rho, remaining) + least_variance
    share = remaining / (fma(q, max(1 - rho * rho, _LEAST_PAST_WEIGHT), remaining) + 1e-300)
    if style == POWER:
        variance, share = zero + least_variance, remaining / least_variance
    unit = 1.0 / simd.sqrt(variance)

    place, slope, weight = x, unit * _LOGISTIC, zero + 1.0
    if style <= DENSITY:
        log_asset = fma(x, rho, q * (-rho * rho / 2))
        place, weight = fma(variance, 0.5, log_asset), exp(log_asset)
        slope = simd.clip(slope, 1.0, np.inf)  # so that a put's position stays bounded
    if style == DIGITAL:
        weight = weight * unit
    if style == DENSITY:
        weight = weight * unit * unit
    if style == POWER:
        slope = unit
    if style >= VARIANCE:  # Here rho is 0, so that `variance` is the expected Q.
        place, slope = variance * unit, slope / ((share + 0.02) * _VOLATILITY_SPREAD)
    if style == VOLATILITY:
        weight = unit
    store(states, 3 * LANES * row + _PLACE, place)
    store(states, 3 * LANES * row + _SLOPE, slope)
    store(states, 3 * LANES * row + _WEIGHT, weight)
    return unit, share


@simd.inlined
def enter_increments(martingales: tuple, share: Vec, row: int, increments: Floats) -> None:
    for index in range(INCREMENTS // 2):
        at = (row * INCREMENTS + 2 * index) * LANES
        store(increments, at, martingales[index])
        store(increments, at + LANES, martingales[index] * share)


@simd.inlined
def _fill_increments(
    sums: Floats,
    squares: Floats,
    mesh: tuple[float, Floats, Floats, bool],
    frame: tuple[int, float, float],
    run: tuple[int, int],
    so_far: tuple[Vec, Vec],
    increments: Floats,
    states: Floats,
) -> tuple[Vec, Vec]:
    """All that the strikes share, for one group and a run of periods. It carries X and Q on."""
    (style, rho, _), (x, q), weights = frame, so_far, mesh[2]
    for period in range(run[0], run[1]):
        row = period - run[0]
        dx, dq, normal, covariation, first, surprise = periods.moves_of(sums, period, mesh, period)
        later, vega = _outlook(squares, weights, period)
        unit, share = enter_state(frame, x, q, later + first, row, states)
        move = exp(fma(dx, rho, dq * (-rho * rho / 2))) - 1.0 if style <= DENSITY else dx
        martingales = (
            move,
            (dx * dx - dq) * unit * (rho * rho),
            dx * fma(dq, -3.0, dx * dx) * (unit * unit) * (rho * rho * rho / 3),
            vega * normal * unit,
            vega * (dx * normal - covariation) * (unit * unit) * rho,
            surprise * unit,
        )
        if style >= VARIANCE:
            news, curvature = vega * normal, fma(normal, normal, -1.0)
            lever = vega / (later + first + frame[2])
            martingales = (
                news + surprise,
                news,
                surprise,
                vega * curvature,
                vega * curvature * lever,
                news * lever,
            )
        enter_increments(martingales, share, row, increments)
        x, q = x + dx, q + dq
    return x, q


@simd.inlined
def _fill_positions(
    shared: tuple[Floats, Floats, int, int], strike: Floats, positions: Floats, totals: Floats
) -> None:
    """Fill one strike's positions, and add the gains of its delta hedge and of the underlying."""
    increments, states, count, style = shared
    centre, side = strike[0], strike[1]
    delta_gain, hold_gain = load(totals, DELTA * LANES, LANES), load(totals, HOLD * LANES, LANES)
    for row in range(count):
        at = 3 * LANES * row
        weight = load(states, at + _WEIGHT, LANES)
        distance = (load(states, at + _PLACE, LANES) - centre) * load(states, at + _SLOPE, LANES)
        if style != POWER:
            move = load(increments, row * INCREMENTS * LANES, LANES)
            in_the_money = 1.0 / (rough_exp(distance * -side) + 1.0)
            delta = weight * in_the_money
            delta_gain, hold_gain = fma(delta, move * side, delta_gain), hold_gain + move
            weight, distance = delta * (1.0 - in_the_money), fma(in_the_money, 2.0, -1.0)
            if (
                style >= VARIANCE
            ):  # Deep in the money, these payoffs still move with every increment.
                weight, distance = delta, 1.0 - in_the_money
        for shape in range(SHAPES):
            store(positions, (row * SHAPES + shape) * LANES, weight)
            weight = weight * distance
    store(totals, DELTA * LANES, delta_gain)
    store(totals, HOLD * LANES, hold_gain)


@simd.bare_inlined
def add_products(
    increments: Floats, index: int, positions: Floats, count: int, totals: Floats, first: int
) -> None:
    """Two increments against the four shapes, with the sums held in registers.

    The products start at the row `first` of `totals`.
    """
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = load(_ZEROS, 0, LANES)
    for row in range(count):
        here, there = (row * increments.shape[1] + index) * LANES, row * SHAPES * LANES
        a, b = load(increments, here, LANES), load(increments, here + LANES, LANES)
        p0, p1 = load(positions, there, LANES), load(positions, there + LANES, LANES)
        a0, b0, a1, b1 = fma(a, p0, a0), fma(b, p0, b0), fma(a, p1, a1), fma(b, p1, b1)
        p2 = load(positions, there + 2 * LANES, LANES)
        p3 = load(positions, there + 3 * LANES, LANES)
        a2, b2, a3, b3 = fma(a, p2, a2), fma(b, p2, b2), fma(a, p3, a3), fma(b, p3, b3)
    at = (first + index * SHAPES) * LANES
    _add_four(totals, at, a0, a1, a2, a3)
    _add_four(totals, at + SHAPES * LANES, b0, b1, b2, b3)


@simd.bare_inlined
def _add_four(totals: Floats, at: int, first: Vec, second: Vec, third: Vec, fourth: Vec) -> None:
    store(totals, at, load(totals, at, LANES) + first)
    store(totals, at + LANES, load(totals, at + LANES, LANES) + second)
    store(totals, at + 2 * LANES, load(totals, at + 2 * LANES, LANES) + third)
    store(totals, at + 3 * LANES, load(totals, at + 3 * LANES, LANES) + fourth)


@simd.inlined
def add_gains(
    shared: tuple[Floats, Floats, int, int], strikes: Floats, positions: Floats, totals: Floats
) -> None:
    """Add the gains over some periods.

    `shared` is the increments, the states, their count and the style.
    """
    for strike in range(len(strikes)):
        own = totals[strike]
        _fill_positions(shared, strikes[strike], positions, own)
        for index in range(0, INCREMENTS, 2):
            add_products(shared[0], index, positions, shared[2], own, HOLD + 1)


@simd.inlined
def move_out(totals: Floats, strikes: int, path: int, out: Floats) -> None:
    for row in range(strikes * GAINS):
        store(out, row * out.shape[2] + path, load(totals, row * LANES, LANES))
        store(totals, row * LANES, load(_ZEROS, 0, LANES))


def new_scratch(strikes: int) -> tuple[Floats, Floats, Floats, Floats]:
    increments, states, positions = (aligned_zeros(RUN, n, LANES) for n in (INCREMENTS, 3, SHAPES))
    return increments, states, positions, aligned_zeros(strikes, GAINS, LANES)


@simd.kernel
def hedge_gains(
    sums: Floats,
    squares: Floats,
    mesh: tuple[float, Floats, Floats, bool],
    frame: tuple[int, float, float],
    strikes: Floats,
    scratch: tuple[Floats, Floats, Floats, Floats],
    out: Floats,
) -> None:
    """Fill `out`, which is (strike, GAINS, path). A row of `strikes` is (centre, side)."""
    increments, states, positions, totals = scratch
    zero = load(_ZEROS, 0, LANES)
    for group in range(sums.shape[0]):
        own_sums, own_squares, so_far = sums[group], squares[group], (zero, zero)
        for start in range(0, sums.shape[1], RUN):
            count = min(RUN, sums.shape[1] - start)
            run, shared = (start, start + count), (increments, states, count, frame[0])
            so_far = _fill_increments(
                own_sums, own_squares, mesh, frame, run, so_far, increments, states
            )
            add_gains(shared, strikes, positions, totals)
        move_out(totals, len(strikes), group * LANES, out)
