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


def with_interval(name: str, dims: tuple[str, ...], meaning: str) -> dict[str, Variable]:
    ends = {
        f"{name}_{end}": Variable(dims, f"{end} end of its interval") for end in ("low", "high")
    }
    return {name: Variable(dims, meaning), **ends}


def _needs(key: str) -> dict[str, Variable]:
    return {
        f"steps_for_{key}": Variable(
            CURVE, f"upper bound on the steps for a bias of half of {key}"
        ),
        f"loose_steps_for_{key}": Variable(CURVE, "that bound, also where it is too loose to give"),
        **with_interval(f"likely_steps_for_{key}", CURVE, "median of those steps; 80% interval"),
        f"forecast_for_{key}": Variable(
            CURVE, "what those steps rest on, or why there are none", ""
        ),
        f"samples_for_{key}": Variable(CURVE, f"samples for a 95% half-width of half of {key}"),
        f"level_samples_for_{key}": Variable(LEVEL, "the same by the noise on this mesh"),
        f"plain_samples_for_{key}": Variable(CURVE, "those with no conditioning and no controls"),
        f"cost_for_{key}": Variable(
            CURVE, "a path's cost at the likely steps, if schemes are compared"
        ),
        f"verdict_for_{key}": Variable(LEVEL, f"whether the bias is within half of {key}", ""),
    }


VARIABLES = {
    **_with_stderr("value", LEVEL, "expected payoff, or a Greek or the like, with this many steps"),
    **_with_stderr(
        "reference", CURVE, "the reference scheme at reference_steps, or the exact limit"
    ),
    "reference_steps": Variable(CURVE, "the steps behind reference; infinite for the limit"),
    **_with_stderr("error", LEVEL, "weak error: reference - value"),
    "resolved": Variable(LEVEL, "whether the error is over three standard errors from 0", False),
    "fitted": Variable(LEVEL, "whether the level is part of the rate fit", False),
    **_with_stderr("local_slope", LEVEL, "rate of step_bias from the previous level to this one"),
    "variance_gain": Variable(
        LEVEL, "variance of error without control variates, over it with them"
    ),
    **_with_stderr("kernel_error", CURVE, "part of the error due to the approximate kernel"),
    **_with_stderr("step_error", LEVEL, "part of the error due to the time step"),
    **with_interval(
        "rate", CURVE, "minus the least-squares slope of log |step_error| on log steps"
    ),
    "rate_stderr": Variable(CURVE, "standard error of rate"),
    **with_interval("corrected_rate", CURVE, "rate that allows for the reference mesh's own bias"),
    **_with_stderr("finest_slope", CURVE, "local_slope at the finest level of bias_fitted"),
    "verdict": Variable(CURVE, "what can be said of the rate", ""),
    "flaw": Variable(CURVE, "why the verdict is not_a_power_law", ""),
    "note": Variable(CURVE, "why there is no rate, or what qualifies it, in a few words", ""),
    "why_no_rate": Variable(CURVE, "why there is no bias_rate, in a few words", ""),
    "kernel_dominates": Variable(CURVE, "whether the kernel error is the larger part", False),
    "pre_asymptotic": Variable(CURVE, "whether the slopes have yet to reach a proven rate", False),
    "finding": Variable(CURVE, "the verdict in plain sentences", ""),
    "theory_rate": Variable(CURVE, "the proven rate, where a theorem applies"),
    "theory_source": Variable(CURVE, "who proved it", ""),
    "samples_needed": Variable(CURVE, "about how many samples would resolve more levels"),
    **with_interval("limit", CURVE, "the model's value, the same for every scheme and method"),
    "limit_is_exact": Variable(CURVE, "whether the limit is computed, and not extrapolated", False),
    **_with_stderr("bias", LEVEL, "value - limit"),
    **_with_stderr("kernel_bias", CURVE, "part of the bias due to the approximate kernel"),
    **_with_stderr("step_bias", LEVEL, "part of the bias due to the time step, with least noise"),
    **with_interval(
        "bias_rate", CURVE, "weak rate: minus the slope of log |step_bias| on log steps"
    ),
    "bias_coefficient": Variable(CURVE, "C of the fitted line |step_bias| = C steps^-bias_rate"),
    "bias_fitted": Variable(LEVEL, "whether the level is part of the fit of bias_rate", False),
    "bias_verdict": Variable(CURVE, "what can be said of bias_rate", ""),
    "bias_flaw": Variable(CURVE, "why bias_verdict is not_a_power_law", ""),
    "logarithm": Variable(CURVE, "at H = 1/6, whether the bias holds a term log(steps)/steps", ""),
    **_with_stderr("logarithm_coefficient", CURVE, "the factor of that term"),
    **_with_stderr("monitoring_bias", LEVEL, "part of the bias due to seeing the asset on n dates"),
    **_with_stderr("scheme_bias", LEVEL, "the rest of the bias, with dates: every_step"),
    **with_interval(
        "monitoring_rate", CURVE, "rate of monitoring_bias, allowing for the reference mesh"
    ),
    "variance_rate": Variable(CURVE, "Giles's beta: the rate of the variance of level differences"),
    "cost_rate": Variable(CURVE, "Giles's gamma: the rate at which the cost of a path grows"),
    "multilevel_gain": Variable(CURVE, "cost of one level over multilevel's, on the finest mesh"),
    "negligible": Variable(CURVE, "whether the option is worth under 1e-5 of the spot", False),
    **with_interval("extrapolated", CURVE, "the scheme's value at infinitely many steps"),
    "extrapolation_rate": Variable(CURVE, "the rate that the extrapolation assumes"),
    **_needs("tolerance"),
    **_with_stderr("implied_vol", LEVEL, "Black-Scholes volatility of value"),
    **_with_stderr("reference_implied_vol", CURVE, "Black-Scholes volatility of reference"),
    **_with_stderr("implied_vol_error", LEVEL, "reference_implied_vol - implied_vol"),
    **_with_stderr("implied_vol_kernel_error", CURVE, "kernel_error in implied volatility"),
    **with_interval("implied_vol_rate", CURVE, "rate of the time-step error of implied_vol"),
    "implied_vol_verdict": Variable(CURVE, "what can be said of implied_vol_rate", ""),
    **with_interval("extrapolated_implied_vol", CURVE, "implied_vol at infinitely many steps"),
    **with_interval("implied_vol_limit", CURVE, "the model's implied volatility"),
    **_with_stderr("implied_vol_bias", LEVEL, "implied_vol - implied_vol_limit"),
    **_with_stderr("implied_vol_kernel_bias", CURVE, "kernel_bias in implied volatility"),
    **with_interval("implied_vol_bias_rate", CURVE, "bias_rate in implied volatility"),
    "implied_vol_bias_verdict": Variable(CURVE, "what can be said of implied_vol_bias_rate", ""),
    **_needs("vol_tolerance"),
    **_with_stderr("strong_error", MESH, "root mean square of X_reference - X"),
    "strong_rate": Variable(MESH[:2], "rate of strong_error, allowing for the reference mesh"),
    "cost": Variable(MESH, "arithmetic operations for one path of the scheme on its own"),
    **_with_stderr("mean_x", MESH, "sample mean of X, which is 0 for a martingale"),
    **_with_stderr(
        "mean_asset", MESH, "sample mean of asset / forward, which is 1 for a martingale"
    ),
    "paths": Variable(CURVE[:1], "the paths that were sampled"),
    "finest_steps": Variable(CURVE[:1], "the finest of the steps that were measured"),
    "disagreement": Variable(
        CURVE[:3], "largest gap of a sampled method from exact, in standard errors"
    ),
}

