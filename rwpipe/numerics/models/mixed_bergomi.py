"""The mixed rough Bergomi model of De Marco, and of Guyon. It gives the VIX a rising smile."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from rwpipe.plugin import (
    AssetModel,
    Floats,
    Integrand,
    Numbers,
    StudyError,
    VarianceCurve,
    check_variance_curve,
    scaled_exponential,
)

_MOST_ETA = 50


class MixedBergomi(AssetModel):
    """ψ = √v with v_t = ξ(t)·Σ share·exp(η·V_t − ½η²·Var V_t), where by default V = W^H."""

    kind = "mixed_bergomi"
    seconds_per_step = 4e-9
    xi: VarianceCurve = Field(
        description="The forward variance curve ξ(t): a number, a formula in t and H, or a table."
    )
    etas: Annotated[Numbers, Field(max_length=16)] = Field(
        description="The volatility of variance η of each term: a list of up to 16 numbers, each "
        "from 0 to 50."
    )
    shares: Numbers = Field(
        description="The share of each term in the variance, one for each of `etas`. None may be "
        "negative, and they must add up to 1."
    )

    @model_validator(mode="after")
    def _check_terms(self) -> "MixedBergomi":
        if len(self.shares) != len(self.etas):
            raise StudyError(
                f"there are {len(self.etas)} etas and {len(self.shares)} shares; give one share "
                "for each eta"
            )
        if not 0 <= min(self.etas) <= max(self.etas) <= _MOST_ETA:
            raise StudyError(f"each of the etas must lie between 0 and {_MOST_ETA}")
        if min(self.shares) < 0:
            raise StudyError("a share is negative, so the variance could be; keep each at least 0")
        if not math.isclose(total := sum(self.shares), 1):
            raise StudyError(
                f"the shares add up to {total:.10g}; make that 1, so that E v = xi. Fractions "
                "such as 1/3 are read"
            )
        return self

    def integrand(self, hurst: float, t: Floats) -> Integrand:
        square = self.expected_square(hurst, t, np.zeros_like(t))
        return lambda w: np.sqrt(square(w))

    def expected_square(self, hurst: float, t: Floats, variance: Floats) -> Integrand:
        xi, known = self.xi(t=t, H=hurst), self.driver_variance(hurst, t) - variance
        terms = [
            (share * xi * np.exp(-(eta**2) * known / 2), eta)
            for eta, share in zip(self.etas, self.shares, strict=True)
            if share
        ]

        def square(mean: Floats) -> Floats:
            total = scaled_exponential(*terms[0], mean)
            for level, eta in terms[1:]:
                total += scaled_exponential(level, eta, mean)
            return total

        return square

    @property
    def has_random_volatility(self) -> bool:
        return any(eta and share for eta, share in zip(self.etas, self.shares, strict=True))

    def has_rising_variance(self) -> bool:
        return True

    def check(self, hurst: float, maturity: float) -> None:
        check_variance_curve(self.xi, hurst, maturity)
        super().check(hurst, maturity)

    def cautions(self) -> list[str]:
        return self.martingale_cautions(rises_with_driver=self.has_random_volatility)
