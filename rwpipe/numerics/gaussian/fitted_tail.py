"""Sums of exponentials for a kernel that is known only by its values.

A pivoted QR decomposition puts a grid of rates in the order in which they add most to the span of
all decaying exponentials. The fewest that fit are taken, with weights of either sign.
"""

import math
from collections.abc import Iterator

import numpy as np

from rwpipe.errors import StudyError
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.quadrature import Rule, panel_rule

_TOLERANCE = 2e-11  # on the L² error, relative to the spread of V_T
_MOST_CANCELLATION = 1e4  # by which the terms may exceed that spread
_RATES_PER_UNIT = 8  # of log θ
_SHORTEST_LAG = 1e-12  # of the horizon


class NoStateSpaceError(StudyError):
    """No short sum of exponentials follows the kernel."""


def candidate_rates(longest_lag: float, log_fastest: float) -> Floats:
    logs = np.arange(math.log(0.02 / longest_lag), log_fastest, 1 / _RATES_PER_UNIT)
    return np.r_[0, np.exp(logs)]


def ever_longer_fits(
    rates: Floats, lags: Floats, emphasis: Floats, target: Floats, tolerance: float, stride: int = 1
) -> Iterator[tuple[Rule, float]]:
    """Yield the least-squares fits within the tolerance, with the summed sizes of their terms.

    `target` holds the values at the lags, times `emphasis`.
    """
    from scipy.linalg import qr, solve_triangular

    design = emphasis[:, None] * np.exp(-lags[:, None] * rates)
    norms = np.linalg.norm(design, axis=0)
    basis, triangle, order = qr(design / norms, mode="economic", pivoting=True)
    for count in range(stride, len(triangle), stride):
        projection = basis[:, :count].T @ target
        if np.linalg.norm(target - basis[:, :count] @ projection) <= tolerance:
            sizes = solve_triangular(triangle[:count, :count], projection)
            yield (rates[order[:count]], sizes / norms[order[:count]]), float(np.abs(sizes).sum())


def fitted_tail(kernel: Kernel, steps: int, step: float, together: int) -> Rule:
    """Fit √Δ·G(Δ(1 + r)) = Σ c·exp(−θr) on 0 ≤ r ≤ n, with a multiple of `together` terms."""
    edges = np.r_[0, np.geomspace(0.01, steps, math.ceil(2 * math.log(100 * steps)))]
    lags, weights = panel_rule(edges, 16)
    rates = np.r_[candidate_rates(steps, 4), step * kernel.growth()[0]]
    target = np.sqrt(weights * step) * kernel(step * (1 + lags))
    spread = math.sqrt(kernel.variance(np.array([steps * step]))[0])
    fits = ever_longer_fits(rates, lags, np.sqrt(weights), target, _TOLERANCE * spread, together)
    rule, size = next(fits, (None, math.inf))
    if rule is None or size > _MOST_CANCELLATION * spread:
        raise NoStateSpaceError(
            f"model.kernel: on {steps} steps no short sum of exponentials follows it, which the "
            "O(n) sampler needs; if the kernel is smooth, set factor: cholesky"
        )
    return rule


def fitted_whole(kernel: Kernel, horizon: float, tolerance: float) -> Rule:
    """Fit a bounded kernel up to the horizon. The error is judged by its effect on ∫G."""
    edges = np.geomspace(_SHORTEST_LAG, 0.125, 26)
    lags, weights = panel_rule(np.r_[edges[:-1], np.arange(1, 9) / 8], 12)
    rates = np.r_[candidate_rates(1.0, -math.log(_SHORTEST_LAG)), horizon * kernel.growth()[0]]
    emphasis = np.sqrt(weights * lags)
    target = emphasis * kernel(horizon * lags)
    scale = float(np.linalg.norm(target))
    fits = ever_longer_fits(rates, lags, emphasis, target, tolerance * scale, stride=2)
    rule, size = next(fits, (None, math.inf))
    if rule is None or size > 10 * _MOST_CANCELLATION * scale:
        raise NoStateSpaceError(
            f"methods: at H = {kernel.hurst:g} the kernel oscillates, so no short sum of "
            "exponentials follows it, which an exact limit needs; use control_variates"
        )
    return rule[0] / horizon, rule[1]
