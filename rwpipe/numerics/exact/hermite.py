"""Gaussian averages of any ψ, by its Hermite coefficients and Mehler's formula."""

import math
from typing import Any

import numpy as np

from rwpipe.errors import StudyError
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.interface.models import GaussianMoments, Model
from rwpipe.numerics.quadrature import panel_rule

_REACH = 20.0  # standard deviations


def hermite_moments(
    model: Model, hurst: float, t: Floats, variance: Floats, resolution: int
) -> GaussianMoments:
    """E[f(U)·g(V)] = Σ f_k·g_k·ρ^k. The terms and the panels grow with `resolution`."""
    nodes, weights = panel_rule(np.linspace(-_REACH, _REACH, 10 * resolution + 1), 12)
    density = weights * np.exp(-(nodes**2) / 2) / math.sqrt(2 * math.pi)
    basis = [density, nodes * density]
    for k in range(1, 16 * resolution):
        basis.append((nodes * basis[k] - math.sqrt(k) * basis[k - 1]) / math.sqrt(k + 1))
    projection = np.array(basis)

    spread = np.sqrt(variance)
    own, squared = np.empty((2, len(basis), len(t)))
    for part in np.array_split(np.arange(len(t)), len(t) // 512 + 1):
        with np.errstate(all="ignore"):
            driver = spread[part, None] * nodes
            psi = np.broadcast_to(model.integrand(hurst, t[part, None])(driver), driver.shape)
            own[:, part], squared[:, part] = projection @ psi.T, projection @ (psi**2).T
            ends = (psi**2 * density)[:, [0, -1]].sum(axis=1)
        if not (np.isfinite(squared[:, part]).all() and (ends <= 1e-13 * squared[0, part]).all()):
            raise StudyError(
                f"model: E ψ² is infinite or undefined at H = {hurst}, or too large to compute; "
                "change the formula or shorten the maturity"
            )
    inverse = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
    slope = np.sqrt(np.arange(1, len(basis)))[:, None] * squared[1:] * inverse
    sizes = np.abs(own[:-1]).max(axis=1) * np.abs(squared[1:]).max(axis=1)
    terms = 1 + int(np.flatnonzero(sizes >= 1e-17 * sizes.max()).max())

    def pair(early: Any, late: Any, covariance: Floats) -> Floats:
        correlation = covariance * inverse[early] * inverse[late]
        total = np.zeros_like(correlation)
        for k in reversed(range(terms)):
            total = total * correlation + own[k, early] * slope[k, late]
        return total

    return GaussianMoments(squared[0], pair)
