"""The rough Stein–Stein model."""

import itertools
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rwpipe.numerics.expressions.table import CurveTable
from rwpipe.numerics.gaussian.mittag_leffler import MittagLeffler
from rwpipe.numerics.quadrature import tanh_sinh
from rwpipe.plugin import (
    AffineVolatility,
    AssetModel,
    Floats,
    GaussianMoments,
    Integrand,
    Kernel,
    Number,
    StudyError,
    VolatilityCurve,
)

_MOST_GROWTH = 10.0  # of the logarithm of the volatility; quadratures are checked up to here


class RoughSteinStein(AssetModel):
    """ψ = v with v_t = v₀(t) + κ∫₀ᵗ K(t − s)·v_s ds + η·W^H_t.

    Solved exactly, v is its mean plus η times a driver with the Mittag-Leffler kernel.
    """

    kind = "rough_stein_stein"
    seconds_per_step = 0.0
    v0: VolatilityCurve = Field(
        description="The initial volatility curve v₀(t), which is not a variance: a number, a "
        "formula in t and H, or a table."
    )
    eta: Annotated[Number, Field(ge=0)] = Field(description="The volatility of volatility η.")
    kappa: Annotated[Number, Field(ge=-1000, le=1000)] = Field(
        default=0.0,
        description="The coefficient κ of the drift. A negative one makes the volatility revert, "
        "and a positive one causes a warning.",
    )

    def kernel(self, hurst: float) -> Kernel:
        # A weaker pull than this changes no digit, and would underflow in the kernel.
        return (
            MittagLeffler(hurst, self.kappa) if abs(self.kappa) > 1e-20 else super().kernel(hurst)
        )

    def check(self, hurst: float, maturity: float) -> None:
        if self.kappa and self.named_kernel:
            raise StudyError("kappa needs the fractional kernel; remove kappa or kernel")
        if (growth := self.kernel(hurst).growth_rate * maturity) > _MOST_GROWTH:
            raise StudyError(
                f"at H = {hurst} the volatility would grow like e^{growth:.3g} up to the maturity, "
                f"and e^{_MOST_GROWTH:g} is the limit; lower kappa. A negative one reverts"
            )
        if isinstance(self.v0, CurveTable):  # whose mean is finite, and slow to compute
            return
        if self.kappa and self.is_affine(hurst):
            # This driver's variance is slow to compute, and any other tests a linear ψ as well.
            self._check_finite(hurst, maturity, lambda t: t ** (2 * hurst))
        else:
            super().check(hurst, maturity)

    def cautions(self) -> list[str]:
        if self.kappa <= 0:
            return []
        return [
            "With kappa > 0 the volatility does not revert to its mean, but grows away from it."
        ]

    def mean(self, hurst: float, t: Floats) -> Floats:
        """E v_t = v₀(t) + κ∫₀ᵗ G(t − s)·v₀(s) ds."""
        times, places = np.unique(t, return_inverse=True)
        batches = np.array_split(times, len(times) // 4096 + 1)
        means = np.concatenate([self._ascending_mean(hurst, batch) for batch in batches])
        return means[places].reshape(t.shape)

    def _ascending_mean(self, hurst: float, times: Floats) -> Floats:
        total = self.v0(t=times, H=hurst)
        if self.kappa and times[-1] > 0:
            kernel, (nodes, rests, weights) = self.kernel(hurst), tanh_sinh(32)
            edges = [0.0, *self.time_breaks(hurst, times[-1]), times[-1]]
            for start, end in itertools.pairwise(edges):
                later = times > start
                stop = np.minimum(times[later], end)[:, None]
                width, beyond = stop - start, times[later, None] - stop
                terms = kernel(beyond + width * rests) * self.v0(t=start + width * nodes, H=hurst)
                total[later] += self.kappa * (width * terms) @ weights
        return total

    def integrand(self, hurst: float, t: Floats) -> Integrand:
        mean = self.mean(hurst, t)
        return lambda w: mean + self.eta * w

    def gaussian_moments(self, hurst: float, t: Floats, variance: Floats) -> GaussianMoments:
        eta, mean = self.eta, self.mean(hurst, t)

        def pair(early: Any, late: Any, covariance: Floats) -> Floats:
            return 2 * eta * (mean[early] * mean[late] + eta**2 * covariance)

        return GaussianMoments(mean**2 + eta**2 * variance, pair)

    def expected_square(self, hurst: float, t: Floats, variance: Floats) -> Integrand:
        psi, rest = self.integrand(hurst, t), self.eta**2 * variance
        return lambda mean: psi(mean) ** 2 + rest

    def affine_volatility(self, hurst: float) -> AffineVolatility:
        return AffineVolatility(lambda t: self.mean(hurst, t), self.eta)

    @property
    def has_random_volatility(self) -> bool:
        return self.eta > 0

    def has_rough_cubic_term(self) -> bool:
        return self.eta > 0

    def is_covered_by_theory(self) -> bool:
        return self.kappa == 0 and self.v0.is_constant
