"""Payoffs on the realised variance, from its Laplace transform.

Let Y = Q/E Q and L(s) = E exp(−sY). On the line s = c + iu with c > 0, Bromwich's formula gives

    E (b − Y)⁺ = (1/π)·∫₀^∞ Re[L·e^(sb) / s²] du
    E (b − √Y)⁺ = (1/π)·∫₀^∞ Re[L·e^(sb²)·D(b√s) / s^(3/2)] du

where D is Dawson's integral. Calls follow by parity, with Schürger's formula (2002):

    E √Y = (1/2√π)·∫₀^∞ (1 − L(s))·s^(−3/2) ds
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy.special import dawsn

from rwpipe.numerics.affine.transform import Exponent, Transform
from rwpipe.numerics.arrays import Complexes, Floats
from rwpipe.numerics.exact.frequencies import Factor, Line, Piece, integral, pieces_of
from rwpipe.numerics.exact.law import Estimate
from rwpipe.numerics.payoffs.observables import Q
from rwpipe.numerics.payoffs.variance import Realised

_ROUNDING = 8 * np.finfo(float).eps
_TINY = 1e-30  # Here log L(s)/s is minus the mean, to all digits.

# The trapezoid rule in log s, for Schürger's formula.
_LOG_STEP, _FIRST_LOG, _NODES_AT_ONCE, _MOST_BATCHES = 0.2, -22.0, 48, 7
_NEGLIGIBLE = 1e-14


def variance_means(transform: Transform, payoffs: Sequence[Realised]) -> list[Estimate]:
    """Return the mean of each payoff."""
    law = _Law(transform, largest_strike=max(payoff.q_at_strike for payoff in payoffs))
    return [law.mean_of(payoff) for payoff in payoffs]


class _Law:
    """The law of Y, with the work that all strikes share done once."""

    def __init__(self, transform: Transform, largest_strike: float) -> None:
        self._transform = transform
        (logarithm,), (error,) = transform.log_moments(Exponent.of_variance(np.array([_TINY + 0j])))
        self._mean_q, self._mean_error = -logarithm.real / _TINY, error / _TINY
        self._largest_strike = largest_strike

    def _log_laplace(self, s: Complexes) -> tuple[Complexes, Floats]:
        return self._transform.log_moments(Exponent.of_variance(s / self._mean_q))

    @functools.cached_property
    def _is_constant(self) -> bool:
        """Whether Q is the same on every path. Its transform then never decays."""
        if self._mean_q == 0:
            return True
        s = 1e4
        (logarithm,), (error,) = self._log_laplace(np.array([s + 0j]))
        allowed = error + s * (self._mean_error / self._mean_q + _ROUNDING)
        return bool(abs(logarithm + s) <= allowed)

    @functools.cached_property
    def _offset(self) -> float:
        """The c of the line. It keeps e^(sb) small, as that magnifies every error."""
        return min(0.5, 2 * self._mean_q / self._largest_strike)

    @functools.cached_property
    def _pieces(self) -> list[Piece]:
        line = Line(
            log_values=lambda u: self._log_laplace(self._offset + 1j * u),
            trend=lambda u: -(self._offset + 1j * u),
            fastest_phase=self._largest_strike / self._mean_q,
            pole_distance=self._offset,
        )
        return list(pieces_of(line, first_end=3 * self._offset))

    @functools.cached_property
    def _mean_root(self) -> Estimate:
        """E √Y. The same formula for Y = 1 is subtracted, so that the integrand dies out."""
        terms, error, rest = [], 0.0, math.inf
        for batch in range(_MOST_BATCHES):
            s = np.exp(
                _FIRST_LOG + _LOG_STEP * (batch * _NODES_AT_ONCE + np.arange(_NODES_AT_ONCE))
            )
            logarithms, errors = self._log_laplace(s + 0j)
            if not np.isfinite(logarithms + errors).all():
                break
            values = np.exp(logarithms.real)
            terms.append(values * np.expm1(-s - logarithms.real) / np.sqrt(s))
            error += float(_LOG_STEP * (values * errors / np.sqrt(s)).sum())
            rest = 2 * float(values[-1] / np.sqrt(s[-1]))  # since L falls
            if rest < _NEGLIGIBLE:
                break
        found = np.concatenate([np.zeros(0), *terms])
        fine, coarse = _LOG_STEP * found.sum(), 2 * _LOG_STEP * found[::2].sum()
        scale = 1 / (2 * math.sqrt(math.pi))
        error = scale * (error + rest + abs(fine - coarse)) + _NEGLIGIBLE
        return Estimate(1 + scale * float(fine), min(float(error), 1.0))

    def _put(self, strike: float, is_on_root: bool) -> Estimate:
        """Return E (strike − Y)⁺, or E (strike − √Y)⁺."""

        def on_variance(u: Floats) -> Complexes:
            s = self._offset + 1j * u
            return np.exp(s * strike) / (s * s)

        def on_root(u: Floats) -> Complexes:
            s = self._offset + 1j * u
            return np.exp(s * strike**2) * dawsn(strike * np.sqrt(s)) / s**1.5

        if is_on_root:
            total, error = integral(self._pieces, Factor(on_root, 1.5, [strike**2, 0.0]))
        else:
            total, error = integral(self._pieces, Factor(on_variance, 2, [strike]))
        return Estimate(min(max(total / math.pi, 0.0), strike), min(error / math.pi, strike))

    def mean_of(self, payoff: Realised) -> Estimate:
        unit = self._mean_q / payoff.maturity
        if payoff.is_on_volatility:
            unit = math.sqrt(unit)
        if self._is_constant:
            value = float(payoff({Q: np.array([self._mean_q])})[0])
            return Estimate(value, unit * (self._relative_error + _ROUNDING))
        value, error = self._in_units(payoff, payoff.strike / unit)
        scale = payoff.discount * unit
        return Estimate(scale * value, scale * (error + _ROUNDING * (1 + payoff.strike / unit)))

    @property
    def _relative_error(self) -> float:
        return self._mean_error / self._mean_q if self._mean_q else 0.0

    def _in_units(self, payoff: Realised, strike: float) -> Estimate:
        """Return the undiscounted mean of the same payoff on Y or √Y."""
        if payoff.option == "put":
            return self._put(strike, payoff.is_on_volatility)
        swap = self._mean_root if payoff.is_on_volatility else Estimate(1.0, self._relative_error)
        if payoff.option is None:
            return swap
        put = self._put(strike, payoff.is_on_volatility)
        return Estimate(max(put.value + swap.value - strike, 0.0), put.error + swap.error)
