"""The steps and the paths with which one scheme would meet a tolerance."""

import math

import numpy as np

from rwpipe.analysis.assessment import blank_like, error_series, is_unseen
from rwpipe.analysis.case import Case
from rwpipe.analysis.comparison import Comparison
from rwpipe.analysis.error_laws import is_declared
from rwpipe.analysis.estimates import QuantityEstimate
from rwpipe.analysis.floors import added_variance, may_be_floored
from rwpipe.analysis.limits import usable_meshes
from rwpipe.analysis.mesh_verdicts import measured_steps, mesh_verdicts, passing_from
from rwpipe.analysis.plain_noise import plain_deviations
from rwpipe.analysis.records import Bias, Forecast, Interval
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.level_values import OWN_LIMIT, LevelValues
from rwpipe.numerics.inference.rates import MIN_LEVELS, Z_95
from rwpipe.numerics.inference.step_forecast import StepForecast, forecast_steps, samples_for
from rwpipe.numerics.inference.verdicts import MeshVerdict, Outlook
from rwpipe.numerics.interface.models import SETTLED
from rwpipe.numerics.schemes.richardson import Richardson

_SLIGHT = 0.1  # of the allowed bias
_OVER_SWAP = 2.0  # A floor moved options by up to 1.8 times its effect on a variance swap.


def forecast(
    case: Case, comparison: Comparison, bias: Bias | None, tolerance: float, is_zero: bool
) -> Forecast | None:
    """The bias and the noise each get half of the tolerance. `is_zero` is of the step error."""
    estimate = comparison.estimates[case.scheme.label]
    values, allowed = estimate.values, tolerance / 2
    # A computed value is as good as its error estimate, however far out its strike.
    if values.first_usable >= len(values.steps) or (values.samples and is_unseen(case, estimate)):
        return None
    steps = StepForecast(Outlook.UNCLEAR if case.scheme.states_rate else Outlook.NO_RATE_STATED)
    if case.scheme.states_rate and usable_meshes(values) >= MIN_LEVELS:
        steps = _steps(case, comparison, allowed, is_zero)
    verdicts = mesh_verdicts(bias.bias, allowed) if bias else None
    floor = _bias_of_floor(case, comparison) if values.samples else 0.0
    if floor > _SLIGHT * allowed and steps.outlook is not Outlook.KERNEL_ERROR:
        steps = _with_floor(values.steps, verdicts or [], floor, allowed)
    elif verdicts and case.study.measures_steps:
        steps = _as_measured(case, comparison, verdicts, allowed, is_zero) or steps
    found = Forecast(
        forecast_for_tolerance=steps.outlook,
        steps_for_tolerance=steps.bound,
        loose_steps_for_tolerance=steps.loose_bound,
        likely_steps_for_tolerance=Interval(steps.likely, steps.low, steps.high),
        verdict_for_tolerance=list(map(str, verdicts)) if verdicts else None,
    )
    if values.samples:
        places = _meshes_around(values, steps.likely)
        found.level_samples_for_tolerance = by_level = _samples_by_level(estimate, allowed)
        found.samples_for_tolerance = float(by_level[places].max())
        assert comparison.sampled is not None
        deviations = plain_deviations(case, comparison.quantity, comparison.sampled)
        if deviations is not None:
            found.plain_samples_for_tolerance = samples_for(deviations[places].max(), allowed)
    return found


def _steps(case: Case, comparison: Comparison, allowed: float, is_zero: bool) -> StepForecast:
    values = comparison.estimates[case.scheme.label].values
    meshes = values.steps[values.first_usable :]
    if is_zero:
        error, stderr = values.kernel_error
        if abs(error) + Z_95 * stderr <= allowed:
            return StepForecast.certain(Outlook.FORECAST, float(meshes[0]))
    settling = comparison.setting.reference_law.settling_steps
    if comparison.exact_limit is None and values.reference_steps < SETTLED * settling / 2:
        return StepForecast(Outlook.UNCLEAR)  # It would rest on the prior alone.
    fit = comparison.fit(case.scheme.label)
    assert fit is not None
    found = forecast_steps(fit, meshes, allowed)
    if found.outlook is not Outlook.FORECAST:
        return found
    if _is_all_noise(values.from_level(values.first_usable), allowed):
        return StepForecast(Outlook.UNCLEAR)
    span = case.scheme.span if isinstance(case.scheme, Richardson) else 1
    if not (meshes % (unit := case.study.date_unit)).any():  # No date moved on those.
        span *= unit
    outlook = Outlook.DECLARED_RATE if is_declared(case.scheme) else Outlook.FORECAST
    return StepForecast(outlook, *(span * np.ceil(np.array(found[1:]) / span)).tolist())


def _bias_of_floor(case: Case, comparison: Comparison) -> float:
    """Return the largest bias that a floor on the variance may leave in the limit."""
    if comparison.exact_limit is None or not may_be_floored(case.study, case.hurst):
        return 0.0
    sensitivity = comparison.setting.sensitivity
    size = max(abs(sensitivity.value), sensitivity.spread)
    return _OVER_SWAP * size * added_variance(case.study, case.hurst).share


def _with_floor(
    meshes: Floats, verdicts: list[MeshVerdict], floor: float, allowed: float
) -> StepForecast:
    """A forecast assumes that the bias tends to 0. Under a floor, only measurements count."""
    if floor > allowed:
        return StepForecast(Outlook.FLOORED)
    found = passing_from(meshes, verdicts) if verdicts else None
    return _measured(*found) if found else StepForecast(Outlook.UNCLEAR)


def _measured(steps: float, failing: float) -> StepForecast:
    """The low end of the range is the finest mesh that fails."""
    return StepForecast.certain(Outlook.MEASURED, steps)._replace(low=failing)


def _as_measured(
    case: Case, comparison: Comparison, verdicts: list[MeshVerdict], allowed: float, is_zero: bool
) -> StepForecast | None:
    values = comparison.estimates[case.scheme.label].values
    has_law = case.scheme.states_rate and usable_meshes(values) >= MIN_LEVELS and not is_zero
    fit = comparison.fit(case.scheme.label) if has_law else None
    found = measured_steps(values.steps, verdicts, fit, allowed)
    return _measured(*found) if found else None


def _is_all_noise(values: LevelValues, allowed: float) -> bool:
    """With no error in view, and noise beyond the allowed bias, only the prior would speak."""
    series = error_series(values, OWN_LIMIT)
    return not series.resolved.any() and bool(series.stderr[series.measured].min() > allowed)


def _meshes_around(values: LevelValues, steps: float) -> list[int]:
    """Return the places of the scheme's two meshes around these steps, or of its finest."""
    if not steps <= values.steps[-1]:
        return [len(values.steps) - 1]
    below, above = np.flatnonzero(values.steps <= steps), np.flatnonzero(values.steps >= steps)
    return [*below[-1:], *above[:1]]


def _samples_by_level(estimate: QuantityEstimate, half_width: float) -> Floats:
    """Return the paths for this half-width on each mesh.

    The noise depends on the mesh, since a hedge can remove nearly all of it on a fine one.
    """
    values = estimate.values
    assert values.samples is not None and estimate.least_samples is not None
    deviations = values.value_stderr * math.sqrt(values.samples)
    paths = np.maximum([samples_for(own, half_width) for own in deviations], estimate.least_samples)
    return blank_like(values.values, paths)[:OWN_LIMIT]
