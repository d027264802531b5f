"""Whether a pricer's bias is on its way to zero, given that bias on some meshes.

Under a right scheme, the bias on fine meshes is a sum of powers of 1/n that are no slower than a
known rate. They have one sign, or else the slow ones meet a time-step error of the other sign and
make a hump. A bias that fits neither shape is heading for another value.
"""

import enum
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import chdtri

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.rates import RESOLVED, ErrorSeries, Slope
from rwpipe.numerics.inference.step_forecast import REACH, rounded_up

LEAST_SPAN = 4
"""The finest mesh must have this many times the steps of the coarsest."""

_MESHES, _MOST_MESHES = 4, 7
_FLAT = 0.9  # of the largest bias
_MISFIT = 0.005  # of each bias, for the terms that the sum leaves out
_FALSE_ALARM = 1e-3
_LEVELS_OFF = 4.5  # in χ²
_FASTEST, _RATES = 4.0, 16


class Diagnosis(enum.StrEnum):
    TOO_SLOW = "too_slow"
    OTHER_LIMIT = "other_limit"
    NOT_FALLING = "not_falling"
    UNCLEAR = "unclear"
    TOO_FEW_MESHES = "too_few_meshes"


class Trend(NamedTuple):
    diagnosis: Diagnosis
    rate: Slope = Slope()
    steps_needed: float = math.nan
    """Those for a bias of `allowed`. They are infinite if they lie beyond any forecast."""


class RightSchemes(NamedTuple):
    """What is known of the bias of any right scheme."""

    slowest_rate: float
    step_rate: float
    step_error: float
    """The time-step error is at most this times n^−step_rate."""
    irregular_error: float = 0.0
    """Jumps of a curve add about this over n, with either sign."""


def trend_of(
    steps: Floats, biases: Floats, stderr: Floats, doubt: float, allowed: float, known: RightSchemes
) -> Trend:
    """`doubt` is the standard error of the limit, which all the biases share."""
    if steps[-1] < LEAST_SPAN * steps[0]:
        return Trend(Diagnosis.TOO_FEW_MESHES)
    stderr = np.hypot(stderr, known.irregular_error / steps)
    covariance = np.diag(stderr**2) + doubt**2
    series = ErrorSeries(steps, biases, covariance, fastest_rate=2.0)
    rate = Slope() if series.obstacle else series.rate
    kept = _finest_of_one_sign(series, _MESHES)
    if steps[-1] < LEAST_SPAN * steps[kept][0] or not series.resolved[kept].any():
        return Trend(Diagnosis.UNCLEAR, rate)
    sizes = biases * np.sign(biases[series.resolved][-1])

    def misfits_on(meshes: slice) -> _Misfits:
        return _Misfits(steps[meshes], sizes[meshes], covariance[meshes, meshes], known)

    fine = misfits_on(kept)
    if fine.falling > fine.critical:
        # A hump is flat over a few meshes only, so a plateau over more of them tells against it.
        wide = misfits_on(_finest_of_one_sign(series, _MOST_MESHES))
        if fine.hump > fine.critical or wide.levelling <= wide.critical < wide.hump:
            return Trend(Diagnosis.OTHER_LIMIT)
        is_flat = sizes[-1] > _FLAT * sizes[kept].max()
        return Trend(Diagnosis.NOT_FALLING if is_flat else Diagnosis.UNCLEAR)
    if sizes[kept][0] - sizes[-1] <= RESOLVED * math.hypot(stderr[kept][0], stderr[-1]):
        return Trend(Diagnosis.UNCLEAR)
    # A constant that fits far better than any vanishing sum leaves the limit open.
    if fine.falling - fine.levelling > _LEVELS_OFF:
        return Trend(Diagnosis.UNCLEAR)
    return Trend(Diagnosis.TOO_SLOW, rate, _steps_needed(series, rate, allowed))


class _Misfits:
    """The least χ² of each shape, for a bias whose sign is positive on the finest meshes."""

    def __init__(self, n: Floats, sizes: Floats, covariance: Floats, known: RightSchemes) -> None:
        noise = covariance + np.diag((_MISFIT * sizes) ** 2 + 1e-300)
        relative = n[:, None] / n[0]
        falling = relative ** -np.geomspace(known.slowest_rate, _FASTEST, _RATES)
        slow = relative ** -np.geomspace(known.slowest_rate, known.step_rate, _RATES)
        opposite = -(relative ** -np.array([known.step_rate, 1.0]))
        bounds = np.r_[np.full(_RATES, np.inf), [known.step_error * n[0] ** -known.step_rate] * 2]
        self.falling = _misfit(falling, sizes, noise)
        self.levelling = _misfit(np.column_stack([falling, np.ones(len(n))]), sizes, noise)
        self.hump = _misfit(np.column_stack([slow, opposite]), sizes, noise, bounds)
        self.critical = float(chdtri(len(n) - 1, _FALSE_ALARM))


def _finest_of_one_sign(series: ErrorSeries, most: int) -> slice:
    """Return the few finest meshes, after any on which the bias clearly has the other sign."""
    steps, signs = series.steps, np.sign(series.errors) * series.resolved
    last = next((sign for sign in signs[::-1] if sign), 0)
    after_change = int(np.flatnonzero(signs * last < 0).max(initial=-1)) + 1
    wide_enough = int(np.flatnonzero(LEAST_SPAN * steps <= steps[-1])[-1])
    return slice(max(after_change, min(len(steps) - most, wide_enough)), None)


def _misfit(terms: Floats, values: Floats, covariance: Floats, most: Any = np.inf) -> float:
    """Return the least χ² of a sum of these terms, with coefficients from 0 to `most`."""
    root = np.linalg.cholesky(covariance)
    whitened, observed = np.linalg.solve(root, terms), np.linalg.solve(root, values)
    sizes = np.linalg.norm(whitened, axis=0)
    bounds = 0, np.maximum(most * sizes, 1e-9)
    return 2 * float(lsq_linear(whitened / sizes, observed, bounds, method="bvls").cost)


def _steps_needed(series: ErrorSeries, rate: Slope, allowed: float) -> float:
    if not rate.value > 0:
        return math.nan
    finest = float(series.steps[-1])
    size = series.coefficient * finest**-rate.value
    if series.fitted[-1]:
        size = max(size, abs(float(series.errors[-1])))
    growth = math.log(size / allowed) / rate.value
    return math.inf if growth > math.log(REACH) else rounded_up(finest * math.exp(max(growth, 0)))
