"""Option prices from the asset's transform, by Lewis's formula.

With forward 1, k = log strike and φ(u) = E S^(½ + iu):

    E min(S, strike) = (√strike/π)·∫₀^∞ Re[e^(−iuk)·φ] / (u² + ¼) du
    P(S > strike) = (1/(π√strike))·∫₀^∞ Re[e^(−iuk)·φ / (½ + iu)] du

φ is costly and oscillates, but its logarithm is smooth. So that is interpolated from few
frequencies, and the integrals then take as many nodes as their oscillation needs.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebfit, chebpts1

from rwpipe.numerics.arrays import Complexes, Floats
from rwpipe.numerics.exact.law import Estimate
from rwpipe.numerics.payoffs.options import Option
from rwpipe.numerics.quadrature import panel_rule

VarianceOfFrequency = Callable[[Floats], tuple[Complexes, Floats]]
"""w(u), and its error, where log φ(u) = −(u² + ¼)·w/2. In Black–Scholes w is σ²T."""

_NODES = chebpts1(24)
_TOLERANCE = 1e-14
_MAX_PIECES = 48  # tried, whether they are kept or split
_MAX_RADIANS = 1e5  # in one piece
_RADIANS_PER_PANEL = 8.0
_SLOWEST_SETTLING = 0.1  # the power of u at which the slope of the phase nears its limit


class _Piece(NamedTuple):
    """A range of frequencies, with a quadrature rule on it."""

    u: Floats
    terms: Complexes
    """φ times the weights."""
    doubts: Floats
    """How far each term may be off."""
    end_size: float
    """|φ| at the upper end."""
    end_decay: float
    """The power of u at which |φ| falls there."""
    end_turning: tuple[float, float]
    """The slope of φ's phase there, and how much that may still change."""


def prices(transform: VarianceOfFrequency, options: Sequence[Option]) -> list[Estimate]:
    """Where φ falls too slowly to be followed to its end, the error covers all that is left."""
    variance = float(transform(np.zeros(1))[0][0].real)
    if variance == 0:
        return [Estimate(float(option(np.zeros(1), np.zeros(1))[0]), 0.0) for option in options]
    reach = max(abs(math.log(option.strike / option.forward)) for option in options)
    pieces = list(_pieces(transform, variance, reach)) if variance > 0 else []
    return [_price(option, pieces) for option in options]


def _pieces(transform: VarianceOfFrequency, variance: float, reach: float) -> Iterator[_Piece]:
    """Ranges that triple, each halved until the interpolation is as good as its values."""
    low, ends = 0.0, [1.5 / math.sqrt(variance)]
    for _ in range(_MAX_PIECES):
        high = ends[-1]
        values, errors = transform(low + (high - low) * (_NODES + 1) / 2)
        if not np.isfinite(values + errors).all():
            return
        fitted = Chebyshev(chebfit(_NODES, values, len(_NODES) - 1), domain=[low, high])
        misfit = float(np.abs(fitted.coef[-3:]).sum())
        piece = _with_rule(fitted, misfit + 3 * errors.max(), reach)
        if piece is None:
            return
        if misfit > 3 * errors.max() and piece.doubts @ (1 / (piece.u + 0.5)) > _TOLERANCE:
            ends.append((low + high) / 2)
            continue
        yield piece
        if piece.end_size < _TOLERANCE:
            return
        low = ends.pop()
        ends = ends or [3 * low]


def _with_rule(variance: Chebyshev, error: float, reach: float) -> _Piece | None:
    """None if the integrand turns too often, or if φ is plainly wrong."""

    def logarithm(u: Floats) -> Complexes:
        return -(u * u + 0.25) / 2 * variance(u)

    low, high = variance.domain
    probes = logarithm(np.linspace(low, high, 65))
    radians = 64 * np.abs(np.diff(probes)).max() + reach * (high - low)
    if radians > _MAX_RADIANS or probes.real.max() > 1:  # |φ| is at most 1
        return None
    even = np.linspace(low, high, math.ceil(radians / _RADIANS_PER_PANEL) + 2)
    near_poles = 2.0 ** np.arange(-1, math.log2(high))
    u, weights = panel_rule(np.union1d(even, near_poles[near_poles > low]), 16)
    terms = (weights * np.exp(logarithm(u))).astype(complex)
    rounding = 4 * np.finfo(float).eps * (1 + reach * u)
    doubts = np.abs(terms) * ((u * u + 0.25) / 2 * error + rounding)
    decay = (probes[-5] - probes[-1]).real / math.log(high / (high - (high - low) / 16))
    gap = (high - low) / 8
    earlier, last = np.diff(probes[-17::8].imag) / gap
    turning = last, abs(last - earlier) / gap * high / _SLOWEST_SETTLING
    return _Piece(u, terms, doubts, math.exp(probes[-1].real), decay, turning)


def _tail(last: _Piece, option: Option) -> float:
    """A bound on the integral beyond the last piece."""
    end, (slope, drift) = last.u[-1], last.end_turning
    height = last.end_size / end ** (1 if option.is_digital else 2)
    length = end / max(last.end_decay, 1e-3) if option.is_digital else end
    # An integrand that keeps turning cancels but for its first turn (van der Corput's lemma).
    speed = abs(slope - math.log(option.strike / option.forward)) - drift
    return 2 * height * (min(length, 2 / speed) if speed > 0 else length)


def _price(option: Option, pieces: list[_Piece]) -> Estimate:
    strike = option.strike / option.forward
    total, error = 0.0, 0.0
    for u, terms, doubts, *_ in pieces:
        factor = 1 / (0.5 + 1j * u) if option.is_digital else 1 / (u * u + 0.25)
        total += float((np.exp(-1j * u * math.log(strike)) * terms * factor).real.sum())
        error += float(doubts @ np.abs(factor))
    error += _tail(pieces[-1], option) if pieces else math.inf

    # The integral is E min(S, strike) or P(S > strike), which cannot leave [0, largest].
    largest = 1.0 if option.is_digital else min(strike, 1.0)
    scale = 1 / (math.pi * math.sqrt(strike)) if option.is_digital else math.sqrt(strike) / math.pi
    found, error = min(max(scale * total, 0.0), largest), min(scale * error, largest)
    if option.is_digital:
        value = found if option.side > 0 else 1 - found
    else:
        value = (option.forward if option.side > 0 else option.strike) - option.forward * found
        value, error = max(value, 0.0), option.forward * error
    value, error = option.discount * value, option.discount * error
    return Estimate(value, error + 4 * float(np.spacing(value)))
