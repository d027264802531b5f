"""The limit and the bias for a summary of an earlier release, from the levels that it has."""

import itertools
import math
from dataclasses import replace

import numpy as np
import xarray as xr

from rwpipe.analysis.bias import bias_rate, measure_bias
from rwpipe.analysis.error_laws import left_point_law
from rwpipe.analysis.findings import why_no_rate
from rwpipe.analysis.limits import extrapolated_limit, usable_meshes
from rwpipe.analysis.overview import Overview, SchemeLabel
from rwpipe.analysis.quote_conclusions import NEGLIGIBLE
from rwpipe.analysis.records import BiasRate, fields_of, variables_of
from rwpipe.analysis.variables import CURVE, column_of, dimension_of, variable_for
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.bias_fit import BiasFit
from rwpipe.numerics.inference.bias_terms import Measured, Setting
from rwpipe.numerics.inference.error_law import ErrorLaw
from rwpipe.numerics.inference.level_values import OWN_LIMIT, REFERENCE, LevelValues
from rwpipe.numerics.inference.limit import Limit
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.numerics.inference.step_forecast import REACH
from rwpipe.numerics.inference.verdicts import Outlook, Verdict
from rwpipe.numerics.interface.products import Measure

_STORED = "extrapolation_rate", "local_slope", "finest_slope"
"""Fields that an earlier release has its own values of. They stay as they are."""

_RATED = Verdict.SHARP_RATE, Verdict.PROVEN_BOUND, Verdict.NO_THEOREM
Arrays = dict[str, np.ndarray]


def with_limits(summary: xr.Dataset, overview: Overview) -> xr.Dataset:
    """Fill in the blank variables. `summary` has all of them, on all their dimensions."""
    whole = summary.copy()
    for name in summary.data_vars:
        whole[name] = summary[name].copy(data=np.array(summary[name].values))
    swept = [dimension_of(key) for key in overview.sweep]
    curves = {
        str(name): own.transpose(*swept, "hurst", "payoff", "method", "scheme", ...).values
        for name, own in whole.data_vars.items()
        if set(CURVE) <= set(own.dims)
    }
    labels = {scheme.stored: scheme for scheme in overview.schemes}
    schemes = [labels[name] for name in whole["scheme"].values]
    for place in np.ndindex(*curves["reference"].shape[:-2]):
        arrays = {name: array[place] for name, array in curves.items()}
        hurst, steps = float(whole["hurst"][place[-2]]), whole["steps"].values.astype(float)
        for measure in overview.payoffs[whole["payoff"].values[place[-1]]].measures:
            _fill(arrays, measure, hurst, steps, schemes)
            _cap_forecasts(arrays, measure, overview.steps[-1])
        if Measure.IMPLIED_VOL in overview.payoffs[whole["payoff"].values[place[-1]]].measures:
            arrays["negligible"][...] = (
                np.nanmax(arrays["reference"], initial=0) < NEGLIGIBLE * overview.spot
            )
    return whole


def _level_values(
    arrays: Arrays, measure: Measure, at: tuple[int, int], steps: Floats, source: Statistics
) -> LevelValues:
    """No covariance was stored, so the errors are taken to be independent of all else."""

    def stored(field: str, end: str = "") -> Floats:
        return np.atleast_1d(arrays[column_of(measure, field) + end][at])

    (reference,), kernel_error = stored("reference"), np.nan_to_num(stored("kernel_error"))
    values = np.r_[stored("value"), reference - kernel_error, reference]
    stderr = [stored(field, "_stderr") for field in ("reference", "error", "kernel_error")]
    basis = np.c_[np.ones(len(values)), -np.eye(len(values))[:, :-1]]
    noise = np.diag(np.nan_to_num(np.concatenate(stderr)) ** 2)
    return LevelValues(steps, values, basis, noise, arrays["reference_steps"][at], source=source)


def _law_of(scheme: SchemeLabel, hurst: float) -> ErrorLaw:
    if scheme.kind in ("left_point", "markovian"):
        return replace(left_point_law(hurst), has_kernel_error=scheme.has_kernel_error)
    return ErrorLaw(min(2 * hurst, 1.0), has_kernel_error=scheme.has_kernel_error)


