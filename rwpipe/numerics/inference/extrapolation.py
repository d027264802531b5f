"""The value at infinitely many steps, and the paths that a tolerance asks for."""

import math
from typing import NamedTuple

import numpy as np

from rwpipe.numerics.inference.bias import Bias
from rwpipe.numerics.inference.level_values import OWN_LIMIT, LevelValues
from rwpipe.numerics.inference.rates import Z_95, ErrorSeries

_SLOWEST = 0.02


class Extrapolation(NamedTuple):
    value: float
    half_width: float
    rate: float


def extrapolate(curve: LevelValues, bias: Bias, rate: float) -> Extrapolation:
    """Richardson's value at this rate, with an interval that does not rest on the rate.

    With no rate, the value is the middle of the limits that the errors allow.
    """
    low, high = _plausible_limits(curve, bias)
    if rate > _SLOWEST:
        value = _richardson(curve, bias.series, rate)
    else:
        value, rate = (low + high) / 2, math.nan
    return Extrapolation(value, max(value - low, high - value), rate)


def _plausible_limits(curve: LevelValues, bias: Bias) -> tuple[float, float]:
    finest, noise = curve.values[OWN_LIMIT], Z_95 * curve.value_stderr[OWN_LIMIT]
    if math.isinf(curve.reference_steps):
        # What the meshes alone would suggest, widened if need be to hold the limit, which is known.
        last = len(curve.steps) - 1
        low, high = curve.values[last] + np.ravel(bias.given_only_levels().of_reference())
        sampling = Z_95 * curve.value_stderr[last] if curve.samples else 0.0
        return float(min(low - sampling, finest - noise)), float(
            max(high + sampling, finest + noise)
        )
    low, high = np.ravel(bias.of_reference())
    middle, half = finest + (low + high) / 2, (high - low) / 2 + noise
    return float(middle - half), float(middle + half)


def _richardson(curve: LevelValues, series: ErrorSeries, rate: float) -> float:
    """Apply Richardson's rule to the scheme's two finest usable values."""
    usable = np.flatnonzero(series.fitted).tolist()
    if series.shares_reference and math.isfinite(series.reference_steps):
        usable.append(OWN_LIMIT)
    coarse, fine = curve.values[usable[-2:]]
    few, many = np.r_[curve.steps, curve.reference_steps, math.inf][usable[-2:]]
    return float(fine + (fine - coarse) / ((many / few) ** rate - 1))


def samples_for(deviation: float, half_width: float) -> float:
    """The paths that shrink a 95% interval to this half-width."""
    return float(max(math.ceil((Z_95 * deviation / half_width) ** 2), 1))
