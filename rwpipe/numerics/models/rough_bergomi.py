"""The rough Bergomi model."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rwpipe.plugin import (
    AssetModel,
    Floats,
    GaussianMoments,
    Integrand,
    Number,
    VarianceCurve,
    check_variance_curve,
    scaled_exponential,
)


class RoughBergomi(AssetModel):
    """ψ = √v with v_t = ξ(t)·exp(η·V_t − ½η²·Var V_t), where by default V = W^H."""

    kind = "rough_bergomi"
    seconds_per_step = 0.0
    xi: VarianceCurve = Field(
        description="The forward variance curve ξ(t): a number, a formula in t and H, or a table."
    )
    eta: Annotated[Number, Field(ge=0, le=50)] = Field(description="The volatility of variance η.")

    def integrand(self, hurst: float, t: Floats) -> Integrand:
        level = np.sqrt(self.xi(t=t, H=hurst)) * np.exp(
            -(self.eta**2) * self.driver_variance(hurst, t) / 4
        )
        return lambda w: scaled_exponential(level, self.eta / 2, w)

    def gaussian_moments(self, hurst: float, t: Floats, variance: Floats) -> GaussianMoments:
        eta = self.eta
        square = self.xi(t=t, H=hurst) * np.exp(
            eta**2 * (variance - self.driver_variance(hurst, t)) / 2
        )
        root, log_damping = np.sqrt(square), -(eta**2) * variance / 8

        def pair(early: Any, late: Any, covariance: Floats) -> Floats:
            growth = np.exp(log_damping[early] + eta**2 * covariance / 2)
            return eta * root[early] * square[late] * growth

        return GaussianMoments(square, pair)

    def expected_square(self, hurst: float, t: Floats, variance: Floats) -> Integrand:
        level = self.xi(t=t, H=hurst) * np.exp(
            self.eta**2 * (variance - self.driver_variance(hurst, t)) / 2
        )
        return lambda mean: scaled_exponential(level, self.eta, mean)

    @property
    def has_random_volatility(self) -> bool:
        return self.eta > 0

    def has_rising_variance(self) -> bool:
        return True

    def has_rough_cubic_term(self) -> bool:
        return self.eta > 0

    def is_covered_by_theory(self) -> bool:
        return self.xi.is_constant

    def check(self, hurst: float, maturity: float) -> None:
        check_variance_curve(self.xi, hurst, maturity)
        super().check(hurst, maturity)

    def cautions(self) -> list[str]:
        return self.martingale_cautions(rises_with_driver=self.eta > 0)
