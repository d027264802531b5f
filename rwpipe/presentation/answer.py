"""A study's answer in at most three sentences, each of which the headline table bears out."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from rwpipe.analysis.cautions import some_of
from rwpipe.analysis.rounding import steps_needed
from rwpipe.numerics.inference.rates import Z_95
from rwpipe.presentation.costs import Need, forecasts, microseconds, needs
from rwpipe.presentation.headline import (
    best_curves,
    is_kernel_dominated,
    is_pre_asymptotic,
)
from rwpipe.presentation.labels import scheme_labels
from rwpipe.presentation.needs import about_maturities, about_nodes
from rwpipe.presentation.selection import study_of, swept_dims
from rwpipe.study.schema import Study

_CLEARLY_CHEAPER = 1.5
_MOST_NAMED = 3
_VISIBLE = 0.002  # in a rate with three decimals


def answer(summary: xr.Dataset) -> list[str]:
    study, curves = study_of(summary), best_curves(summary)
    swept = swept_dims(summary)
    sentences = [about_maturities(summary), about_nodes(summary) or _about_kernels(curves, study)]
    sentences += [_about_rates(curves), _about_keys(curves, swept)]
    if curves["scheme"].nunique() > 1:
        cheapest = _cheapest_scheme(summary, study)
        sentences.append(cheapest or _most_accurate_scheme(curves, study, swept))
    elif not sentences[0] or study.tolerance:
        sentences.append(_about_steps(curves, study))
    sentences.append(_about_units(curves, study))
    return list(filter(None, sentences))[:3]


def _count(part: int, whole: int) -> str:
    if part < whole:
        return f"{part} of {whole} cases"
    return "this case" if whole == 1 else "both cases" if whole == 2 else f"all {whole} cases"


def _about_kernels(curves: pd.DataFrame, study: Study) -> str:
    dominated = curves[is_kernel_dominated(curves)]
    if dominated.empty:
        return ""
    labels = scheme_labels(study)
    sizes = dominated["kernel_error"].abs().groupby(dominated["scheme"]).max()
    named = [
        f"{size:.2g} for “{labels[scheme]}”" for scheme, size in sizes.nlargest(_MOST_NAMED).items()
    ]
    return (
        f"The kernel error, which more steps do not remove, dominates in "
        f"{_count(len(dominated), len(curves))}: it reaches {' and '.join(named)}."
    )


def _about_rates(curves: pd.DataFrame) -> str:
    error = "time-step error" if (curves["part"] == "time_step").any() else "weak error"
    rates = curves["rate"].dropna()
    if (curves["verdict"] == "zero_error").all():
        return f"The {error} is zero on every mesh."
    if rates.empty:
        return f"No rate can be given for the {error} on these meshes."
    low, high = f"{rates.min():.3f}", f"{rates.max():.3f}"
    span = f"the rate {low}" if low == high else f"rates from {low} to {high}"
    text = f"On these meshes the {error} falls at {span}"
    if len(rates) < len(curves):
        text += f", and has no rate in {_count(len(curves) - len(rates), len(curves))}"
    if early := is_pre_asymptotic(curves).sum():
        text += f"; in {_count(early, len(curves))} they have not reached the asymptotic rate"
    return f"{text}."


def _about_keys(curves: pd.DataFrame, swept: list[str]) -> str:
    """Only trends that every curve has: its rate moves one way, by more than its intervals."""
    clauses = []
    for dim in swept:
        others = [other for other in (*swept, "hurst", "payoff", "scheme") if other != dim]
        trends = {_trend(rows.sort_values(dim)) for _, rows in curves.groupby(others)}
        if len(trends) == 1 and (trend := trends.pop()):
            clauses.append(f"{trend} as {dim.removeprefix('sweep.')} grows")
    return f"In every case that measured rate {some_of(clauses)}." if clauses else ""


def _trend(rows: pd.DataFrame) -> str:
    first, last, changes = rows.iloc[0], rows.iloc[-1], rows["rate"].diff().iloc[1:]
    if (changes > 0).all() and last["rate_low"] > first["rate_high"] + _VISIBLE:
        return "rises"
    if (changes < 0).all() and last["rate_high"] < first["rate_low"] - _VISIBLE:
        return "falls"
    return ""


def _about_steps(curves: pd.DataFrame, study: Study) -> str:
    clauses = []
    for goal, rows in forecasts(curves, study).items():
        met = rows["needed"][np.isfinite(rows["needed"])]
        if len(met):
            steps = steps_needed(met.max(), study.steps[0]).removeprefix("≤ ")
            cases = f" in {_count(len(met), len(rows))}" * (len(rows) > 1)
            clauses.append(
                f"the tolerance of {goal} is forecast to be met with {steps} steps{cases}"
            )
        elif np.isinf(rows["needed"]).all():
            clauses.append(f"the kernel error puts the tolerance of {goal} out of reach")
        else:
            clauses.append(f"no step count can be forecast for the tolerance of {goal}")
    return f"{text[0].upper()}{text[1:]}." if (text := ", and ".join(clauses)) else ""


def _about_units(curves: pd.DataFrame, study: Study) -> str:
    has_volatilities = (curves["implied_vol_verdict"] != "").any()
    if study.tolerance and not study.vol_tolerance and has_volatilities:
        return "That tolerance is in price, not in implied volatility; for that, set vol_tolerance."
    if study.vol_tolerance and not has_volatilities:
        return "The vol_tolerance is unused, as no payoff here has an implied volatility."
    return ""


def _cheapest_scheme(summary: xr.Dataset, study: Study) -> str:
    """Of those that are forecast to meet every tolerance in every case, if costs are known."""
    goal, found = needs(summary)
    met = [need for need in found if math.isfinite(need.steps)]
    if not met or (len(met) > 1 and any(math.isnan(need.operations) for need in met)):
        return ""
    best = [
        f"“{need.label}” ({steps_needed(need.steps, study.steps[0])} steps)"
        for need in _near_least(met, lambda need: need.operations)
    ]
    if len(met) == 1:
        return f"The only scheme that is forecast to reach {goal} is {best[0]}."
    is_timed = not any(math.isnan(need.seconds) for need in met)
    cost = f"cost in operations{_about_time(met)}" if is_timed else "cost"
    if len(best) == 1:
        return f"By forecast, the best scheme to reach {goal} is {best[0]}, at the least {cost}."
    return f"By forecast, the best schemes to reach {goal} are {some_of(best)}, at similar {cost}."


def _near_least(met: list[Need], cost: Callable[[Need], float]) -> list[Need]:
    ranked = sorted(met, key=lambda need: (cost(need), need.steps, need.label))
    return [need for need in ranked if not cost(need) >= _CLEARLY_CHEAPER * cost(ranked[0])]


def _about_time(met: list[Need]) -> str:
    quickest = _near_least(met, lambda need: need.seconds)
    if quickest == _near_least(met, lambda need: need.operations):
        times = " and ".join(microseconds(need.seconds) for need in quickest)
        return f" and in measured time ({times} per path)"
    named = some_of(f"“{need.label}” ({microseconds(need.seconds)})" for need in quickest)
    return f"; the quickest per path, as measured, {'is' if len(quickest) == 1 else 'are'} {named}"


def _most_accurate_scheme(curves: pd.DataFrame, study: Study, swept: list[str]) -> str:
    """An error that is small because it is crossing zero does not count as accurate."""
    if (curves["steps"] == curves["reference_steps"]).any():
        return ""  # there a scheme may be its own reference
    cases, winners = curves.groupby([*swept, "hurst", "payoff"]), []
    for _, rows in cases:
        sizes, margins = rows["error"].abs(), Z_95 * rows["error_stderr"]
        best = rows.loc[at := sizes.idxmin()]
        is_steady = best["verdict"] not in ("sign_change", "not_a_power_law")
        if is_steady and sizes[at] + margins[at] < (sizes - margins).drop(at).min():
            winners.append(best["scheme"])
    where = f"At {curves['steps'].iloc[0]} steps,"
    if not winners:
        return f"{where} no scheme has a clearly smaller error than the rest."
    labels = scheme_labels(study)
    wins = [
        f"“{labels[scheme]}” in {_count(count, len(cases))}"
        for scheme, count in pd.Series(winners).value_counts().head(_MOST_NAMED).items()
    ]
    # A reference mesh has a bias of its own, which flatters the schemes that share it.
    is_exact = np.isinf(curves["reference_steps"]).all()
    subject = "most accurate scheme" if is_exact else "scheme closest to the reference"
    return f"{where} the {subject} is {', and '.join(wins)}."
