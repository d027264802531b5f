"""What the rest of the package needs to know about a kernel."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.quadrature import GRADED_START, Rule, graded_rule


class Kernel(ABC):
    """The kernel G of a driver V_t = ∫₀ᵗ G(t − s) dW_s, at one value of H.

    A scheme receives one as `mesh.kernel`. To add a kernel that a study can name, derive from
    `KernelFunction`, whose method `at` makes a `Kernel`.

    Examples:
        At H = ½ the driver is a Brownian motion, whose covariance is min(s, t).

        >>> import numpy as np
        >>> from rwpipe.plugin import Fractional, Kernel
        >>> kernel = Fractional(0.5)
        >>> isinstance(kernel, Kernel)
        True
        >>> kernel.covariance(0.25, np.array([0.0, 0.5])).round(9).tolist()
        [0.25, 0.25]
    """

    if TYPE_CHECKING:  # a model's kernel has it, and a subclass may make it a field

        @property
        def hurst(self) -> float: ...

    @abstractmethod
    def __call__(self, lag: Floats) -> Floats:
        """Evaluate the kernel.

        Args:
            lag: An array of positive lags, in years.

        Returns:
            G at each lag.
        """

    @property
    def roughness(self) -> float:
        """The H of a fractional kernel whose driver is as rough as this one's, or rougher."""
        return self.hurst

    @property
    def decay_rate(self) -> float:
        """The rate per year at which it dies out exponentially, or 0 if it does not."""
        return 0.0

    @property
    def is_mixture(self) -> bool:
        """Whether `mixture` may be called, as G is a known positive mixture of exponentials."""
        return getattr(self, "hurst", 0.5) <= 0.5  # Above ½, a kernel rises from 0.

    def growth(self) -> Rule:
        """The negative rates and the weights of any growing terms. `mixture` leaves them out."""
        return np.zeros(0), np.zeros(0)

    @property
    def growth_rate(self) -> float:
        return float(-self.growth()[0].min(initial=0))

    @abstractmethod
    def mixture(self, low: float, high: float) -> Rule:
        """Approximate a part of G by a sum of exponentials.

        Args:
            low: The lowest rate of decay to include, which may be 0.
            high: The finite rate at which the part ends. It is not included.

        Returns:
            Two arrays, of rates θ and of weights w, such that Σ w·exp(−θr) is the part of G(r) that
            comes from the rates in this range.
        """

    @abstractmethod
    def head_variance(self, t: Floats) -> Floats:
        """∫₀ᵗ G², for t too small for quadrature to reach."""

    def variance(self, t: Floats) -> Floats:
        """Compute the variance of the driver.

        Args:
            t: A one-dimensional array of times.

        Returns:
            Var V_t = ∫₀ᵗ G² at each time.
        """
        nodes, weights = graded_rule()
        times = np.maximum(t, 1e-200)
        parts = np.array_split(times, len(times) // 256 + 1)
        body = np.concatenate([self(part[:, None] * nodes) ** 2 @ weights for part in parts])
        return np.where(t > 0, times * body + self.head_variance(times * GRADED_START), 0.0)

    def covariance(self, s: float, gaps: Floats) -> Floats:
        """Compute the covariance of the driver at one time with the driver at later times.

        Args:
            s: A positive time.
            gaps: A one-dimensional array of lags that are at least 0.

        Returns:
            The covariance of V at s with V at s + gap, for each gap.
        """
        nodes, weights = graded_rule()
        body = self(s * nodes + gaps[:, None]) @ (s * weights * self(s * nodes))
        return body + (gaps == 0) * self.head_variance(np.array(s * GRADED_START))

    def brownian_covariance(self, t: float, s: float) -> float:
        """Cov(V_t, W_s)."""
        nodes, weights = graded_rule()
        shared = min(s, t)
        return float(shared * weights @ self(t - shared + shared * nodes))

    def checked_covariance(self, s: float, t: float) -> float:
        """Cov(V_s, V_t) for s ≤ t, by the most accurate route that this kernel has."""
        return float(self.covariance(s, np.array([t - s]))[0])
