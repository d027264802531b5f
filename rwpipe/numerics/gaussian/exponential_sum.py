"""The kernel of a finite sum of Ornstein–Uhlenbeck factors."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.fitted_tail import fitted_whole
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.quadrature import Rule, gauss_rule

_RATE_PANEL = 1.5  # in log θ


@dataclass(frozen=True, eq=False)
class ExponentialSum(Kernel):
    """The `Kernel` G(r) = Σ w·exp(−θr), whose driver is a sum of Ornstein–Uhlenbeck processes.

    `GaussianScheme.limit_kernel` returns one, and neither array may then have a negative entry.

    Args:
        rates: A one-dimensional array of the rates θ, per year.
        weights: An array of the weights w, one for each rate.

    Examples:
        A single factor has the stationary variance w²/(2θ).

        >>> import numpy as np
        >>> from rwpipe.plugin import ExponentialSum
        >>> kernel = ExponentialSum(rates=np.array([2.0]), weights=np.array([3.0]))
        >>> kernel.variance(np.array([100.0])).round(9).tolist()
        [2.25]
    """

    rates: Floats
    weights: Floats

    def __call__(self, lag: Floats) -> Floats:
        total = np.zeros_like(lag)
        for rate, weight in zip(self.rates, self.weights, strict=True):
            total += weight * np.exp(-rate * lag)
        return total

    def mixture(self, low: float, high: float) -> Rule:
        inside = (low <= self.rates) & (self.rates < high)
        return self.rates[inside], self.weights[inside]

    def growth(self) -> Rule:
        return self.mixture(-math.inf, 0.0)

    def head_variance(self, t: Floats) -> Floats:
        return self.weights.sum() ** 2 * t

    def variance(self, t: Floats) -> Floats:
        if self.growth_rate:  # two rates may then cancel
            return super().variance(t)
        rates, pairs = self._pairs()
        # 1 − e^(−(θ + θ′)t) = u + u′ − uu′, with no cancellation when θt is small.
        u = -np.expm1(-t[:, None] * rates)
        return 2 * u @ pairs.sum(axis=1) - ((u @ pairs) * u).sum(axis=1)

    def covariance(self, s: float, gaps: Floats) -> Floats:
        if self.growth_rate:
            return super().covariance(s, gaps)
        rates, pairs = self._pairs()
        at_s = (pairs * -np.expm1(-s * (rates[:, None] + rates))).sum(axis=0)
        return np.exp(-gaps[:, None] * rates) @ at_s

    def _pairs(self) -> tuple[Floats, Floats]:
        rates = np.maximum(self.rates, 1e-30)
        return rates, np.outer(self.weights, self.weights) / (rates[:, None] + rates)


def mean_decay(rate: Floats) -> Floats:
    """∫₀¹ exp(−θr) dr."""
    rate = np.where(np.abs(rate) < 1e-300, 1e-300, rate)
    return -np.expm1(-rate) / rate


def condensed(kernel: Kernel, slow: float, fast: float, order: int) -> ExponentialSum:
    """A mixture up to the rate `fast`, by Gauss rules: one below `slow`, then one per panel.

    A kernel that is no mixture is fitted up to the lag 1/`slow`, about as closely.
    """
    if not kernel.is_mixture:
        return ExponentialSum(*fitted_whole(kernel, 1 / slow, 10.0 ** -(order + 3)))
    rules = [gauss_rule(*kernel.mixture(0.0, slow), order)]
    edges = slow * np.exp(np.arange(0, math.log(fast / slow) + _RATE_PANEL, _RATE_PANEL))
    for low, high in itertools.pairwise(edges):
        rates, weights = kernel.mixture(low, high)
        logs, weights = gauss_rule(np.log(rates), weights, order)
        rules.append((np.exp(logs), weights))
    rates, weights = map(np.concatenate, zip(*rules, strict=True))
    return with_growth(ExponentialSum(rates.clip(0), weights), kernel)


def with_growth(decaying: ExponentialSum, kernel: Kernel) -> ExponentialSum:
    """Return the sum with the kernel's growing terms put in front."""
    rates, weights = kernel.growth()
    return ExponentialSum(np.r_[rates, decaying.rates], np.r_[weights, decaying.weights])
