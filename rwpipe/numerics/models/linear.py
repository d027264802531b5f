"""The model of Bayer, Hall and Tempone."""

from rwpipe.plugin import Floats, GaussianMoments, Integrand, Model


class Linear(Model):
    """ψ is the driver, by default W^H."""

    kind = "linear"
    is_linear = True
    seconds_per_step = 0.0

    def integrand(self, hurst: float, t: Floats) -> Integrand:
        return lambda w: w

    def gaussian_moments(self, hurst: float, t: Floats, variance: Floats) -> GaussianMoments:
        return GaussianMoments(variance, lambda early, late, covariance: 2 * covariance)

    def expected_square(self, hurst: float, t: Floats, variance: Floats) -> Integrand:
        return lambda mean: mean * mean + variance

    def has_rough_cubic_term(self) -> bool:
        return True

    def is_covered_by_theory(self) -> bool:
        return True
