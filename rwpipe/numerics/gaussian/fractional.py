"""The kernel of Riemann–Liouville fractional Brownian motion."""

import math
from dataclasses import dataclass

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.quadrature import Rule, panel_rule

SLOWEST_RATE = 1e-12
"""Slower exponentials are constant over any maturity, and are merged into one."""


def normaliser(hurst: float) -> float:
    """Return √(2H). For H ≤ 0 there is no variance to normalise, and it is 1."""
    return math.sqrt(2 * hurst) if hurst > 0 else 1.0


@dataclass(frozen=True)
class Fractional(Kernel):
    """The fractional kernel K(r) = √(2H)·r^(H − ½), a `Kernel` whose driver is W^H.

    The factor √(2H) gives the driver the variance t^(2H). For H ≤ 0 that factor is 1, and the
    variance is infinite.

    Args:
        hurst: The Hurst index H.

    Examples:
        >>> import numpy as np
        >>> from rwpipe.plugin import Fractional
        >>> kernel = Fractional(0.125)
        >>> kernel(np.array([1.0, 256.0])).tolist()
        [0.5, 0.0625]
        >>> kernel.variance(np.array([16.0])).tolist()
        [2.0]
    """

    hurst: float

    def __call__(self, lag: Floats) -> Floats:
        return normaliser(self.hurst) * lag ** (self.hurst - 0.5)

    def mixture(self, low: float, high: float) -> Rule:
        """The rates have density √(2H)/Γ(½ − H)·θ^(−H − ½); at H = ½ they all sit at 0."""
        power = 0.5 - self.hurst
        assert self.is_mixture, "above H = ½ it is no mixture of exponentials"
        if power == 0:
            return np.zeros(int(low == 0)), np.ones(int(low == 0))
        scale = normaliser(self.hurst) / math.gamma(1 + power)
        start = low or min(high, SLOWEST_RATE)
        panels = math.ceil(math.log(high / start))
        logs, weights = panel_rule(np.linspace(math.log(start), math.log(high), panels + 1), 10)
        rates, weights = np.exp(logs), scale * power * weights * np.exp(power * logs)
        if low > 0:
            return rates, weights
        return np.r_[start * power / (1 + power), rates], np.r_[scale * start**power, weights]

    def head_variance(self, t: Floats) -> Floats:
        return t ** (2 * self.hurst) if self.hurst > 0 else np.where(t > 0, np.inf, 0.0)

    def variance(self, t: Floats) -> Floats:
        return self.head_variance(t)

    def checked_covariance(self, s: float, t: float) -> float:
        """The hypergeometric closed form, in 30-digit arithmetic."""
        import mpmath

        if s == t:
            return t ** (2 * self.hurst)
        with mpmath.workdps(30):
            hurst, early, late = mpmath.mpf(self.hurst), mpmath.mpf(s), mpmath.mpf(t)
            series = mpmath.hyp2f1(0.5 - hurst, 1, hurst + 1.5, early / late)
            a = hurst + 0.5
            return float(2 * hurst / a * early**a * late ** (a - 1) * series)
