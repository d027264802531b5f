"""The steps and the paths that a tolerance asks for."""

import math
from typing import NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.bias_fit import BiasFit
from rwpipe.numerics.inference.rates import Z_95
from rwpipe.numerics.inference.verdicts import Outlook

REACH = 1000
"""No forecast goes beyond this many times the finest mesh."""

LOOSE = 9.0
"""A bound of more than this many times the likely steps is of no use, and is withheld."""

_PER_DOUBLING = 12
_LIKELY_RANGE = 0.1, 0.9
_BOUND, _MARGIN = 0.995, 1.1  # a quantile, and a factor on it
_LOOSE_IF_LOW = 14.0  # times the low end of the likely range
_VAGUE = 64.0  # the ratio of the ends of that range
_SURE = 0.975
_DOUBTED = 0.5  # the chance of a term that is slower than declared


class StepForecast(NamedTuple):
    """Steps are NaN where they are not known, and infinite where they are beyond reach."""

    outlook: Outlook
    likely: float = math.nan
    low: float = math.nan
    high: float = math.nan
    """With `low`, the range that holds the steps needed four times in five."""
    bound: float = math.nan
    loose_bound: float = math.nan
    """The bound, also where it is withheld."""

    @classmethod
    def certain(cls, outlook: Outlook, steps: float) -> "StepForecast":
        return cls(outlook, steps, steps, steps, steps, steps)


def forecast_steps(fit: BiasFit, meshes: Floats, allowed: float) -> StepForecast:
    """Return the fewest steps, from the coarsest mesh up, beyond which the bias stays so small."""
    if fit.chance_of_slower > _DOUBTED:
        return StepForecast(Outlook.WITHDRAWN)
    coarsest, most = float(meshes[0]), REACH * float(meshes[-1])
    near = np.geomspace(coarsest, most, math.ceil(_PER_DOUBLING * math.log2(most / coarsest)) + 1)
    near = np.union1d(near, meshes)  # One that was seen to fail has the last word.
    far = np.r_[most * 4.0 ** np.arange(1, 12), math.inf]
    is_short = np.abs(fit.draws(np.r_[near, far])) > allowed
    if (chance_of_never := is_short[:, -1].mean()) > _SURE:
        return StepForecast.certain(Outlook.KERNEL_ERROR, math.inf)
    last_short = is_short.shape[1] - 1 - is_short[:, ::-1].argmax(axis=1)
    first_enough = np.where(is_short.any(axis=1), last_short + 1, 0)
    needs = np.r_[near, np.full(len(far) + 1, math.inf)][first_enough]
    levels = [_LIKELY_RANGE[0], 0.5, _LIKELY_RANGE[1], _BOUND]
    low, likely, high, bound = np.quantile(needs, levels, method="inverted_cdf").tolist()
    if math.isinf(low) and chance_of_never < 0.5:
        return StepForecast.certain(Outlook.BEYOND_RANGE, math.inf)
    if coarsest < bound <= most:
        bound = min(rounded_up(_MARGIN * bound), most)
    if math.isinf(likely) or min(high, most) > _VAGUE * low:
        return StepForecast(Outlook.UNCLEAR, loose_bound=bound)
    low, likely, high = (_rounded(steps, meshes) for steps in (low, likely, high))
    is_useful = bound <= min(LOOSE * likely, _LOOSE_IF_LOW * low)
    return StepForecast(
        Outlook.FORECAST, likely, low, high, bound if is_useful else math.nan, bound
    )


def _rounded(steps: float, meshes: Floats) -> float:
    """Round to two digits, but never down to a measured mesh, which was seen to fail."""
    if steps in meshes or math.isinf(steps):
        return steps
    nearest = float(round(float(f"{steps:.2g}")))
    is_too_few = ((nearest <= meshes) & (meshes < steps)).any()
    return min(rounded_up(steps) if is_too_few else nearest, REACH * float(meshes[-1]))


def rounded_up(steps: float) -> float:
    """Round steps up to two digits, since no forecast knows a third.

    >>> rounded_up(7.2), rounded_up(16.0), rounded_up(1234.5)
    (8.0, 16.0, 1300.0)
    """
    unit = 10 ** max(math.floor(math.log10(steps)) - 1, 0)
    return float(math.ceil(steps / unit - 1e-9) * unit)


def samples_for(deviation: float, half_width: float) -> float:
    """Return the paths that shrink a 95% interval to this half-width."""
    return float(max(math.ceil((Z_95 * deviation / half_width) ** 2), 1))
