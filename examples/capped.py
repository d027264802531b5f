"""A model, a kernel and a payoff."""

import numpy as np

from rwpipe.plugin import AssetModel, Floats, Integrand, KernelFunction, Number, PayoffFunction


class Capped(AssetModel):
    """ψ = min(σ·exp(V − ½·Var V), cap)."""

    kind = "capped"
    sigma: Number = 0.2
    cap: Number = 1.0

    def integrand(self, hurst: float, t: Floats) -> Integrand:
        level = self.sigma * np.exp(-self.driver_variance(hurst, t) / 2)
        return lambda w: np.minimum(level * np.exp(w), self.cap)


class PowerTail(KernelFunction):
    """G(r) = √(2H)·r^(H − ½)·(1 + r)^(−β): as rough as W^H, with a shorter memory."""

    kind = "power_tail"
    beta: Number = 0.5

    def values(self, hurst: float, lag: Floats) -> Floats:
        return np.sqrt(2 * hurst) * lag ** (hurst - 0.5) * (1 + lag) ** -self.beta


class VarianceCall(PayoffFunction):
    """A call on the integrated variance."""

    kind = "variance_call"
    strike: Number = 0.04

    def values(self, x: Floats, q: Floats) -> Floats:
        return np.maximum(q - self.strike, 0)
