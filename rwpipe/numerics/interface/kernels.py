"""A kernel that a study can name."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.interface.claims import drop_outdated_claims
from rwpipe.numerics.interface.faults import real_array
from rwpipe.numerics.interface.hurst import POSITIVE_HURST, HurstRange
from rwpipe.numerics.parameters import Plugin
from rwpipe.numerics.quadrature import Rule


class KernelFunction(Plugin):
    """The base class of kernels G that a study can name, for the driver V_t = ∫₀ᵗ G(t − s) dW_s.

    Set `kind` and write `values`. G must be smooth at positive lags, and square-integrable at 0.
    Any `Model` takes it under its key `kernel`.

    Unless you write `mixture`, rwpipe fits a sum of exponentials to G for its O(n) sampler, which
    then needs about twice the states of a built-in kernel. If no sum fits, as when G oscillates,
    set the study's `factor` to `cholesky`. A subclass that redefines `values` does not inherit
    `variance`, `mixture` or `roughness`.

    Examples:
        For G(r) = 1/(1 + r), the variance of the driver is t/(1 + t).

        >>> import numpy as np
        >>> from rwpipe.plugin import KernelFunction
        >>> class Hyperbolic(KernelFunction):
        ...     kind = "hyperbolic"
        ...     def values(self, hurst, lag):
        ...         return 1 / (1 + lag)
        ...     def roughness(self, hurst):
        ...         return 0.5
        >>> Hyperbolic().at(0.5).variance(np.array([1.0, 3.0])).round(9).tolist()
        [0.5, 0.75]
    """

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        claims = ["at", "mixture", "roughness", "variance"]
        drop_outdated_claims(cls, claims, about=["values"], base=KernelFunction)

    @property
    def hurst_range(self) -> HurstRange:
        """The `HurstRange` of the values of H that the kernel accepts. The default is (0, 1)."""
        return POSITIVE_HURST

    def roughness(self, hurst: float) -> float:
        """Give the Hurst index of a fractional kernel that is as singular at 0 as this one.

        Rates and forecasts rest on it, and assume that the kernel is no rougher.

        Args:
            hurst: The study's H.

        Returns:
            That index, which is ½ for a kernel that is smooth at 0. The default is `hurst`.
        """
        return hurst

    def decay_rate(self, hurst: float) -> float:
        """Give the rate λ at which the kernel decays, if it has a factor exp(−λr).

        On steps that are long compared with 1/λ, errors follow no power of the step. Limits and
        forecasts allow for that.

        Args:
            hurst: The study's H.

        Returns:
            λ per year. The default is 0, for no exponential decay.
        """
        return 0.0

    @abstractmethod
    def values(self, hurst: float, lag: Floats) -> Floats:
        """Evaluate the kernel.

        Args:
            hurst: The study's H.
            lag: A one-dimensional array of positive lags, in years.

        Returns:
            An array with G at each lag. Each entry must depend on its own lag alone.
        """

    def variance(self, hurst: float, t: Floats) -> Floats | None:
        """Give ∫₀ᵗ G² in closed form, which saves a quadrature.

        It is required if G does not behave like a power of the lag near 0.

        Args:
            hurst: The study's H.
            t: An array of times.

        Returns:
            The integral at each time. The default is `None`, for no closed form.
        """
        return None

    def mixture(self, hurst: float, low: float, high: float) -> Rule | None:
        """Write G as a positive mixture of exponentials, one range of rates at a time.

        With it the sampler is faster, the scheme `markovian` applies, and exact limits are
        available beyond polynomials of degree three. It is not called if `roughness` exceeds ½.

        Args:
            hurst: The study's H.
            low: The lowest rate of decay to include, which may be 0.
            high: The rate at which the range ends. It is not included.

        Returns:
            Two arrays, of rates θ and of positive weights w, such that Σ w·exp(−θr) is the part of
            G(r) that comes from this range. The default is `None`, for no known mixture.
        """
        return None

    def at(self, hurst: float) -> Kernel:
        """Fix the value of H. You need not redefine this method.

        Args:
            hurst: The study's H.

        Returns:
            The `Kernel` at that H, such as a model's method `kernel` must return.
        """
        return KernelAt(self, hurst, float(self.flat_values(hurst, np.array([0.01, 1.0])).sum()))

    def flat_values(self, hurst: float, lag: Floats) -> Floats:
        """`values`, checked. It is shown a flat array of its own, whatever the shape of `lag`."""
        lags = np.array(lag, dtype=float).ravel()
        found = real_array(self.values, "G", self.values(hurst, lags), {lags.shape: "one per lag"})
        return found.reshape(np.shape(lag))


@dataclass(frozen=True)
class KernelAt(Kernel):
    function: KernelFunction
    hurst: float = field()
    probe: float = field(repr=False)
    """Keeps caches from serving a function whose notebook globals have changed."""

    def __call__(self, lag: Floats) -> Floats:
        return self.function.flat_values(self.hurst, lag)

    @property
    def roughness(self) -> float:
        return self.function.roughness(self.hurst)

    @property
    def decay_rate(self) -> float:
        # A released plug-in may have a key of this name.
        return own(self.hurst) if callable(own := self.function.decay_rate) else 0.0

    @property
    def is_mixture(self) -> bool:
        return self.roughness <= 0.5 and self.function.mixture(self.hurst, 0.0, 1.0) is not None

    def mixture(self, low: float, high: float) -> Rule:
        rule = self.function.mixture(self.hurst, low, high)
        assert rule is not None
        return rule

    def variance(self, t: Floats) -> Floats:
        closed = self.function.variance(self.hurst, t)
        return super().variance(t) if closed is None else closed

    def head_variance(self, t: Floats) -> Floats:
        if (closed := self.function.variance(self.hurst, t)) is not None:
            return closed
        # So close to 0, G² is taken to be the power that its values at t and t/2 imply.
        square, earlier = self(t) ** 2, self(t / 2) ** 2
        with np.errstate(all="ignore"):
            exponent = 1 + np.log2(square / earlier)
            return np.where(square > 0, t * square / exponent.clip(0), 0.0)