NODE_VARIABLES = {
    "fewest_nodes": Variable(CURVE, "the fewest nodes in this scheme's family"),
    "most_nodes": Variable(CURVE, "the most nodes in this scheme's family"),
    "decay_law": Variable(CURVE, "how the family's kernel error falls with the nodes N", ""),
    "decay": Variable(CURVE, "the constant c of decay_law"),
    "decay_intercept": Variable(CURVE, "the logarithm of the factor before decay_law"),
    "decay_from": Variable(CURVE, "the fewest nodes that decay_law is fitted to"),
    "decay_to": Variable(CURVE, "the most nodes that decay_law is fitted to"),
    "decay_misfit": Variable(CURVE, "the largest factor between an error and decay_law"),
    "decay_is_steady": Variable(CURVE, "whether decay_law is more than a trend", False),
    "nodes_for_tolerance": Variable(CURVE, "nodes for a kernel error of half the tolerance"),
    "basis_for_tolerance": Variable(CURVE, "what nodes_for_tolerance rests on", ""),
    "nodes_for_vol_tolerance": Variable(CURVE, "nodes for half of vol_tolerance"),
    "basis_for_vol_tolerance": Variable(CURVE, "what nodes_for_vol_tolerance rests on", ""),
}
"""A summary has these only if some of its schemes differ in nothing but their nodes."""

QUOTE = ("hurst", "payoff")


def _setting_errors(prefix: str, unit: str) -> dict[str, Variable]:
    return {
        f"{prefix}_limit": Variable(QUOTE, f"the model's {unit}"),
        **_with_stderr(f"{prefix}_bias", QUOTE, f"the setting's bias in {unit}"),
        f"{prefix}_noise": Variable(QUOTE, f"a plain pricer's 95% half-width in {unit}"),
    }


def _advice(prefix: str, dims: tuple[str, ...], subject: str) -> dict[str, Variable]:
    return {
        f"{prefix}_scheme": Variable(dims, f"the cheapest scheme with which {subject} passes", ""),
        f"{prefix}_steps": Variable(dims, "its steps"),
        f"{prefix}_paths": Variable(dims, "its paths"),
        f"{prefix}_basis": Variable(dims, "whether those steps were measured or forecast", ""),
    }


SETTING_VARIABLES = {
    "setting_steps": Variable(QUOTE[:1], "the setting's steps up to the maturity"),
    "setting_paths": Variable(QUOTE[:1], "the setting's paths"),
    **_setting_errors("setting", "value"),
    **_setting_errors("setting_implied_vol", "implied volatility"),
    "setting_verdict": Variable(QUOTE, "pass, fail or undecided", ""),
    "setting_reason": Variable(QUOTE, "why it does not pass", ""),
    "setting_measure": Variable(QUOTE, "the measure that decides: value or implied_vol", ""),
    "setting_tolerance": Variable(QUOTE, "the tolerance in that measure"),
    "setting_share": Variable(QUOTE, "|bias| + noise in that measure, over the tolerance"),
    **_advice("cheapest", QUOTE, "this quote"),
    **_advice("joint", QUOTE[:1], "every quote"),
}
"""A summary has these only if its study has a `setting`."""

FLOOR_VARIABLES = {
    "floored_steps": Variable(MESH, "share of the steps on which the variance was floored"),
    "floored_paths": Variable(MESH, "share of the paths with such a step"),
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
