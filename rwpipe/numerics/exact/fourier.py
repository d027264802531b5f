"""Payoffs on the asset, from its transform by Lewis's formula (2001).

With forward 1, k = log strike and φ(u) = E S^(½ + iu):

    E min(S, strike) = (√strike/π)·∫₀^∞ Re[e^(−iuk)·φ] / (u² + ¼) du
    P(S > strike) = (1/(π√strike))·∫₀^∞ Re[e^(−iuk)·φ / (½ + iu)] du
    the density of log S at k = (1/(π√strike))·∫₀^∞ Re[e^(−iuk)·φ] du
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from rwpipe.numerics.affine.transform import Exponent, Transform
from rwpipe.numerics.arrays import Complexes, Floats
from rwpipe.numerics.exact.frequencies import Factor, Line, Piece, integral, pieces_of
from rwpipe.numerics.exact.law import Estimate
from rwpipe.numerics.payoffs.observables import Q, X
from rwpipe.numerics.payoffs.options import Density, Option


def asset_means(transform: Transform, payoffs: Sequence[Option | Density]) -> list[Estimate]:
    """Return the mean of each payoff. They are on one asset, and so have one ρ."""
    rho = payoffs[0].rho
    defect = transform.mean_asset(rho) - 1
    return lewis_means(lambda z: transform.log_moments(Exponent.of_asset(z, rho)), payoffs, defect)


def lewis_means(
    log_moments: Callable[[Complexes], tuple[Complexes, Floats]],
    payoffs: Sequence[Option | Density],
    defect: float,
) -> list[Estimate]:
    """`log_moments` gives log E S^z with its errors, and `defect` is E S − 1."""
    line = Line(
        log_values=lambda u: log_moments(0.5 + 1j * u),
        trend=lambda u: -(u * u + 0.25) / 2,
        fastest_phase=max(abs(math.log(own.strike / own.forward)) for own in payoffs),
        pole_distance=0.5,
    )
    variance = float(line.ratio(np.zeros(1))[0][0].real)  # In Black–Scholes, the ratio is σ²T.
    if variance == 0:
        return [_without_variance(payoff) for payoff in payoffs]
    pieces = list(pieces_of(line, 1.5 / math.sqrt(variance))) if variance > 0 else []
    return [
        _price(payoff, pieces, defect) if isinstance(payoff, Option) else _density(payoff, pieces)
        for payoff in payoffs
    ]


def _without_variance(payoff: Option | Density) -> Estimate:
    if isinstance(payoff, Option):
        return Estimate(float(payoff({X: np.zeros(1), Q: np.zeros(1)})[0]), 0.0)
    is_on_spike = payoff.strike == payoff.forward
    return Estimate(math.inf if is_on_spike else 0.0, 0.0)


def _price(option: Option, pieces: list[Piece], defect: float) -> Estimate:
    """`defect` is E S − 1, since a call is E S − E min(S, strike)."""
    strike = option.strike / option.forward
    k = math.log(strike)
    if option.is_digital:
        factor = Factor(lambda u: np.exp(-1j * u * k) / (0.5 + 1j * u), 1, [-k])
        scale, largest = 1 / (math.pi * math.sqrt(strike)), 1.0
    else:
        factor = Factor(lambda u: np.exp(-1j * u * k) / (u * u + 0.25), 2, [-k])
        scale, largest = math.sqrt(strike) / math.pi, min(strike, 1.0)
    total, error = integral(pieces, factor)
    # The integral is E min(S, strike) or P(S > strike), which cannot leave [0, largest].
    found, error = min(max(scale * total, 0.0), largest), min(scale * error, largest)
    if option.is_digital:
        value = found if option.side > 0 else 1 - found
    else:
        most = option.forward * (1 + defect) if option.side > 0 else option.strike
        value, error = max(most - option.forward * found, 0.0), option.forward * error
    value, error = option.discount * value, option.discount * error
    return Estimate(value, error + 4 * float(np.spacing(value)))


def _density(payoff: Density, pieces: list[Piece]) -> Estimate:
    k = math.log(payoff.strike / payoff.forward)
    total, error = integral(pieces, Factor(lambda u: np.exp(-1j * u * k), 0, [-k]))
    scale = payoff.factor * math.exp(-k / 2) / math.pi
    return Estimate(max(scale * total, 0.0), scale * error)
