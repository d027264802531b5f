"""A vectorised exponential for log-normal volatility and for hedges."""

import math

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled import simd
from rwpipe.numerics.compiled.simd import Vec, load, polynomial, reinterpret, store
from rwpipe.numerics.compiled.tiles import LANES

_PAIR = 2 * LANES
_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it leaves the biased exponent in the low bits
_LOG_TWO = math.log(2)
# fmt: off
_POWER_OF_TWO = (  # Chebyshev fit of 2^f for |f| ≤ ½
    4.4558179083360645e-10, 7.074194297288521e-09, 1.0178057087733941e-07, 1.3215432535912375e-06,
    1.5252733841556773e-05, 0.00015403530463724353, 0.001333355814640647, 0.009618129107587256,
    0.055504108664821625, 0.24022650695910158, 0.6931471805599453, 1.0,
)
# fmt: on
_LOW_DEGREES = _POWER_OF_TWO[-5:]


@simd.bare_inlined
def _scaled_power_of_two(level: Vec | float, x: Vec, coefficients: tuple[float, ...]) -> Vec:
    power = simd.clip(x, -1023.0, 1024.0)
    rounded = power + _ROUNDER
    whole = reinterpret(reinterpret(rounded) << 52) * level
    return whole * polynomial(power - (rounded - _ROUNDER), coefficients)


@simd.bare_inlined
def exp(x: Vec) -> Vec:
    return _scaled_power_of_two(1.0, x * (1 / _LOG_TWO), _POWER_OF_TWO)


@simd.bare_inlined
def rough_exp(x: Vec) -> Vec:
    """Return exp(x) to four digits, which is enough to size a position."""
    return _scaled_power_of_two(1.0, x * (1 / _LOG_TWO), _LOW_DEGREES)


@simd.kernel
def scaled_exp(level: Floats, slope: float, tile: Floats, out: Floats) -> None:
    """out = level·exp(slope·tile), where level is (step, lane). An overflow gives infinity."""
    binary_slope = slope / _LOG_TWO
    for group in range(tile.shape[0]):
        source, target = tile[group], out[group]
        for at in range(0, source.size, _PAIR):
            power = load(source, at, _PAIR) * binary_slope
            store(target, at, _scaled_power_of_two(load(level, at, _PAIR), power, _POWER_OF_TWO))
