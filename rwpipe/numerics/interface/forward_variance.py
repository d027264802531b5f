"""The forward variance E ψ² that a scheme loses when its driver has too little variance."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.models import GaussianMoments, Integrand, Model

_NODES, _WEIGHTS = hermegauss(80)


def forward_variance(model: Model, hurst: float, t: Floats, variance: Floats) -> Floats:
    """Return E ψ(t, V)² for a centred normal V, in closed form or by Gauss–Hermite quadrature."""
    if (closed := model.expected_square(hurst, t, variance)) is not None:
        return np.broadcast_to(closed(np.zeros_like(variance)), variance.shape)
    driver = np.sqrt(variance)[:, None] * _NODES
    with np.errstate(all="ignore"):
        psi = np.broadcast_to(model.integrand(hurst, t[:, None])(driver), driver.shape)
        return psi**2 @ _WEIGHTS / math.sqrt(2 * math.pi)


def driver_variances(scheme: GaussianScheme, kernel: Kernel, steps: int, maturity: float) -> Floats:
    """Return the variance of a scheme's driver at the start of each step."""
    return np.r_[0, np.cumsum(scheme.cells(kernel, steps, maturity).cell_variances()[:-1])]


def kept_share(
    model: Model, scheme: GaussianScheme, hurst: float, steps: int, maturity: float
) -> float:
    """Return E Q with the scheme's driver over E Q with the true one, on the same mesh.

    It leaves `keep_forward_variance` out of account. In rough Bergomi the share at each time is
    exp(−½η²·missing variance).
    """
    times = maturity * np.arange(steps) / steps
    own = driver_variances(scheme, model.kernel(hurst), steps, maturity)
    found, whole = (
        float(forward_variance(model, hurst, times, variance).sum())
        for variance in (own, model.driver_variance(hurst, times))
    )
    return found / whole if 0 < whole < math.inf and 0 < found < math.inf else 1.0


class Rescaled(Model):
    """Another model, with its volatility multiplied by a function of time."""

    model: Model
    scale: Callable[[Floats], Floats]

    def kernel(self, hurst: float) -> Kernel:
        return self.model.kernel(hurst)

    def time_breaks(self, hurst: float, maturity: float) -> list[float]:
        return self.model.time_breaks(hurst, maturity)

    def integrand(self, hurst: float, t: Floats) -> Integrand:
        psi, scale = self.model.integrand(hurst, t), self.scale(t)
        return lambda w: scale * psi(w)

    def expected_square(self, hurst: float, t: Floats, variance: Floats) -> Integrand | None:
        if (square := self.model.expected_square(hurst, t, variance)) is None:
            return None
        factor = self.scale(t) ** 2
        return lambda mean: factor * square(mean)

    def gaussian_moments(self, hurst: float, t: Floats, variance: Floats) -> GaussianMoments | None:
        if (moments := self.model.gaussian_moments(hurst, t, variance)) is None:
            return None
        scale = self.scale(t)

        def pair(early: Any, late: Any, covariance: Floats) -> Floats:
            return scale[early] * scale[late] ** 2 * moments.pair(early, late, covariance)

        return GaussianMoments(scale**2 * moments.square, pair)


def restoring_scale(model: Model, hurst: float, t: Floats, own_variance: Floats) -> Floats:
    """Return the factor on ψ that gives it the model's E ψ². There is none for a ψ of zero."""
    whole = forward_variance(model, hurst, t, model.driver_variance(hurst, t))
    found = forward_variance(model, hurst, t, own_variance)
    return np.sqrt(np.divide(whole, found, out=np.ones_like(found), where=found > 0))


def mesh_scales(
    model: Model, scheme: GaussianScheme, hurst: float, steps: int, maturity: float
) -> Floats:
    """Return the factor on the volatility at the start of each step."""
    if not scheme.rescales_volatility:
        return np.ones(steps)
    own = driver_variances(scheme, model.kernel(hurst), steps, maturity)
    return restoring_scale(model, hurst, maturity * np.arange(steps) / steps, own)


def model_under(
    model: Model, scheme: GaussianScheme, hurst: float, steps: int | None, maturity: float
) -> Model:
    """Return the model whose integrand a scheme takes on a mesh, or with None in its limit."""
    if not scheme.rescales_volatility:
        return model
    if steps is not None:
        times = maturity * np.arange(steps) / steps
        scales = mesh_scales(model, scheme, hurst, steps, maturity)
        return Rescaled(model=model, scale=lambda t: np.interp(t, times, scales))
    kernel = scheme.limit_kernel(model.kernel(hurst), maturity)

    def scale(t: Floats) -> Floats:
        flat = np.ravel(t)
        return restoring_scale(model, hurst, flat, kernel.variance(flat)).reshape(np.shape(t))

    return Rescaled(model=model, scale=scale)
