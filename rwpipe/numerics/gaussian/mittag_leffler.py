"""The kernel of the fractional Ornstein–Uhlenbeck process."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.polynomial import polyval

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.fractional import Fractional, normaliser
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.gaussian.mittag_leffler_function import mittag_leffler
from rwpipe.numerics.quadrature import Rule, panel_rule


@dataclass(frozen=True)
class MittagLeffler(Kernel):
    """G = K + κ·K∗G, that is G(r) = k·r^(a − 1)·E_{a,a}(κk·r^a).

    Here a = H + ½ and k = √(2H)·Γ(a). Its Laplace transform is k/(s^a − κk). The cut along s < 0
    gives the mixture, and for κ > 0 the pole gives one growing term. Above H = ½ there is no
    mixture, and for κ < 0 the kernel oscillates.
    """

    hurst: float
    kappa: float

    @property
    def _scale(self) -> float:
        return normaliser(self.hurst) * math.gamma(self.hurst + 0.5)

    def __call__(self, lag: Floats) -> Floats:
        a = self.hurst + 0.5
        power = lag**a
        function = _rising_function if self.kappa > 0 else _function
        return self._scale * power / lag * function(a, abs(self.kappa) * self._scale * power)

    @property
    def _peak(self) -> float:
        return float((abs(self.kappa) * self._scale) ** (1 / (self.hurst + 0.5)))

    def growth(self) -> Rule:
        if self.kappa < 0:
            return super().growth()
        a = self.hurst + 0.5
        return np.array([-self._peak]), np.array([self._scale * self._peak ** (1 - a) / a])

    def mixture(self, low: float, high: float) -> Rule:
        a, peak = self.hurst + 0.5, self._peak
        # The density vanishes like θ^a at 0, so the slowest rates carry no weight.
        low = max(low, 1e-14 * min(peak, 1))
        rates, weights = _unit_mixture(a, low / peak, high / peak, is_rising=self.kappa > 0)
        return peak * rates, self._scale * peak ** (1 - a) * weights

    def head_variance(self, t: Floats) -> Floats:
        return Fractional(self.hurst).head_variance(t)


def _unit_mixture(a: float, low: float, high: float, is_rising: bool = False) -> Rule:
    """The rates in [low, high) of r^(a − 1)·E_{a,a}(∓r^a)."""
    if a == 1 or low >= high:
        count = int(low <= 1 < high and not is_rising)
        return np.ones(count), np.ones(count)
    # As a → 1 the density narrows to a spike at θ = 1, so the panels narrow towards it.
    half_width = math.pi * (1 - a) / 2
    near = half_width * 1.5 ** np.arange(-2, math.ceil(-math.log(half_width, 1.5)))
    first, last = math.log(low), math.log(high)
    edges = np.r_[first, last, -near, near, np.arange(math.ceil(first), last)]
    logs, weights = panel_rule(np.unique(edges[(first <= edges) & (edges <= last)]), 12)
    floor = math.cos(half_width) if is_rising else math.sin(half_width)
    spike = 4 * (np.sinh(a * logs / 2) ** 2 + floor**2)
    rates = np.exp(logs)
    return rates, weights * rates * math.sin(2 * half_width) / (math.pi * spike)


@functools.cache
def _octave(a: float, exponent: int) -> Chebyshev:
    """E_{a,a}(−z) for z between two powers of two, where its series would cancel."""
    rates, weights = _unit_mixture(a, 1e-12 / 2 ** (exponent / a), 50.0)

    def from_mixture(z: Floats) -> Floats:
        lag = z ** (1 / a)
        return lag ** (1 - a) * (np.exp(-lag[:, None] * rates) @ weights)

    return Chebyshev.interpolate(from_mixture, 22, domain=[2.0 ** (exponent - 1), 2.0**exponent])


def _function(a: float, z: Floats) -> Floats:
    """E_{a,a}(−z) for z ≥ 0. The mixture keeps its relative accuracy at large z."""
    if not 0.5 < a <= 1:
        return mittag_leffler(a, a, z)
    series = [(-1) ** j / math.gamma(a * (j + 1)) for j in range(38)]
    values = np.asarray(polyval(np.minimum(z, 1e-4), series[:5]))
    small = (z > 1e-4) & (z < 1)
    values[small] = polyval(z[small], series)
    exponents = np.frexp(z)[1]
    for exponent in np.unique(exponents[z >= 1]):
        inside = exponents == exponent
        values[inside] = _octave(a, int(exponent))(z[inside])
    return values


def _rising_function(a: float, z: Floats) -> Floats:
    """E_{a,a}(z) for z ≥ 0, by its series, whose terms are all positive."""
    largest, series = float(np.max(z, initial=0)), [1 / math.gamma(a)]
    while series[-1] * largest ** (len(series) - 1) > 1e-18 and a * len(series) < 160:
        series.append(1 / math.gamma(a * (len(series) + 1)))
    return np.asarray(polyval(z, series))
