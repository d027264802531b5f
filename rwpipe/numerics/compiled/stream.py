"""The counter-based normal stream: Philox4x32-10, then Box–Muller.

A pair of normals is a pure function of (seed, path, step, substream), so no path depends on
how the work is divided. The logarithm, sine and cosine are Chebyshev fits, accurate to 2e-15:
a call to libm cannot be vectorised and differs between machines.
"""

import math

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled import simd
from rwpipe.numerics.compiled.simd import Vec, fma, load, polynomial, reinterpret, store
from rwpipe.numerics.compiled.tiles import LANES

_PAIR = 2 * LANES  # two steps at once keep the pipelines full
_LOW_WORD = 0xFFFFFFFF
_MANTISSA = (1 << 52) - 1
_ONE = 0x3FF0000000000000
_ROOT_HALF = 0x3FE6A09E667F3BCD
_TWO_TO_52 = 0x4330000000000000
_ROUNDER = 1.5 * 2.0**51  # adding it rounds to a multiple of ½
_MINUS_TWO_LOG_TWO = -2 * math.log(2)
_TO_UNIT = 1 - 2.0**-53  # takes [1, 2) to (top 52 bits + ½)/2⁵²
_ROW_OFFSETS = np.arange(_PAIR, dtype=np.uint64)
_PATH_OFFSETS = np.tile(np.arange(LANES, dtype=np.uint64), 2)
_STEP_OFFSETS = np.repeat(np.arange(2, dtype=np.uint64), LANES)

# fmt: off
_ATANH = (  # −4 atanh(s)/s in s², for |s| ≤ 3 − 2√2
    -0.33675319941360976, -0.3624386886243043, -0.4444686909503581, -0.5714283204221534,
    -0.8000000012348323, -1.3333333333310584, -4.000000000000001,
)
_SINE = (  # sin(2πf)/f in f², for |f| ≤ ¼
    -0.6925067010720717, 3.817365633469135, -15.09450614073429, 42.05868995395094,
    -76.70585968962867, 81.60524927557977, -41.341702240398284, 6.283185307179585,
)
_COSINE = (  # cos(2πf) in f²
    -1.6452233497893094, 7.896555735851554, -26.42588874334368, 60.24463060817376,
    -85.45681703563287, 64.93939402133272, -19.739208802174744, 0.9999999999999981,
)
# fmt: on


@simd.inlined
def _round(words: Vec, k0: int, k1: int, index: int) -> Vec:
    # The upper half of each lane holds leftovers, which the masks ignore.
    c0, c1, c2, c3 = words
    p0 = (c0 & _LOW_WORD) * 0xD2511F53
    p1 = (c2 & _LOW_WORD) * 0xCD9E8D57
    k0, k1 = k0 + index * 0x9E3779B9, k1 + index * 0xBB67AE85
    return (p1 >> 32) ^ (c1 ^ k0), p1, (p0 >> 32) ^ (c3 ^ k1), p0


@simd.inlined
def _five_rounds(words: Vec, k0: int, k1: int, first: int) -> Vec:
    # Written out because LLVM keeps a loop here, which costs a third of the stream's time.
    words = _round(words, k0, k1, first)
    words = _round(words, k0, k1, first + 1)
    words = _round(words, k0, k1, first + 2)
    words = _round(words, k0, k1, first + 3)
    return _round(words, k0, k1, first + 4)


@simd.inlined
def philox(counter: Vec, key: np.uint64) -> tuple[Vec, Vec]:
    """Philox4x32-10, as (word 0, word 1) and (word 2, word 3) with the first word on top."""
    k0, k1 = np.int64(key) & _LOW_WORD, np.int64(key >> np.uint64(32))
    c0, c1, c2, c3 = _five_rounds(_five_rounds(counter, k0, k1, 0), k0, k1, 5)
    return (c0 << 32) | (c1 & _LOW_WORD), (c2 << 32) | (c3 & _LOW_WORD)