def _widened(limit: Limit) -> Limit:
    """Allow for any correlation between the errors."""
    doubt = sum(
        np.abs(weights @ curve.basis[:, 1:]) @ np.sqrt(np.diag(curve.noise)[1:])
        for curve, weights in limit.sources
    )
    return replace(limit, leftover=limit.leftover + float(doubt))


def _limit(
    curves: list[Measured], schemes: list[SchemeLabel], hurst: float
) -> tuple[Setting, Limit | None]:
    listed = [
        own.values
        for own, scheme in zip(curves, schemes, strict=True)
        if scheme.kind == "left_point"
    ]
    is_gaussian = any(scheme.kind in ("left_point", "hybrid", "markovian") for scheme in schemes)
    law = left_point_law(hurst) if is_gaussian else ErrorLaw(0.5)
    setting = Setting(law, next(filter(usable_meshes, listed), None))
    for values, _ in curves:
        if math.isinf(values.reference_steps) and math.isfinite(values.values[REFERENCE]):
            return setting, Limit(values.values[REFERENCE], values.value_stderr[REFERENCE])
    limit = extrapolated_limit(
        setting, (own for own in curves if own.values is not setting.reference)
    )
    return setting, limit and _widened(limit)


def _own_limits(own: Measured, setting: Setting, limits: list[Limit]) -> list[Limit]:
    if not own.law.has_kernel_error:
        return limits
    if math.isinf(own.values.reference_steps):
        return [Limit(own.values.values[OWN_LIMIT], own.values.value_stderr[OWN_LIMIT])]
    return [_widened(BiasFit(setting, own).limit(is_own=True))] if usable_meshes(own.values) else []


def _fill(
    arrays: Arrays, measure: Measure, hurst: float, steps: Floats, schemes: list[SchemeLabel]
) -> None:
    """`arrays` holds one payoff at one H, by method and then by scheme."""
    verdicts, by_method = arrays[column_of(measure, "verdict")], []
    arrays[column_of(measure, "bias_verdict")][...] = verdicts
    for method in range(len(verdicts)):
        source = Statistics.of(np.zeros((1, 1)))
        curves = [
            Measured(
                _level_values(arrays, measure, (method, at), steps, source), _law_of(own, hurst)
            )
            for at, own in enumerate(schemes)
        ]
        by_method.append((curves, *_limit(curves, schemes, hurst)))
    if (limit := next((own for *_, own in reversed(by_method) if own), None)) is None:
        return
    for at in itertools.product(range(len(verdicts)), range(len(schemes))):
        curves, setting, of_method = by_method[at[0]]
        own, verdict = curves[at[1]], verdicts[at]
        limits = _own_limits(own, setting, list(filter(None, [limit, of_method])))
        if verdict in ("", Verdict.NOT_AVAILABLE) or not limits:
            continue
        fastest = 2.0 if schemes[at[1]].kind == "markovian_weak" else 1.0
        bias, series = measure_bias(own.values, limit, limits, fastest)
        rate = BiasRate(Verdict.ZERO_ERROR)
        if verdict != Verdict.ZERO_ERROR:
            standing = Verdict(verdict) if verdict in _RATED else Verdict.NO_THEOREM
            rate = bias_rate(series, len(steps), standing, is_critical=False)
        fields = [*fields_of(bias), *fields_of(rate), ("why_no_rate", why_no_rate(rate))]
        for field, value in fields:
            name = variable_for(measure, field)
            if (
                name
                and field not in _STORED
                and (field != "extrapolated" or np.isnan(arrays[name][at]))
            ):
                for variable, part in variables_of(name, value).items():
                    arrays[variable][at] = part


def _cap_forecasts(arrays: Arrays, measure: Measure, finest: int) -> None:
    """Say what each stored bound is. One that is far beyond the meshes is then not shown."""
    steps = arrays[column_of(measure, "steps_for_tolerance")]
    outlooks = arrays[column_of(measure, "forecast_for_tolerance")]
    outlooks[steps <= REACH * finest] = Outlook.FORECAST.value
    outlooks[steps > REACH * finest] = Outlook.UNCLEAR.value
    outlooks[np.isinf(steps)] = Outlook.KERNEL_ERROR.value
