"""The kernel of the quintic model of Abi Jaber, Illand and Li (arXiv 2212.10917)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from rwpipe.plugin import Floats, HurstRange, KernelFunction, Years


class Exponential(KernelFunction):
    """G(r) = ε^(H − ½)·exp(−(½ − H)·r/ε). The driver is an Ornstein–Uhlenbeck process."""

    kind = "exponential"
    epsilon: Annotated[Years, Field(ge=1e-6, le=1000)] = Field(
        description="The time scale ε, in years or as a tenor."
    )

    @property
    def hurst_range(self) -> HurstRange:
        return HurstRange(-5, 0.5, "above ½ the exponential kernel would grow", includes_high=True)

    def roughness(self, hurst: float) -> float:
        return 0.5

    def decay_rate(self, hurst: float) -> float:
        return (0.5 - hurst) / self.epsilon

    def _rate_and_weight(self, hurst: float) -> tuple[float, float]:
        return self.decay_rate(hurst), self.epsilon ** (hurst - 0.5)

    def values(self, hurst: float, lag: Floats) -> Floats:
        rate, weight = self._rate_and_weight(hurst)
        return weight * np.exp(-rate * lag)

    def variance(self, hurst: float, t: Floats) -> Floats:
        rate, weight = self._rate_and_weight(hurst)
        return weight**2 * (-np.expm1(-2 * rate * t) / (2 * rate) if rate else t)

    def mixture(self, hurst: float, low: float, high: float) -> tuple[Floats, Floats]:
        rate, weight = self._rate_and_weight(hurst)
        count = int(low <= rate < high)
        return np.full(count, rate), np.full(count, weight)
