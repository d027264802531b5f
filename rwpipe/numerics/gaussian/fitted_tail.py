"""A sum of exponentials for a kernel that is known only by its values."""

import math

import numpy as np

from rwpipe.errors import StudyError
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.quadrature import Rule, panel_rule

_TOLERANCE = 2e-11  # on the L² error, relative to the spread of V_T
_MOST_CANCELLATION = 1e4  # by which the terms may exceed that spread
_RATES_PER_UNIT = 8  # of log θ


class NoStateSpaceError(StudyError):
    """No short sum of exponentials follows the kernel."""


def fitted_tail(kernel: Kernel, steps: int, step: float, together: int) -> Rule:
    """Rates and weights of either sign with √Δ·G(Δ(1 + r)) = Σ c·exp(−θr) on 0 ≤ r ≤ n.

    A pivoted QR decomposition puts a grid of rates in the order in which they add most to the
    span of all decaying exponentials. The fewest that fit are taken, `together` at a time.
    """
    from scipy.linalg import qr, solve_triangular

    edges = np.r_[0, np.geomspace(0.01, steps, math.ceil(2 * math.log(100 * steps)))]
    lags, weights = panel_rule(edges, 16)
    rates = np.r_[0, np.exp(np.arange(math.log(0.02 / steps), 4, 1 / _RATES_PER_UNIT))]
    design = np.sqrt(weights)[:, None] * np.exp(-lags[:, None] * rates)
    norms = np.linalg.norm(design, axis=0)
    basis, triangle, order = qr(design / norms, mode="economic", pivoting=True)

    target = np.sqrt(weights * step) * kernel(step * (1 + lags))
    spread = math.sqrt(kernel.variance(np.array([steps * step]))[0])
    for count in range(together, len(triangle), together):
        projection = basis[:, :count].T @ target
        if np.linalg.norm(target - basis[:, :count] @ projection) <= _TOLERANCE * spread:
            sizes = solve_triangular(triangle[:count, :count], projection)
            if np.abs(sizes).sum() <= _MOST_CANCELLATION * spread:
                return rates[order[:count]], sizes / norms[order[:count]]
            break
    raise NoStateSpaceError(
        f"model.kernel: on {steps} steps no short sum of exponentials follows it, which the O(n) "
        "sampler needs; if the kernel is smooth, set factor: cholesky"
    )
