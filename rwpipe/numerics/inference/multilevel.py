"""The strong rate, and the rates and the gain of multilevel Monte Carlo (Giles, 2015, §2.1)."""

import math
from dataclasses import dataclass

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.level_values import OWN_LIMIT, LevelValues

_FINEST_LEVELS = 4


def _slope(steps: Floats, sizes: Floats) -> float:
    if len(steps) < 2 or not (sizes > 0).all():
        return math.nan
    return float(np.polyfit(np.log(steps), np.log(sizes), 1)[0])


def strong_rate(steps: Floats, errors: Floats, reference_steps: int, hurst: float) -> float:
    """Return the rate of the strong errors, allowing for the reference mesh.

    The squared gap on a step is the mean of lag^(2H) over the reference's points in it. That
    falls short of the mean over the whole step, which the limit would give.
    """
    is_coarser = steps < reference_steps
    ratios = np.round(reference_steps / steps[is_coarser]).astype(int)
    seen = [(2 * hurst + 1) * np.mean((np.arange(r) / r) ** (2 * hurst)) for r in ratios]
    return -_slope(steps[is_coarser], errors[is_coarser] / np.sqrt(seen))


@dataclass(frozen=True)
class Multilevel:
    variance_rate: float
    """Giles's β, at which the variance of the difference of neighbouring levels falls."""
    cost_rate: float
    """His γ, at which the cost of a path grows."""
    multilevel_gain: float
    """The cost of one level over that of the best multilevel estimator, on the finest mesh."""


def multilevel(values: LevelValues, costs: Floats) -> Multilevel | None:
    """The rates are fitted on the finest levels. An unknown cost is taken to be the steps."""
    steps, covariance = values.steps, values.cross(values)[:OWN_LIMIT, :OWN_LIMIT]
    costs = steps if np.isnan(costs).any() else costs
    variances = np.diag(covariance)
    of_gaps = np.maximum(variances + variances[:, None] - 2 * covariance, 0)
    finest = slice(-_FINEST_LEVELS, None)
    variance_rate = -_slope(steps[1:][finest], np.diag(of_gaps, 1)[finest])
    if math.isnan(variance_rate) or not variances[-1] > 0:
        return None
    # At a given accuracy the cost goes as the square of Σ √(variance × cost) over the terms.
    roots = np.sqrt(np.maximum(variances, 0) * costs)
    single = roots[-1]
    for level in range(1, len(steps)):
        corrections = np.sqrt(of_gaps[level, :level] * (costs[level] + costs[:level]))
        roots[level] = min(roots[level], (roots[:level] + corrections).min())
    gain = (single / roots[-1]) ** 2 if roots[-1] > 0 else math.inf
    return Multilevel(variance_rate, _slope(steps[finest], costs[finest]), float(gain))
