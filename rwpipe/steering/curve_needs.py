"""What one curve of errors needs before its question is answered: finer meshes, or more paths."""

import math
from typing import NamedTuple

import numpy as np

from rwpipe.analysis.mesh_verdicts import DECISIVE
from rwpipe.analysis.quote_conclusions import Conclusion
from rwpipe.analysis.setting import noise_of
from rwpipe.numerics.arrays import Floats, Mask
from rwpipe.numerics.inference.rates import MIN_LEVELS, RESOLVED, Z_95
from rwpipe.numerics.inference.verdicts import MeshVerdict, Outlook, Verdict
from rwpipe.study.rounds import Uncertainty

SHARP, COARSE = 0.06, 0.2
"""Standard errors, as shares of the allowed bias, at which an undecided mesh is left so.

The first holds for the meshes that could be the answer for all payoffs together.
"""

RATE_HALF_WIDTH = 0.05
_CLEAR = 6.0  # standard errors by which each error is to stand clear of zero
_PLANNED = 3.5  # standard errors by which a mesh is planned to be decided
_TOLD = 0.05  # the standard error of a large bias, as a share of it
_STEADY_PATHS, _STEADY_GROWTH = 2**15, 3.0  # for a verdict that would rest on a few heavy paths
_SPARE = 1.3  # times the steps that are forecast
_SLOW_RATE, _SLOWEST_GUESS = 0.5, 0.25


class Noise(NamedTuple):
    growth: float
    """The factor on the paths that would answer its question. It is inf if nothing shows yet."""
    uncertainty: Uncertainty | None = None


def last_failure(curve: Conclusion) -> int:
    """Return the place of the finest mesh that fails, or −1."""
    verdicts = curve.forecast.verdict_for_tolerance if curve.forecast else None
    return max((at for at, own in enumerate(verdicts or ()) if own == MeshVerdict.FAIL), default=-1)


def likely_to_fail(curve: Conclusion) -> Mask:
    """Return the meshes that a scout need not plan for, though its noise may hide their bias."""
    steps = curve.estimate.values.steps
    if curve.forecast is None or curve.forecast.forecast_for_tolerance is Outlook.MEASURED:
        return np.zeros(len(steps), dtype=bool)
    low = curve.forecast.likely_steps_for_tolerance.low
    return steps < (low / 2 if low > steps[0] else steps[-1] / 4)


def noise_for_verdicts(curve: Conclusion, allowed: float, floors: Floats, is_scout: bool) -> Noise:
    """`floors` has a share of the allowed bias for each mesh, or inf if that does not matter.

    A scout plans for every mesh that might be close. A main sample heeds only the undecided.
    """
    if curve.forecast is None:
        return Noise(math.inf)
    if curve.bias is None or curve.limit is None:
        return Noise(0.0)
    bias, stderr = curve.bias.bias
    distance, wanted = np.abs(np.abs(bias) - allowed), floors * allowed
    if is_scout:
        # Well beyond the steps that are forecast, the bias is small whatever the noise shows.
        shares = curve.forecast.likely_steps_for_tolerance.high / curve.estimate.values.steps
        sure = np.fmax(distance - DECISIVE * stderr, allowed * (1 - shares**_SLOW_RATE))
        wanted = np.maximum(wanted, sure / _PLANNED)
    else:
        wanted = np.where(distance > DECISIVE * stderr, math.inf, wanted)
    return _noise_of_bias(curve, wanted)


def noise_for_setting(curve: Conclusion, allowed: float, is_scout: bool) -> Noise:
    """The setting's bias must be measured well enough to be told, and to pass or fail."""
    if curve.forecast is None:
        return Noise(math.inf)
    if curve.bias is None or curve.limit is None or curve.deviations is None:
        return Noise(0.0)
    study, wanted = curve.case.study, np.full(len(curve.deviations), math.inf)
    at = study.steps.index(study.setting_steps)
    size, stderr = (abs(float(part[at])) for part in curve.bias.bias)
    distance = abs(size + noise_of(study, curve.deviations) - 2 * allowed)
    wanted[at] = max(COARSE * allowed, _TOLD * size)
    if is_scout or distance <= DECISIVE * stderr:
        sure = (distance - DECISIVE * stderr) / _PLANNED
        wanted[at] = min(wanted[at], max(SHARP * allowed, sure))
    noise = _noise_of_bias(curve, wanted)
    if curve.estimate.rests_on_few_paths and study.paths < _STEADY_PATHS:
        return noise._replace(growth=max(noise.growth, _STEADY_GROWTH))
    return noise