@simd.bare_inlined
def minus_two_log(positive: Vec) -> Vec:
    bits = reinterpret(positive) + (_ONE - _ROOT_HALF)
    exponent = reinterpret((bits >> 52) | _TWO_TO_52) - (2.0**52 + 1023)
    mantissa = reinterpret((bits & _MANTISSA) + _ROOT_HALF)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return fma(s, polynomial(s * s, _ATANH), exponent * _MINUS_TWO_LOG_TWO)


@simd.bare_inlined
def box_muller(xi: Floats, eta: Floats) -> None:
    """Turn pairs of uniforms on [1, 2) into pairs of normals, in place."""
    for at in range(0, xi.size, _PAIR):
        store(xi, at, minus_two_log(load(xi, at, _PAIR) - _TO_UNIT))
    for at in range(0, xi.size, _PAIR):
        turns = load(eta, at, _PAIR)
        rounded = turns + _ROUNDER
        rest = turns - (rounded - _ROUNDER)
        half_turn = reinterpret(rounded) << 63
        radius = reinterpret(reinterpret(simd.sqrt(load(xi, at, _PAIR))) ^ half_turn)
        square = rest * rest
        store(xi, at, radius * polynomial(square, _COSINE))
        store(eta, at, (radius * rest) * polynomial(square, _SINE))


@simd.inlined
def _fill_one_to_two(
    seed: np.uint64, substream: int, first_path: int, first_step: int, u: Floats, v: Floats
) -> None:
    """Uniforms on [1, 2) for one group of paths."""
    path = load(_PATH_OFFSETS, 0, _PAIR) + first_path
    for step in range(0, len(u), 2):
        counter = load(_STEP_OFFSETS, 0, _PAIR) + (first_step + step)
        first, second = philox((counter, (path & 0) + substream, path, path >> 32), seed)
        store(u, step * LANES, reinterpret((first >> 12) | _ONE))
        store(v, step * LANES, reinterpret((second >> 12) | _ONE))


@simd.kernel
def fill_normals(
    seed: np.uint64, substream: int, first_path: int, first_step: int, xi: Floats, eta: Floats
) -> None:
    """Fill two tiles, whose number of steps must be even."""
    for group in range(xi.shape[0]):
        first, second = xi[group], eta[group]
        _fill_one_to_two(seed, substream, first_path + group * LANES, first_step, first, second)
        box_muller(first, second)


@simd.kernel
def fill_tile(seed: np.uint64, substream: int, first_path: int, halves: Floats) -> None:
    """Fill one tile, which is given as (group, 2, an even number of rows, lane)."""
    for group in range(halves.shape[0]):
        first, second = halves[group, 0], halves[group, 1]
        _fill_one_to_two(seed, substream, first_path + group * LANES, 0, first, second)
        box_muller(first, second)


@simd.bare_kernel
def fill_rows(
    seed: np.uint64,
    substream: int,
    first_path: int,
    first_pair: int,
    deviation: float,
    rows: Floats,
) -> None:
    """Fill (step, path) with normals, or at a deviation of 0 with uniforms inside (0, 1).

    One counter gives two numbers, which serve an even step and the odd one after it.
    """
    for pair in range(len(rows) // 2):
        even, odd = rows[2 * pair], rows[2 * pair + 1]
        shift = 0.0 if deviation > 0 else _TO_UNIT
        for at in range(0, len(even), _PAIR):
            path = load(_ROW_OFFSETS, 0, _PAIR) + (first_path + at)
            counter = (path & 0) + (first_pair + pair), (path & 0) + substream, path, path >> 32
            first, second = philox(counter, seed)
            store(even, at, reinterpret((first >> 12) | _ONE) - shift)
            store(odd, at, reinterpret((second >> 12) | _ONE) - shift)
        if deviation > 0:
            box_muller(even, odd)
            for at in range(0, len(even), _PAIR):
                store(even, at, load(even, at, _PAIR) * deviation)
                store(odd, at, load(odd, at, _PAIR) * deviation)
