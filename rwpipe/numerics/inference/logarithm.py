"""The test for a term log(n)/n, which the rates 3H + ½ and 1 leave where they meet at H = 1/6."""

import math

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.rates import RESOLVED, Z_95, ErrorSeries
from rwpipe.numerics.inference.verdicts import Logarithm

_NEXT_RATE = 4 / 3  # 5H + ½, and 1 + 2H
_TERMS = 3
_MINOR = 0.1  # of the bias on the finest mesh


def is_critical(hurst: float) -> bool:
    return math.isclose(hurst, 1 / 6, rel_tol=1e-3)


def _coefficient(series: ErrorSeries, levels: slice) -> tuple[float, float]:
    """Fit bias = (a·log n + b)/n + c·n^(−4/3), and return a with its standard error."""
    steps = series.steps[levels]
    design = np.c_[np.log(steps), np.ones_like(steps), steps ** (1 - _NEXT_RATE)]
    weights: Floats = np.linalg.pinv(design)[0] * steps
    variance = float(weights @ series.covariance[levels, levels] @ weights)
    return float(weights @ series.errors[levels]), math.sqrt(max(variance, 0))


def find_logarithm(series: ErrorSeries) -> tuple[Logarithm, float, float] | None:
    """Return the verdict, the coefficient a, and the doubt in that as a standard error.

    The doubt holds the noise, and the change from the fit on the next coarser levels. Of all
    windows of levels, that with the least doubt counts.
    """
    fits = []
    for count in range(_TERMS, len(series.steps)):
        fine, noise = _coefficient(series, slice(-count, None))
        coarse, _ = _coefficient(series, slice(-count - 1, -1))
        fits.append((math.hypot(noise, fine - coarse), fine))
    if not fits:
        return None
    doubt, found = min(fits)
    finest = series.steps[-1]
    verdict = Logarithm.UNDECIDED
    if (abs(found) + Z_95 * doubt) * math.log(finest) < _MINOR * abs(series.errors[-1]) * finest:
        verdict = Logarithm.ABSENT
    elif abs(found) > RESOLVED * doubt:
        verdict = Logarithm.PRESENT
    return verdict, found, doubt
