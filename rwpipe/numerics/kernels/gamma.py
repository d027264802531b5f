"""The fractional kernel with an exponential decay."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from rwpipe.plugin import Floats, Fractional, Kernel, KernelFunction, Number


class Gamma(KernelFunction):
    """G(r) = √(2H)·r^(H − ½)·exp(−λr)."""

    kind = "gamma"
    decay: Annotated[Number, Field(ge=0, le=1000, alias="lambda")] = Field(
        description="The rate λ of the exponential decay, per year."
    )

    def values(self, hurst: float, lag: Floats) -> Floats:
        return Fractional(hurst)(lag) * np.exp(-self.decay * lag)

    def decay_rate(self, hurst: float) -> float:
        return self.decay

    def variance(self, hurst: float, t: Floats) -> Floats:
        """2H·(2λ)^(−2H)·γ(2H, 2λt), with the lower incomplete gamma function."""
        from scipy.special import gammainc

        power, rate = 2 * hurst, 2 * self.decay
        return math.gamma(1 + power) * rate**-power * gammainc(power, rate * t)

    def mixture(self, hurst: float, low: float, high: float) -> tuple[Floats, Floats]:
        if high <= self.decay:
            return np.zeros(0), np.zeros(0)
        rates, weights = Fractional(hurst).mixture(max(low - self.decay, 0), high - self.decay)
        return rates + self.decay, weights

    def at(self, hurst: float) -> Kernel:
        # A weaker decay changes no digit, and would underflow in the variance.
        return super().at(hurst) if self.decay > 1e-20 else Fractional(hurst)
