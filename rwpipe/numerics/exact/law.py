"""The law of a quadratic form in Gaussians."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.exact.inversion import Transform
from rwpipe.numerics.quadrature import gauss_rule


class Estimate(NamedTuple):
    """A computed number and an estimate of its numerical error."""

    value: float
    error: float


@dataclass(frozen=True, eq=False)
class Law:
    """X = Σ λ_k·(Z_k² − 1) + σ·Z, where λ_k appears `multiplicities[k]` times.

    `cdf`, `sf`, `pdf` and `quantile` take a number or an array. For the continuous limit,
    `coarser` is the same law at half the resolution; the gap between them is its error.
    """

    eigenvalues: Floats
    multiplicities: Floats
    gaussian_variance: float = 0.0
    coarser: "Law | None" = None

    @functools.cached_property
    def transform(self) -> Transform:
        return Transform(*_condensed(self.eigenvalues, self.multiplicities), self.gaussian_variance)

    @property
    def std(self) -> float:
        return math.sqrt(self.cumulant(2))

    def cumulant(self, order: int) -> float:
        """κ_p = 2^(p − 1)·(p − 1)!·Σλ^p, and σ² more for p = 2. The mean is zero."""
        if order < 1:
            raise ValueError(f"cumulants start at order 1, not {order}")
        if order == 1:
            return 0.0
        power_sum = float(self.multiplicities @ self.eigenvalues**order)
        gaussian = self.gaussian_variance if order == 2 else 0.0
        return 2.0 ** (order - 1) * math.factorial(order - 1) * power_sum + gaussian

    def moment(self, order: int) -> float:
        """Return E X^order."""
        if order < 0:
            raise ValueError(f"moments start at order 0, not {order}")
        moments = [1.0]
        for p in range(1, order + 1):
            terms = (math.comb(p - 1, k) * self.cumulant(k + 1) * moments[-1 - k] for k in range(p))
            moments.append(math.fsum(terms))
        return moments[-1]

    def cdf(self, x: ArrayLike) -> Any:
        """P(X ≤ x)."""
        return _elementwise(lambda point: self._tail(point, upper=False).value, x)

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x), accurate far into the tail."""
        return _elementwise(lambda point: self.exceedance(point).value, x)

    def pdf(self, x: ArrayLike) -> Any:
        """Return the density at x."""
        return _elementwise(lambda point: math.exp(self.log_density(point)), x)

    def quantile(self, probability: ArrayLike) -> Any:
        """The x with P(X ≤ x) = probability."""
        return _elementwise(self._quantile, probability)

    def log_density(self, x: float) -> float:
        if self.std == 0:
            raise ValueError("with one step X is exactly 0, so it has no density")
        inverse = self.transform.invert(x, 0)
        return inverse.log_scale + math.log(inverse.value) if inverse.value > 0 else -math.inf

    def exceedance(self, threshold: float) -> Estimate:
        """P(X > threshold), with its inversion error."""
        return self._tail(threshold, upper=True)

    def call(self, strike: float) -> Estimate:
        """E max(X − strike, 0), with its inversion error."""
        value, error = self._smaller_tail(strike, 2)
        return Estimate(value + max(-strike, 0), error)

    def _smaller_tail(self, x: float, power: int) -> Estimate:
        if self.std == 0 or math.isinf(x):
            return Estimate(0.0, 0.0)
        inverse = self.transform.invert(x, power)
        scale = math.exp(inverse.log_scale)
        return Estimate(abs(inverse.value) * scale, inverse.error * scale)

    def _tail(self, x: float, upper: bool) -> Estimate:
        value, error = self._smaller_tail(x, 1)
        return Estimate(value if upper == (x >= 0) else 1 - value, error)

    def _quantile(self, p: float) -> float:
        if not 0 < p < 1:
            raise ValueError(f"a quantile needs a probability strictly between 0 and 1, not {p}")
        if self.std == 0:
            return 0.0

        def excess(x: float) -> float:
            return float(self.cdf(x) - p if p < 0.5 else 1 - p - self.sf(x))

        reach = self.std
        while excess(-reach) > 0 or excess(reach) < 0:
            reach *= 2
        return float(brentq(excess, -reach, reach, xtol=1e-14 * self.std, maxiter=500))


def _elementwise(function: Callable[[float], float], points: ArrayLike) -> Any:
    array = np.asarray(points, dtype=float)
    values = [math.nan if math.isnan(point) else function(float(point)) for point in array.flat]
    return np.reshape(values, array.shape) if array.ndim else values[0]


def _condensed(eigenvalues: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Replace each cluster of eigenvalues by its Gauss rule, which no smooth sum can tell apart."""
    kept = eigenvalues != 0
    eigenvalues, counts = eigenvalues[kept], counts[kept]
    if len(eigenvalues) <= 64:
        return eigenvalues, counts
    depth = np.floor(np.log(np.abs(eigenvalues).max() / np.abs(eigenvalues)) / math.log(1.5))
    clusters = np.sign(eigenvalues) * (depth + 1)
    # The extreme eigenvalues set the decay of the tails, so they stay as they are.
    clusters[[eigenvalues.argmin(), eigenvalues.argmax()]] = -0.5, 0.5
    rules = [
        gauss_rule(eigenvalues[clusters == cluster], counts[clusters == cluster], 8)
        for cluster in np.unique(clusters)
    ]
    return np.concatenate([rule[0] for rule in rules]), np.concatenate([rule[1] for rule in rules])
