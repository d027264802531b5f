"""The fractional kernel with its singularity moved to a negative lag."""

from typing import Annotated

import numpy as np
from pydantic import Field

from rwpipe.plugin import Floats, Fractional, Kernel, KernelFunction, Number

_GONE = 50.0  # exp(−θε) for θε beyond this changes no digit


class Shifted(KernelFunction):
    """G(r) = √(2H)·(r + ε)^(H − ½)."""

    kind = "shifted"
    epsilon: Annotated[Number, Field(ge=0, le=1000)] = Field(description="The shift ε, in years.")

    def values(self, hurst: float, lag: Floats) -> Floats:
        return Fractional(hurst)(lag + self.epsilon)

    def variance(self, hurst: float, t: Floats) -> Floats:
        """(t + ε)^(2H) − ε^(2H), with no cancellation at small t."""
        share = -np.expm1(-2 * hurst * np.log1p(t / self.epsilon))
        return share * (t + self.epsilon) ** (2 * hurst)

    def mixture(self, hurst: float, low: float, high: float) -> tuple[Floats, Floats]:
        top = min(high, _GONE / self.epsilon)
        if low >= top:
            return np.zeros(0), np.zeros(0)
        rates, weights = Fractional(hurst).mixture(low, top)
        return rates, weights * np.exp(-rates * self.epsilon)

    def at(self, hurst: float) -> Kernel:
        return super().at(hurst) if self.epsilon else Fractional(hurst)
