"""One step of each scheme for rough Heston. docs/methods/rough-heston.md gives the formulas.

Each takes the level that the past implies. It gives the shock that later steps remember, and a
move of mean zero, of which the square less `variance` has mean zero too.
"""

import math

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled import simd
from rwpipe.numerics.compiled.simd import Vec, clip, fma, if_below, sqrt
from rwpipe.numerics.compiled.stream import minus_two_log

_QE_SWITCH = 1.5
_WILDEST = 30.0  # beyond this s²/m², a QE draw's variance rests on rare paths
_B = (6 + math.sqrt(3)) / 4


@simd.bare_inlined
def euler(level: Vec, dw: Vec, constants: Floats) -> tuple[Vec, Vec, Vec]:
    """The shock, the move and its variance."""
    kappa, sigma, step = constants[0], constants[1], constants[2]
    cut = clip(level, 0.0, np.inf)
    move, variance = sqrt(cut) * dw, cut * step
    return fma(move, sigma, variance * -kappa), move, variance


@simd.bare_inlined
def ivi(alpha: Vec, normal: Vec, uniform: Vec, constants: Floats) -> tuple[Vec, Vec, Vec]:
    """The inverse Gaussian U by Michael, Schucany and Haas, with Z = ±normal·√U.

    `alpha` is over 1 + κk₀. It is floored at 0, which a falling ξ can call for.
    """
    kappa, sigma, half_spread = constants[0], constants[1], constants[2]
    lean = normal * half_spread
    radius = sqrt(fma(lean, lean, clip(alpha, 0.0, np.inf)))
    sign = if_below(uniform * radius, lean, -1.0, 1.0)
    root = fma(sign, lean, radius)
    move, variance = sign * normal * root, root * root
    return fma(move, sigma, variance * -kappa), move, variance


@simd.bare_inlined
def _standard_qe(spread: Vec, normal: Vec, uniform: Vec) -> Vec:
    """Andersen's quadratic-exponential draw, less its mean m and over its deviation spread·m."""
    psi = spread * spread
    square = sqrt(fma(clip(psi, 0.0, _QE_SWITCH), -0.5, 1.0))
    bent = fma(normal, normal, -1.0) * spread * (0.5 / (square + 1.0))
    quadratic = fma(sqrt(square * (2.0 / (square + 1.0))), normal, bent)
    odds = fma(psi, 0.5, 0.5)  # against a draw that is not 0
    exponential = fma(clip(minus_two_log(uniform * odds), 0.0, np.inf), 0.5 * odds, -1.0) / spread
    return if_below(psi, _QE_SWITCH, quadratic, exponential)


@simd.bare_inlined
def hqe(
    level: Vec, last: Vec, noise: tuple[Vec, Vec, Vec, Vec], constants: Floats
) -> tuple[Vec, Vec, Vec, Vec]:
    """χ, its variance, V at the step's end, and the part of V's surprise that χ leaves out."""
    floor, own_share, step = constants[0], constants[1], constants[2]
    first_spread, second_spread, root_step = constants[3], constants[4], constants[5]
    forecast = clip(level, floor, np.inf)
    mean = fma(forecast - last, own_share, last)
    root = sqrt(mean)
    ratio = root / (forecast * 0.5)
    first = root * _standard_qe(ratio * first_spread, noise[0], noise[1])
    second = root * _standard_qe(ratio * second_spread, noise[2], noise[3]) * second_spread
    move = first * root_step
    # The move's own square is just as valid a variance, and hedges then lose nothing to the tail.
    variance = if_below(ratio * first_spread, math.sqrt(_WILDEST), mean * step, move * move)
    return move, variance, clip(fma(first, first_spread, forecast) + second, 0.0, np.inf), second


@simd.bare_inlined
def three_point(level: Vec, uniform: Vec, constants: Floats) -> tuple[Vec, Vec]:
    """Bayer and Breneis's jump over σΣw, and its variance. `level` is floored at 0."""
    step, size = constants[0], constants[1]
    variance = clip(level, 0.0, np.inf) * step
    square = fma(variance, 3.0, (_B * size) ** 2)
    reach, middle = sqrt(square), (_B - 0.75) * size
    low, high = _B * size - reach, _B * size + reach
    # Each probability is (variance + the other two values' product)/(its gaps to them).
    gaps = fma(reach, 0.75 * size, square) * 2.0
    move = if_below((1.0 - uniform) * gaps, fma(low, middle, variance), high, low)
    return if_below(uniform * (square - (0.75 * size) ** 2), variance * 2.0, middle, move), variance
