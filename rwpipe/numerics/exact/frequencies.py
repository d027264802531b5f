"""A characteristic function φ on a line, with a quadrature rule for Fourier integrals of it.

φ is costly and oscillates, but its logarithm is smooth. So the logarithm is interpolated from few
frequencies, and the integrals then take as many nodes as their oscillation needs.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebfit, chebpts1

from rwpipe.numerics.arrays import Complexes, Floats
from rwpipe.numerics.exact.law import Estimate
from rwpipe.numerics.quadrature import panel_rule

_NODES = chebpts1(24)
_TOLERANCE = 1e-14
_MAX_PIECES = 48  # tried, whether they are kept or split
_MAX_RADIANS = 1e5  # in one piece
_RADIANS_PER_PANEL = 8.0
_SLOWEST_SETTLING = 0.1  # the power of u at which the slope of the phase nears its limit


@dataclass(frozen=True)
class Line:
    """φ(u) for u ≥ 0, where |φ| is at most 1."""

    log_values: Callable[[Floats], tuple[Complexes, Floats]]
    """log φ, with estimates of its errors."""
    trend: Callable[[Floats], Any]
    """A multiple of log φ if Q were constant. The ratio of the two is what is interpolated."""
    fastest_phase: float
    """How fast the factors that multiply φ turn, in radians per unit of u."""
    pole_distance: float
    """How far from u = 0 those factors have their nearest pole."""

    def ratio(self, u: Floats) -> tuple[Complexes, Floats]:
        values, errors = self.log_values(u)
        trend = self.trend(u)
        return values / trend, errors / np.abs(trend)


class Piece(NamedTuple):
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


def pieces_of(line: Line, first_end: float) -> Iterator[Piece]:
    """Yield ranges that triple, each halved until the interpolation is as good as its values."""
    low, ends = 0.0, [first_end]
    for _ in range(_MAX_PIECES):
        high = ends[-1]
        values, errors = line.ratio(low + (high - low) * (_NODES + 1) / 2)
        if not np.isfinite(values + errors).all():
            return
        fitted = Chebyshev(chebfit(_NODES, values, len(_NODES) - 1), domain=[low, high])
        misfit = float(np.abs(fitted.coef[-3:]).sum())
        piece = _with_rule(line, fitted, misfit + 3 * errors.max())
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


def _with_rule(line: Line, ratio: Chebyshev, error: float) -> Piece | None:
    """Return None if the integrand turns too often, or if φ is plainly wrong."""

    def logarithm(u: Floats) -> Complexes:
        return np.asarray(line.trend(u) * ratio(u), dtype=complex)

    low, high = ratio.domain
    probes = logarithm(np.linspace(low, high, 65))
    radians = 64 * np.abs(np.diff(probes)).max() + line.fastest_phase * (high - low)
    if radians > _MAX_RADIANS or probes.real.max() > 1:
        return None
    even = np.linspace(low, high, math.ceil(radians / _RADIANS_PER_PANEL) + 2)
    near_poles = 2.0 ** np.arange(math.log2(line.pole_distance), math.log2(high))
    u, weights = panel_rule(np.union1d(even, near_poles[near_poles > low]), 16)
    terms = weights * np.exp(logarithm(u))
    rounding = 4 * np.finfo(float).eps * (1 + line.fastest_phase * u)
    doubts = np.abs(terms) * (np.abs(line.trend(u)) * error + rounding)
    decay = (probes[-5] - probes[-1]).real / math.log(high / (high - (high - low) / 16))
    gap = (high - low) / 8
    earlier, last = np.diff(probes[-17::8].imag) / gap
    turning = last, abs(last - earlier) / gap * high / _SLOWEST_SETTLING
    return Piece(u, terms.astype(complex), doubts, math.exp(probes[-1].real), decay, turning)


class Factor(NamedTuple):
    """What multiplies φ in one integral."""

    values: Callable[[Floats], Any]
    decay: float
    """The power of u at which its size falls, far out."""
    phases: Sequence[float]
    """The slopes of the phases of its terms, far out."""


def integral(pieces: Sequence[Piece], factor: Factor) -> Estimate:
    """Return Re ∫₀^∞ φ·factor du. The error covers all that lies beyond the last piece."""
    if not pieces:
        return Estimate(0.0, math.inf)
    total, error = 0.0, _tail(pieces[-1], factor)
    for piece in pieces:
        values = factor.values(piece.u)
        total += float((piece.terms * values).real.sum())
        error += float(piece.doubts @ np.abs(values))
    return Estimate(total, error)


def _tail(last: Piece, factor: Factor) -> float:
    """Bound the integral beyond the last piece."""
    end, (slope, drift) = last.u[-1], last.end_turning
    height = last.end_size * float(np.abs(factor.values(last.u[-1:]))[0])
    if factor.decay > 1:
        length = end / (factor.decay - 1)
    else:
        length = end / max(last.end_decay + factor.decay - 1, 1e-3)
    # An integrand that keeps turning cancels but for its first turn (van der Corput's lemma).
    speed = min(abs(slope + phase) for phase in factor.phases) - drift
    return 2 * height * (min(length, 2 / speed) if speed > 0 else length)
