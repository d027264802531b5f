"""Richardson extrapolation, and the work that a tolerance asks for. All of it is a forecast."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rwpipe.numerics.inference.curve import OWN_LIMIT, Curve
from rwpipe.numerics.inference.rates import MIN_LEVELS, Z_95, ErrorSeries, Slope

_SAFETY = 2.0
_SLOWEST = 0.02


class Extrapolation(NamedTuple):
    value: float
    half_width: float
    rate: float
    anchor_steps: float
    anchor_bias: float
    """The largest plausible bias at `anchor_steps`."""
    slowest_rate: float

    def steps_for(self, bias: float) -> float:
        """The steps at which the bias falls to this size, erring on the safe side."""
        if bias <= 0:
            return math.inf
        growth = math.log(max(self.anchor_bias, 1e-300) / bias) / self.slowest_rate
        return float(math.ceil(self.anchor_steps * math.exp(growth))) if growth < 100 else math.inf


def extrapolate(
    curve: Curve, series: ErrorSeries, sharp_rate: float | None, rival_rates: Sequence[float]
) -> Extrapolation | None:
    """Extrapolate the two finest usable values, at the sharp rate or else the measured one.

    The half-width adds to the 95% sampling interval twice the largest change that another
    plausible rate, or the next coarser pair, would make.
    """
    fitted = series.fitted
    finest = fitted & (np.cumsum(fitted) > fitted.sum() - MIN_LEVELS)
    measured = series.corrected_slope(fitted)
    rate = measured if sharp_rate is None else Slope(sharp_rate, 0.0)
    if not rate.value > _SLOWEST:
        return None
    ends_on_own_mesh = series.shares_reference and math.isfinite(series.reference_steps)
    steps = np.r_[curve.steps, curve.reference_steps, math.inf]
    usable = [*np.flatnonzero(fitted), *([OWN_LIMIT] if ends_on_own_mesh else [])]

    def weights(pair: Sequence[int], order: float) -> np.ndarray:
        coarse, fine = pair
        boost = 1 / ((steps[fine] / steps[coarse]) ** max(order, _SLOWEST) - 1)
        identity = np.eye(len(steps))
        return (1 + boost) * identity[fine] - boost * identity[coarse]

    chosen = weights(usable[-2:], rate.value)
    value = float(chosen @ curve.values)
    orders = [measured.value, series.corrected_slope(finest).value, *rival_rates]
    rivals = [weights(usable[-2:], order) for order in orders if not math.isnan(order)]
    rivals.append(weights([usable[-3], usable[-1] if ends_on_own_mesh else usable[-2]], rate.value))
    model_error = _SAFETY * max(abs(rival @ curve.values - value) for rival in rivals)
    rate_error = max(abs(weights(usable[-2:], end) @ curve.values - value) for end in rate.interval)
    half_width = Z_95 * curve.stderr(chosen)[0] + rate_error + model_error
    anchor = np.flatnonzero(fitted)[-1]
    bias = (
        abs(value - curve.values[anchor]) + half_width
        if curve.samples
        else abs(series.errors[anchor])
    )
    slowest = max(float(np.nanmin([rate.value, measured.value])), _SLOWEST)
    return Extrapolation(value, float(half_width), rate.value, steps[anchor], float(bias), slowest)


def samples_for(deviation: float, half_width: float) -> float:
    """The paths that shrink a 95% interval to this half-width."""
    return float(max(math.ceil((Z_95 * deviation / half_width) ** 2), 1))