def _noise_of_bias(curve: Conclusion, wanted: Floats) -> Noise:
    """`wanted` has a standard error for each mesh."""
    assert curve.bias is not None and curve.limit is not None
    lasting = curve.limit.stderr if curve.limit.is_exact else curve.limit.leftover
    noise = np.sqrt(np.maximum(curve.bias.bias.stderr**2 - lasting**2, 0))
    growth, uncertainty = _worst(noise, wanted, str(curve.measure))
    # A widened standard error falls like 1/n, until enough paths reach the strike.
    return Noise(
        max(min(growth, math.sqrt(growth)), growth / curve.estimate.inflation**2), uncertainty
    )


def noise_for_rate(curve: Conclusion) -> Noise:
    """Each error must stand clear of the noise, and the rate must be sharp.

    An error that is passing through zero counts as no smaller than the fastest rate would make it.
    """
    found, values = curve.assessment, curve.estimate.values
    measured = values.steps < values.reference_steps
    if found.verdict is Verdict.ZERO_ERROR or measured.sum() < MIN_LEVELS:
        return Noise(0.0)
    errors, stderr = (part[measured] for part in found.errors.step_error)
    sizes, steps = (
        np.where(np.abs(errors) > RESOLVED * stderr, np.abs(errors), 0),
        values.steps[measured],
    )
    if not sizes.any():
        return Noise(math.inf)
    depth = (1 / steps) ** curve.case.fastest_rate
    if curve.case.scheme.unnamed() == curve.case.study.reference_scheme:
        depth -= (1 / values.reference_steps) ** curve.case.fastest_rate
    expected = depth * np.maximum.accumulate(sizes / depth)
    expected = np.where(expected > 0, expected, sizes.max())
    options = [_worst(stderr, expected / _CLEAR, str(curve.measure))]
    if found.fit:
        wanted = np.array([RATE_HALF_WIDTH / Z_95])
        options.append(_worst(np.array([found.fit.rate_stderr]), wanted, "rate"))
    return max(options, key=lambda own: own.growth)


def _worst(noise: Floats, wanted: Floats, unit: str) -> Noise:
    ratios = np.nan_to_num(noise / wanted)
    if not ratios[at := int(ratios.argmax())]:
        return Noise(0.0)
    sizes = Uncertainty(size=Z_95 * float(noise[at]), wanted=Z_95 * float(wanted[at]), unit=unit)
    return Noise(float(ratios[at]) ** 2, sizes)


def growth_to_measure(curve: Conclusion, allowed: float, steps: float) -> float:
    """Return a low guess at the factor on the paths that would decide a mesh of these steps."""
    values = curve.estimate.values
    if values.samples is None or curve.bias is None or curve.estimate.rests_on_few_paths:
        return 0.0
    variance = (
        curve.assessment.errors.error.stderr[-1] ** 2
        * min(values.steps[-1] / steps, 1) ** _SLOW_RATE
    )
    return float(variance / (COARSE * allowed) ** 2)


class Steps(NamedTuple):
    """The meshes that would measure a curve's steps."""

    least: float
    """With fewer there is little hope."""
    likely: float
    safe: float


def steps_for(curve: Conclusion, allowed: float) -> Steps | None:
    """Return None if finer meshes would not help, or if only noise is in the way."""
    if (needs := curve.forecast) is None or curve.bias is None:
        return None
    likely, low, high = needs.likely_steps_for_tolerance
    match needs.forecast_for_tolerance:
        case Outlook.MEASURED:
            return Steps(likely, likely, likely)
        case Outlook.KERNEL_ERROR | Outlook.FLOORED:
            return None
        case Outlook.FORECAST | Outlook.DECLARED_RATE | Outlook.BEYOND_RANGE:
            return Steps(low, likely, _SPARE * min(high, 2 * likely))
    steps, sizes = curve.estimate.values.steps, np.abs(curve.bias.bias.value)
    if last_failure(curve) < len(steps) - 1 or len(steps) <= MIN_LEVELS:
        return None
    # No law is known, so the slope over the finest meshes is continued.
    slope = math.log(sizes[-MIN_LEVELS] / sizes[-1]) / math.log(steps[-1] / steps[-MIN_LEVELS])
    guess = steps[-1] * (sizes[-1] / allowed) ** (1 / max(_SLOWEST_GUESS, np.nan_to_num(slope)))
    return Steps(guess / 4, math.nan, _SPARE * guess)
