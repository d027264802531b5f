"""Every variable of the summary dataset: its dimensions, its meaning and its blank value."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rwpipe.numerics.interface.products import Measure
from rwpipe.study.schema import Study

CURVE = ("hurst", "scheme", "payoff", "method")
LEVEL = (*CURVE, "steps")
MESH = ("hurst", "scheme", "steps")


def sweep_labels(study: Study) -> dict[str, list[Any]]:
    """Return the labels along the dimension of each swept key, which comes before the rest."""
    return {dimension_of(key): list(values) for key, values in (study.sweep or {}).items()}


def dimension_of(key: str) -> str:
    """The dimension is named as the key, unless a variable has that name."""
    return f"sweep.{key}" if key in VARIABLES else key


def labels_of(study: Study) -> dict[str, list[Any]]:
    """Return the labels along each other dimension."""
    return {
        "hurst": list(study.hurst),
        "scheme": [scheme.label for scheme in study.schemes],
        "payoff": study.quote_names,
        "method": list(study.methods),
        "steps": list(study.steps),
    }


class Variable(NamedTuple):
    dims: tuple[str, ...]
    meaning: str
    blank: Any = math.nan

    def blank_array(self, shape: Sequence[int]) -> NDArray[Any]:
        return np.full(shape, self.blank, dtype=object if self.blank == "" else None)


def _with_stderr(name: str, dims: tuple[str, ...], meaning: str) -> dict[str, Variable]:
    stderr = Variable(dims, f"standard error of {name}; for exact, its numerical error estimate")
    return {name: Variable(dims, meaning), f"{name}_stderr": stderr}


def with_interval(
    name: str, dims: tuple[str, ...], meaning: str, coverage: str = "95%"
) -> dict[str, Variable]:
    ends = {
        f"{name}_{end}": Variable(dims, f"{end} end of the {coverage} interval of {name}")
        for end in ("low", "high")
    }
    return {name: Variable(dims, meaning), **ends}


def _needs(key: str) -> dict[str, Variable]:
    return {
        f"steps_for_{key}": Variable(
            CURVE,
            f"upper bound on the steps that keep the bias within half of {key}; blank where it is "
            "too far above the likely steps to be of use",
        ),
        f"loose_steps_for_{key}": Variable(
            CURVE, f"the bound of steps_for_{key}, also where that is left blank"
        ),
        **with_interval(
            f"likely_steps_for_{key}",
            CURVE,
            f"median forecast of the steps from which the bias stays within half of {key}, with "
            "an 80% interval",
            "80%",
        ),
        f"forecast_for_{key}": Variable(
            CURVE,
            f"whether the steps for {key} are measured or forecast, or why there are none",
            "",
        ),
        f"samples_for_{key}": Variable(
            CURVE,
            f"paths with which this method's 95% half-width is half of {key}, at the likely steps",
        ),
        f"level_samples_for_{key}": Variable(
            LEVEL, f"paths with which the 95% half-width on this mesh is half of {key}"
        ),
        f"plain_samples_for_{key}": Variable(
            CURVE,
            f"paths with which a plain pricer's 95% half-width is half of {key}, at the likely "
            "steps",
        ),
        f"cost_for_{key}": Variable(
            CURVE,
            f"operations for one path at the likely steps for {key}, if the study has several "
            "schemes",
        ),
        f"verdict_for_{key}": Variable(
            LEVEL, f"whether the bias on this mesh is within half of {key}", ""
        ),
    }


VARIABLES = {
    **_with_stderr(
        "value",
        LEVEL,
        "the scheme's value on this mesh: an expected payoff, a discounted price, a Greek or "
        "the fair strike of a swap",
    ),
    **_with_stderr(
        "reference",
        CURVE,
        "the value that errors are measured against: that of the reference scheme on the "
        "reference mesh, or the exact limit",
    ),
    "reference_steps": Variable(
        CURVE, "steps of the reference mesh; infinite if the reference is the exact limit"
    ),
    **_with_stderr("error", LEVEL, "weak error against the reference: reference minus value"),
    "resolved": Variable(
        LEVEL, "whether the error is more than three standard errors from zero", False
    ),
    "fitted": Variable(
        LEVEL, "whether this mesh is in the regression that gives the rate of the error", False
    ),
    **_with_stderr(
        "local_slope",
        LEVEL,
        "rate at which step_bias falls from the previous mesh to this one; blank unless both "
        "have one sign and are more than three standard errors from zero",
    ),
    "variance_gain": Variable(
        LEVEL,
        "variance of the estimated error without control variates, divided by its variance "
        "with them",
    ),
    **_with_stderr(
        "kernel_error",
        CURVE,
        "part of the error that comes from approximating the kernel; 0 for a scheme that does not",
    ),
    **_with_stderr("step_error", LEVEL, "part of the error that comes from the time step"),
    **with_interval(
        "rate",
        CURVE,
        "rate of the error against the reference: minus the least-squares slope of log "
        "|step_error| on log steps",
    ),
    "rate_stderr": Variable(CURVE, "standard error of rate"),
    **with_interval(
        "corrected_rate",
        CURVE,
        "rate of the error from a fit that allows for the reference mesh's own bias",
    ),
    **_with_stderr(
        "finest_slope",
        CURVE,
        "local_slope on the finest mesh that is in the regression for bias_rate",
    ),
    "verdict": Variable(
        CURVE, "what theory says of the rate of the error, or why none was fitted", ""
    ),
    "flaw": Variable(
        CURVE, "how the errors depart from a power law, if the verdict is not_a_power_law", ""
    ),
    "note": Variable(CURVE, "why there is no bias_rate, or a caveat on it, in a few words", ""),
    "why_no_rate": Variable(CURVE, "why there is no bias_rate, in a few words", ""),
    "kernel_dominates": Variable(
        CURVE,
        "whether kernel_bias is significantly larger than step_bias on the finest mesh",
        False,
    ),
    "pre_asymptotic": Variable(
        CURVE, "whether bias_rate and finest_slope have both yet to reach theory_rate", False
    ),
    "finding": Variable(CURVE, "the conclusions about the bias and its rate, in sentences", ""),
    "theory_rate": Variable(CURVE, "the proven weak rate, where a known theorem covers the case"),
    "theory_source": Variable(CURVE, "the publication that proves theory_rate as a bound", ""),
    "samples_needed": Variable(
        CURVE,
        "rough number of paths that would tell the remaining errors from zero, or enough of "
        "them for a rate",
    ),
    **with_interval(
        "limit",
        CURVE,
        "the continuous model's value, which is the same for every scheme and method",
    ),
    "limit_is_exact": Variable(
        CURVE,
        "whether the limit comes from a formula or a transform, rather than from extrapolation",
        False,
    ),
    **_with_stderr("bias", LEVEL, "the value on this mesh minus the limit"),
    **_with_stderr(
        "kernel_bias",
        CURVE,
        "part of the bias that comes from approximating the kernel, and that more steps do "
        "not remove; 0 for a scheme with no kernel error",
    ),
    **_with_stderr(
        "step_bias",
        LEVEL,
        "part of the bias that comes from the time step, by the least noisy estimate; local "
        "slopes and bias_rate are fitted to it",
    ),
    **with_interval(
        "bias_rate",
        CURVE,
        "the weak rate: minus the least-squares slope of log |step_bias| on log steps",
    ),
    "bias_coefficient": Variable(
        CURVE, "the constant C of the fitted law |step_bias| = C / steps^bias_rate"
    ),
    "bias_fitted": Variable(
        LEVEL, "whether this mesh is in the regression that gives bias_rate", False
    ),
    "bias_verdict": Variable(CURVE, "what theory says of bias_rate, or why none was fitted", ""),
    "bias_flaw": Variable(
        CURVE, "how the bias departs from a power law, if bias_verdict is not_a_power_law", ""
    ),
    "logarithm": Variable(CURVE, "at H = 1/6, whether the bias has a term in log(steps)/steps", ""),
    **_with_stderr(
        "logarithm_coefficient", CURVE, "the coefficient of log(steps)/steps in the bias"
    ),
    **_with_stderr(
        "monitoring_bias",
        LEVEL,
        "part of the bias that comes from observing the asset only on this mesh's dates",
    ),
    **_with_stderr(
        "scheme_bias",
        LEVEL,
        "the rest of the bias: the scheme's value minus that of the reference path observed "
        "on the same dates",
    ),
    **with_interval(
        "monitoring_rate",
        CURVE,
        "rate of monitoring_bias, from a fit that allows for the reference mesh",
    ),
    "variance_rate": Variable(
        CURVE,
        "Giles's beta: the rate at which the variance of the difference between neighbouring "
        "meshes falls",
    ),
    "cost_rate": Variable(CURVE, "Giles's gamma: the rate at which the cost of a path grows"),
    "multilevel_gain": Variable(
        CURVE,
        "cost of sampling the finest mesh alone, divided by the cost of the best multilevel "
        "estimator with the same variance",
    ),
    "negligible": Variable(
        CURVE, "whether this is a call or put whose time value is under 1e-5 of the spot", False
    ),
    **with_interval(
        "extrapolated",
        CURVE,
        "the value that the scheme tends to as the steps grow; it is the limit, unless the "
        "scheme has a kernel error",
    ),
    "extrapolation_rate": Variable(
        CURVE,
        "rate of the slowest term that the extrapolation assumes; blank if the value was "
        "computed exactly",
    ),
    **_needs("tolerance"),
    **_with_stderr(
        "implied_vol", LEVEL, "Black-Scholes implied volatility of the value on this mesh"
    ),
    **_with_stderr(
        "reference_implied_vol", CURVE, "Black-Scholes implied volatility of the reference"
    ),
    **_with_stderr("implied_vol_error", LEVEL, "reference_implied_vol minus implied_vol"),
    **_with_stderr("implied_vol_kernel_error", CURVE, "kernel_error in implied volatility"),
    **with_interval("implied_vol_rate", CURVE, "rate of the time-step part of implied_vol_error"),
    "implied_vol_verdict": Variable(
        CURVE, "what theory says of implied_vol_rate, or why none was fitted", ""
    ),
    **with_interval(
        "extrapolated_implied_vol",
        CURVE,
        "the implied volatility that the scheme tends to as the steps grow",
    ),
    **with_interval("implied_vol_limit", CURVE, "the continuous model's implied volatility"),
    **_with_stderr("implied_vol_bias", LEVEL, "implied_vol minus implied_vol_limit"),
    **_with_stderr("implied_vol_kernel_bias", CURVE, "kernel_bias in implied volatility"),
    **with_interval(
        "implied_vol_bias_rate",
        CURVE,
        "the weak rate in implied volatility: the rate of the time-step part of implied_vol_bias",
    ),
    "implied_vol_bias_verdict": Variable(
        CURVE, "what theory says of implied_vol_bias_rate, or why none was fitted", ""
    ),
    **_needs("vol_tolerance"),
    **_with_stderr(
        "strong_error",
        MESH,
        "root mean square of the difference between X on the reference mesh and X on this mesh",
    ),
    "strong_rate": Variable(
        MESH[:2], "rate of strong_error, from a fit that allows for the reference mesh"
    ),
    "cost": Variable(
        MESH,
        "arithmetic operations for one path of this scheme on this mesh, when it is "
        "simulated alone",
    ),
    **_with_stderr("mean_x", MESH, "sample mean of X, which is 0 for a martingale"),
    **_with_stderr(
        "mean_asset",
        MESH,
        "sample mean of the asset divided by its forward, which is 1 for a martingale",
    ),
    "paths": Variable(CURVE[:1], "number of paths that were sampled"),
    "finest_steps": Variable(
        CURVE[:1], "steps of the finest mesh that was measured, apart from the reference mesh"
    ),
    "disagreement": Variable(
        CURVE[:3],
        "largest difference between a sampled method and the exact method, in standard errors",
    ),
}

NODE_VARIABLES = {
    "fewest_nodes": Variable(
        CURVE, "the smallest number of nodes that was tried in this family of schemes"
    ),
    "most_nodes": Variable(
        CURVE, "the largest number of nodes that was tried in this family of schemes"
    ),
    "decay_law": Variable(
        CURVE, "the law that best fits the kernel error as a function of the number of nodes N", ""
    ),
    "decay": Variable(CURVE, "the fitted constant c of decay_law"),
    "decay_intercept": Variable(CURVE, "logarithm of the fitted factor that multiplies decay_law"),
    "decay_from": Variable(CURVE, "the smallest number of nodes in the fit of decay_law"),
    "decay_to": Variable(CURVE, "the largest number of nodes in the fit of decay_law"),
    "decay_misfit": Variable(
        CURVE, "the largest factor by which a kernel error in the fit differs from decay_law"
    ),
    "decay_is_steady": Variable(
        CURVE,
        "whether the kernel errors in the fit keep one sign and lie within a factor of 1.5 "
        "of decay_law; if not, the fit is only a trend",
        False,
    ),
    "nodes_for_tolerance": Variable(
        CURVE, "nodes that keep the kernel error within half of tolerance"
    ),
    "basis_for_tolerance": Variable(
        CURVE, "whether nodes_for_tolerance is measured or forecast, or why it is blank", ""
    ),
    "nodes_for_vol_tolerance": Variable(
        CURVE, "nodes that keep the kernel error in implied volatility within half of vol_tolerance"
    ),
    "basis_for_vol_tolerance": Variable(
        CURVE, "whether nodes_for_vol_tolerance is measured or forecast, or why it is blank", ""
    ),
}
"""A summary has these only if some of its schemes differ in nothing but their nodes."""

QUOTE = ("hurst", "payoff")


def _setting_errors(prefix: str, unit: str) -> dict[str, Variable]:
    return {
        f"{prefix}_limit": Variable(QUOTE, f"the continuous model's {unit}"),
        **_with_stderr(
            f"{prefix}_bias", QUOTE, f"the scheme's {unit} on the setting's mesh, minus the model's"
        ),
        f"{prefix}_noise": Variable(
            QUOTE, f"95% half-width of the {unit} from a plain pricer with the setting's paths"
        ),
    }


def _advice(prefix: str, dims: tuple[str, ...], subject: str) -> dict[str, Variable]:
    return {
        f"{prefix}_scheme": Variable(
            dims, f"scheme of the cheapest setting with which {subject} passes", ""
        ),
        f"{prefix}_steps": Variable(dims, "steps up to the maturity in that cheapest setting"),
        f"{prefix}_paths": Variable(dims, "paths in that cheapest setting"),
        f"{prefix}_basis": Variable(
            dims, "whether the steps of that cheapest setting were measured or forecast", ""
        ),
    }


SETTING_VARIABLES = {
    "setting_steps": Variable(QUOTE[:1], "the setting's steps up to the maturity"),
    "setting_paths": Variable(QUOTE[:1], "the setting's paths"),
    **_setting_errors("setting", "value"),
    **_setting_errors("setting_implied_vol", "implied volatility"),
    "setting_verdict": Variable(
        QUOTE, "whether bias and noise together are within the tolerance", ""
    ),
    "setting_reason": Variable(QUOTE, "why the quote fails or is undecided", ""),
    "setting_measure": Variable(
        QUOTE, "whether the verdict was decided in value or in implied volatility", ""
    ),
    "setting_tolerance": Variable(QUOTE, "the tolerance in the measure that decided the verdict"),
    "setting_share": Variable(
        QUOTE, "|bias| + noise in the measure that decided the verdict, divided by the tolerance"
    ),
    **_advice("cheapest", QUOTE, "this quote"),
    **_advice("joint", QUOTE[:1], "every quote of this maturity and H"),
}
"""A summary has these only if its study has a `setting`."""

FLOOR_VARIABLES = {
    "floored_steps": Variable(
        MESH, "share of the time steps on which the variance was floored at 0"
    ),
    "floored_paths": Variable(
        MESH, "share of the paths on which the variance was floored at least once"
    ),
}
"""A summary has these only if its curve falls too fast for a true rough Heston model."""

OPTIONAL_VARIABLES = NODE_VARIABLES | SETTING_VARIABLES | FLOOR_VARIABLES

_IMPLIED_VOL_VARIABLES = {
    "value": "implied_vol",
    "reference": "reference_implied_vol",
    "error": "implied_vol_error",
    "kernel_error": "implied_vol_kernel_error",
    "rate": "implied_vol_rate",
    "verdict": "implied_vol_verdict",
    "extrapolated": "extrapolated_implied_vol",
    **{
        name: f"implied_vol_{name}"
        for name in ("limit", "bias", "kernel_bias", "bias_rate", "bias_verdict")
    },
    **dict(zip(_needs("tolerance"), _needs("vol_tolerance"), strict=True)),
}


def variable_for(measure: Measure, field: str) -> str | None:
    """Return the variable that holds a field of `records.py` in this measure, if any does."""
    return field if measure is Measure.VALUE else _IMPLIED_VOL_VARIABLES.get(field)


def column_of(measure: Measure, field: str) -> str:
    """Return the same for a field that every measure has."""
    name = variable_for(measure, field)
    assert name is not None, field
    return name
