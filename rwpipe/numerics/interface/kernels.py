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
    """G in the driver V_t = ∫₀ᵗ G(t − s) dW_s, for each H. Only `kind` and `values` must be given.

    G must be smooth at positive lags, and square-integrable at 0.
    """

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        claims = ["at", "mixture", "roughness", "variance"]
        drop_outdated_claims(cls, claims, about=["values"], base=KernelFunction)

    @property
    def hurst_range(self) -> HurstRange:
        return POSITIVE_HURST

    def roughness(self, hurst: float) -> float:
        """The H on which rates and forecasts rest. It is ½ for a kernel that is smooth at 0."""
        return hurst

    def decay_rate(self, hurst: float) -> float:
        """The rate per year at which it dies out exponentially, or 0 if it does not.

        On steps that are long beside its inverse, errors follow no power of the step.
        """
        return 0.0

    @abstractmethod
    def values(self, hurst: float, lag: Floats) -> Floats:
        """G at each of these positive lags."""

    def variance(self, hurst: float, t: Floats) -> Floats | None:
        """∫₀ᵗ G² in closed form, which saves a quadrature."""
        return None

    def mixture(self, hurst: float, low: float, high: float) -> Rule | None:
        """Rates θ and positive weights w: Σ w·exp(−θr) is the part of G from rates in [low, high).

        With it the sampler is faster, and the Markovian scheme and all exact limits apply. It is
        not asked for where `roughness` is above ½.
        """
        return None

    def at(self, hurst: float) -> Kernel:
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
