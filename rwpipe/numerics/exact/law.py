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
    """The distribution of a centred quadratic form in Gaussian variables, as `law` returns it.

    The variable is X = Σ λₖ·(Zₖ² − 1) + σ·Z, for independent standard normals Zₖ and Z.
    Probabilities come from numerical inversion of its transform, and moments from the λₖ.

    Attributes:
        eigenvalues: An array of the λₖ.
        multiplicities: An array of how often each eigenvalue occurs in the sum.
        gaussian_variance: σ².
        coarser: For a continuous limit, the same law at half the resolution, and otherwise `None`.
            The difference between their results estimates the numerical error.

    Examples:
        On two steps at H = ½, X is the product of two independent normals with variance ½. It is
        symmetric, with E X² = 1/4 and E X⁴ = 9/16.

        >>> import rwpipe
        >>> law = rwpipe.law(0.5, steps=2)
        >>> round(law.std, 9), round(law.moment(4), 9)
        (0.5, 0.5625)
        >>> round(law.cdf(0), 9)
        0.5
        >>> law.cdf(law.quantile([0.1, 0.9])).round(9).tolist()
        [0.1, 0.9]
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
        """The standard deviation of X."""
        return math.sqrt(self.cumulant(2))

    def cumulant(self, order: int) -> float:
        """Compute a cumulant of X.

        Args:
            order: The order p, from 1 upwards.

        Returns:
            2^(p − 1)·(p − 1)!·Σ λₖ^p, plus σ² if p = 2. The first cumulant is 0.

        Raises:
            ValueError: If the order is below 1.
        """
        if order < 1:
            raise ValueError(f"cumulants start at order 1, not {order}")
        if order == 1:
            return 0.0
        power_sum = float(self.multiplicities @ self.eigenvalues**order)
        gaussian = self.gaussian_variance if order == 2 else 0.0
        return 2.0 ** (order - 1) * math.factorial(order - 1) * power_sum + gaussian

    def moment(self, order: int) -> float:
        """Compute a moment of X.

        Args:
            order: The order p, from 0 upwards.

        Returns:
            E X^p.

        Raises:
            ValueError: If the order is negative.
        """
        if order < 0:
            raise ValueError(f"moments start at order 0, not {order}")
        moments = [1.0]
        for p in range(1, order + 1):
            terms = (math.comb(p - 1, k) * self.cumulant(k + 1) * moments[-1 - k] for k in range(p))
            moments.append(math.fsum(terms))
        return moments[-1]

    def cdf(self, x: ArrayLike) -> Any:
        """Compute the distribution function.

        Args:
            x: A number or an array.

        Returns:
            P(X ≤ x), in the shape of `x`.
        """
        return _elementwise(lambda point: self._tail(point, upper=False).value, x)

    def sf(self, x: ArrayLike) -> Any:
        """Compute the survival function. Far in the upper tail it is more accurate than 1 − `cdf`.

        Args:
            x: A number or an array.

        Returns:
            P(X > x), in the shape of `x`.
        """
        return _elementwise(lambda point: self.exceedance(point).value, x)

    def pdf(self, x: ArrayLike) -> Any:
        """Compute the density.

        Args:
            x: A number or an array.

        Returns:
            The density at x, in the shape of `x`.

        Raises:
            ValueError: If X is identically 0, as it is on one step.
        """
        return _elementwise(lambda point: math.exp(self.log_density(point)), x)

    def quantile(self, probability: ArrayLike) -> Any:
        """Invert the distribution function.

        Args:
            probability: A number or an array, strictly between 0 and 1.

        Returns:
            The x at which P(X ≤ x) equals the probability, in the shape of the argument.

        Raises:
            ValueError: If a probability lies outside (0, 1).
        """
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
