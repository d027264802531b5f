"""The quintic model of Abi Jaber, Illand and Li (arXiv 2212.10917)."""

import math
from typing import Annotated

import numpy as np
from numpy.polynomial import polynomial
from pydantic import AfterValidator, Field

from rwpipe.numerics.kernels.exponential import Exponential
from rwpipe.plugin import (
    AssetModel,
    Floats,
    HurstRange,
    Integrand,
    Kernel,
    KernelFunction,
    Numbers,
    StudyError,
    VarianceCurve,
    Years,
    check_variance_curve,
    polynomial_in,
)

_POWERS = [0, 1, 3, 5]
_USUAL_EPSILON = 1 / 52


def _four_coefficients(given: tuple[float, ...]) -> tuple[float, ...]:
    if len(given) != len(_POWERS):
        raise StudyError("give four, for the powers 0, 1, 3 and 5 of the driver")
    if not any(given):
        raise StudyError("they are all 0, which leaves no volatility; raise one")
    return given


class Quintic(AssetModel):
    """ψ = √ξ(t)·p(V_t)/√(E p(V_t)²), with p(x) = α₀ + α₁x + α₃x³ + α₅x⁵.

    By default, the driver V has the exponential kernel with this `epsilon`.
    """

    kind = "quintic"
    default_kernel = "exponential"
    seconds_per_step = 0.0
    xi: VarianceCurve = Field(
        description="The forward variance curve ξ(t): a number, a formula in t and H, or a table."
    )
    coefficients: Annotated[Numbers, AfterValidator(_four_coefficients)] = Field(
        description="The four coefficients of the polynomial p, for the powers 0, 1, 3 and 5 in "
        "that order. They may not all be 0."
    )
    epsilon: Annotated[Years, Field(ge=1e-6, le=1000)] | None = Field(
        default=None,
        description="The time scale ε of the exponential kernel, in years or as a tenor. If it is "
        "left out, it is 1/52; if the model names a `kernel`, it has no effect.",
    )

    @property
    def _kernel_function(self) -> KernelFunction:
        return self.named_kernel or Exponential(epsilon=self.epsilon or _USUAL_EPSILON)

    def kernel(self, hurst: float) -> Kernel:
        return self._kernel_function.at(hurst)

    @property
    def hurst_range(self) -> HurstRange:
        return self._kernel_function.hurst_range

    @property
    def _polynomial(self) -> Floats:
        """The coefficients of p from the power 0 upwards. Their scale plays no part."""
        every = np.zeros(_POWERS[-1] + 1)
        every[_POWERS] = self.coefficients
        return np.trim_zeros(every / np.abs(every).max(), "b")

    def _mean_square(self, variance: Floats) -> Floats:
        """Return the coefficients of E p(mean + √variance·Z)² in the mean, along a first axis."""
        square = polynomial.polypow(self._polynomial, 2)
        found = np.zeros((len(square), *np.shape(variance)))
        for half in range(len(self._polynomial)):  # Each term is ∂^(2k)·(variance/2)^k/k!.
            derivative = polynomial.polyder(square, 2 * half) / math.factorial(half)
            found[: len(derivative)] += np.multiply.outer(derivative, (variance / 2) ** half)
        return found

    def _normalised(self, own: Floats, hurst: float, t: Floats, power: float) -> Floats:
        """Return coefficients times (ξ/E p²)^power. With α₀ = 0, the volatility starts at √ξ."""
        norm = self._mean_square(self.driver_variance(hurst, t))[0]
        own = np.where(norm > 0, own, 0.0)
        own[0] += norm == 0
        return own * (self.xi(t=t, H=hurst) / np.where(norm > 0, norm, 1.0)) ** power

    def integrand(self, hurst: float, t: Floats) -> Integrand:
        own = self._normalised(np.multiply.outer(self._polynomial, np.ones_like(t)), hurst, t, 0.5)
        return lambda w: polynomial_in(own, w)

    def expected_square(self, hurst: float, t: Floats, variance: Floats) -> Integrand:
        t, variance = np.broadcast_arrays(t, variance)
        own = self._normalised(self._mean_square(variance), hurst, t, 1)
        return lambda mean: polynomial_in(own, mean)

    def variance_degree(self) -> int:
        return 2 * (len(self._polynomial) - 1)

    @property
    def has_random_volatility(self) -> bool:
        return len(self._polynomial) > 1

    def check(self, hurst: float, maturity: float) -> None:
        check_variance_curve(self.xi, hurst, maturity)
        super().check(hurst, maturity)

    def cautions(self) -> list[str]:
        found = []
        if self.named_kernel and self.epsilon:
            found.append("The model's epsilon has no effect, since the study names a kernel.")
        elif self.epsilon and self.epsilon > 1:
            found.append(f"The model's epsilon is {self.epsilon:g} years; for a week, write 1/52.")
        if len(own := self._polynomial) > 2:
            found += self.martingale_cautions(own[-1] > 0, falls_with_driver=own[-1] < 0)
        return found
