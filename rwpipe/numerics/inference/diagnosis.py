"""Whether a pricer's bias is on its way to zero, given that bias on some meshes.

Under a right scheme the bias is, on fine meshes, a sum of powers of 1/n that have one sign and are
no slower than a known rate. A bias that no such sum can fit is heading for another value.
"""

import enum
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import chdtri

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.rates import RESOLVED, ErrorSeries, Slope
from rwpipe.numerics.inference.step_forecast import REACH, rounded_up

LEAST_SPAN = 4
"""The finest mesh must have this many times the steps of the coarsest."""

_MOST_MESHES = 4
_MISFIT = 0.01  # of each bias, for the terms that the sum leaves out
_FALSE_ALARM = 1e-3
_FASTEST, _RATES = 4.0, 32


class Diagnosis(enum.StrEnum):
    NONE = ""
    TOO_SLOW = "too_slow"
    OTHER_LIMIT = "other_limit"
    UNCLEAR = "unclear"
    TOO_FEW_MESHES = "too_few_meshes"


class Trend(NamedTuple):
    diagnosis: Diagnosis
    rate: Slope = Slope()
    steps_needed: float = math.nan
    """Those for a bias of `allowed`. They are infinite if they lie beyond any forecast."""


def trend_of(
    steps: Floats, biases: Floats, stderr: Floats, doubt: float, allowed: float, slowest: float
) -> Trend:
    """`doubt` is the standard error of the limit, which all the biases share."""
    if steps[-1] < LEAST_SPAN * steps[0]:
        return Trend(Diagnosis.TOO_FEW_MESHES)
    covariance = np.diag(stderr**2) + doubt**2
    series = ErrorSeries(steps, biases, covariance, fastest_rate=2.0)
    rate = Slope() if series.obstacle else series.rate
    kept = _finest_of_one_sign(steps, biases, series.stderr)
    if steps[-1] < LEAST_SPAN * steps[kept][0] or not series.resolved[kept].any():
        return Trend(Diagnosis.UNCLEAR, rate)
    n, sizes = steps[kept], biases[kept] * np.sign(biases[kept][series.resolved[kept]][-1])
    noise = covariance[kept, kept] + np.diag((_MISFIT * sizes) ** 2 + 1e-300)
    decaying = (n[:, None] / n[0]) ** -np.geomspace(slowest, _FASTEST, _RATES)
    if _misfit(decaying, sizes, noise) > chdtri(len(n) - 1, _FALSE_ALARM):
        return Trend(Diagnosis.OTHER_LIMIT)
    fall = sizes[0] - sizes[-1]
    if fall <= RESOLVED * math.hypot(stderr[kept][0], stderr[-1]):
        return Trend(Diagnosis.UNCLEAR)
    # A constant that fits far better than any vanishing sum leaves the limit open.
    with_constant = np.column_stack([decaying, np.ones(len(n))])
    if _misfit(decaying, sizes, noise) - _misfit(with_constant, sizes, noise) > RESOLVED**2 / 2:
        return Trend(Diagnosis.UNCLEAR)
    return Trend(Diagnosis.TOO_SLOW, rate, _steps_needed(series, rate, allowed))


def _finest_of_one_sign(steps: Floats, biases: Floats, stderr: Floats) -> slice:
    """Return the few finest meshes, after any on which the bias clearly has the other sign."""
    signs = np.sign(biases) * (np.abs(biases) > RESOLVED * stderr)
    last = next((sign for sign in signs[::-1] if sign), 0)
    after_change = int(np.flatnonzero(signs * last < 0).max(initial=-1)) + 1
    wide_enough = int(np.flatnonzero(LEAST_SPAN * steps <= steps[-1])[-1])
    return slice(max(after_change, min(len(steps) - _MOST_MESHES, wide_enough)), None)


def _misfit(terms: Floats, values: Floats, covariance: Floats) -> float:
    """Return the least χ² of a sum of these terms with no negative coefficient."""
    root = np.linalg.cholesky(covariance)
    whitened = np.linalg.solve(root, terms)
    scaled = whitened / np.linalg.norm(whitened, axis=0)
    return float(nnls(scaled, np.linalg.solve(root, values), maxiter=100 * _RATES)[1] ** 2)


def _steps_needed(series: ErrorSeries, rate: Slope, allowed: float) -> float:
    if not rate.value > 0:
        return math.nan
    finest = float(series.steps[-1])
    size = series.coefficient * finest**-rate.value
    if series.fitted[-1]:
        size = max(size, abs(float(series.errors[-1])))
    growth = math.log(size / allowed) / rate.value
    return math.inf if growth > math.log(REACH) else rounded_up(finest * math.exp(max(growth, 0)))
