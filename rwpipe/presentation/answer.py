"""The few sentences that open the report and close a run. The short tables bear each one out."""

import math

import pandas as pd
import xarray as xr

from rwpipe.analysis.overview import Overview, overview_of
from rwpipe.analysis.rounding import factor
from rwpipe.analysis.variables import column_of
from rwpipe.numerics.inference.rates import Z_95
from rwpipe.numerics.inference.verdicts import Logarithm, Outlook, Verdict
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation import needs
from rwpipe.presentation.best_scheme import about_best_scheme, demands
from rwpipe.presentation.labels import (
    METHOD_NAMES,
    case_name,
    count_of_cases,
    key_name,
    scheme_labels,
)
from rwpipe.presentation.maturities import about_maturities
from rwpipe.presentation.nodes import about_nodes
from rwpipe.presentation.path_payoffs import about_monitoring, about_vix_rules
from rwpipe.presentation.selection import best_curves, on_common_meshes, sampled_curves, swept_dims
from rwpipe.presentation.tolerances import POINTS, about_units, goals, is_told_in_points, value_unit
from rwpipe.words import counted, some_of

_MOST_NAMED, _MOST_SENTENCES = 3, 5
_VISIBLE = 0.002  # in a rate with three decimals


def answer(summary: xr.Dataset) -> list[str]:
    """A study with a tolerance opens on what meets it, unless it compares formulas across H."""
    overview, curves, swept = overview_of(summary), best_curves(summary), swept_dims(summary)
    is_compared, settings = curves["scheme"].nunique() > 1, []
    for measure in goals(overview):
        settings.append(about_maturities(summary, measure))
        if not (settings[-1] or is_compared):
            settings.append(_about_steps(curves, overview, measure))
    if is_compared:
        settings.append(about_best_scheme(summary) or _about_most_accurate(summary))
    elif "maturity" not in swept:
        settings.append(_about_paths(summary))
    nodes = about_nodes(summary)
    settings = [nodes, *settings] if nodes else [*settings, _about_kernels(curves, overview)]
    rates = [_about_rates(curves, overview), _about_logarithm(curves), _about_keys(curves, swept)]
    has_strikes = any(label.strike for label in overview.payoffs.values())
    is_about_rates = not is_compared and not has_strikes and curves["hurst"].nunique() > 1
    sentences = [*rates, *settings] if is_about_rates else [*settings, *rates]
    on_paths = [about_vix_rules(curves, overview), about_monitoring(summary)]
    if on_paths[0] and not is_compared and not overview.has_steps_a_year:
        rates = rates[1:]  # The sentence on the rules has given them all.
    sentences = [*settings, *on_paths, *rates] if any(on_paths) else sentences
    kept = list(filter(None, sentences))[:_MOST_SENTENCES]
    caveats = _about_jumps(overview), _about_negligible(curves, overview)
    return list(filter(None, [*kept, *caveats, about_units(curves, overview)]))


def _about_steps(curves: pd.DataFrame, overview: Overview, measure: Measure) -> str:
    """Return the sentence on the steps that one scheme needs."""
    if (rows := needs.quoted(needs.with_tolerance(curves, overview, measure))).empty:
        return ""
    goal, need = goals(overview)[measure].words, needs.need_of(rows)
    scheme = f"“{scheme_labels(overview)[rows['scheme'].iloc[0]]}”"
    if need.outlook == Outlook.KERNEL_ERROR:
        return f"No step count lets {scheme} meet {goal}."
    if need.outlook == Outlook.WITHDRAWN:
        return f"No steps are forecast for {goal}: the errors speak against the declared rate."
    if need.outlook == Outlook.FLOORED:
        return f"No steps are given for {goal}: the variance's floor may leave too large a bias."
    if math.isnan(need.steps):
        return f"No step count can be forecast for {goal}."
    steps = f"needs {needs.more_than(overview)} steps"
    if math.isfinite(need.steps):
        steps = needs.steps_in_words(need, overview)
    text = f"To meet {goal}, {scheme} {steps}"
    if overview.is_above_coarsest(need.steps) and (
        hardest := case_name(need.hardest, rows, overview)
    ):
        text += f", for {hardest}"
    if need.outlook == Outlook.DECLARED_RATE:
        text += "; this rests on its declared slowest_rate"
    if need.lacking:
        verb = "has" if need.lacking == 1 else "have"
        text += f"; {need.lacking} of {len(rows)} cases {verb} no forecast, and may need more"
    return f"{text}."


def _about_paths(summary: xr.Dataset) -> str:
    found = [own for own in demands(summary) if math.isfinite(own.need.steps + own.paths)]
    if not found:
        return ""
    methods = " or ".join(METHOD_NAMES[own] for own in sampled_curves(summary)["method"].unique())
    paths, plain = factor(found[0].paths), factor(found[0].plain_paths)
    text = f"The noise takes about {paths} paths with {methods}"
    has_gain = math.isfinite(found[0].plain_paths) and plain != paths
    return f"{text}, and {plain} in a plain pricer." if has_gain else f"{text}."


def _about_jumps(overview: Overview) -> str:
    if not (overview.has_jumps and overview.measures_steps):
        return ""
    if any(map(overview.has_window_rule, overview.payoffs)):
        return (
            "The curve jumps, so take these very steps: where a jump lies in the VIX's window, "
            "even twice as many can fail."
        )
    return (
        "The curve jumps, so take these very steps or double them: "
        "a few more can miss a jump, and fail."
    )


def _about_negligible(curves: pd.DataFrame, overview: Overview) -> str:
    cases = curves[curves["scheme"] == curves["scheme"].iloc[0]]
    left_out = len(cases) - len(needs.quoted(cases))
    if not (left_out and goals(overview)):
        return ""
    quotes = counted(left_out, "quote")
    return f"The steps leave out {quotes} whose time value is under 1e-5 of the spot."


def _about_kernels(curves: pd.DataFrame, overview: Overview) -> str:
    """Name the kernel errors that put a tolerance out of reach, or else those that dominate."""
    for measure in goals(overview):
        rows = needs.quoted(needs.with_tolerance(curves, overview, measure))
        if len(beyond := rows[rows["outlook"] == Outlook.KERNEL_ERROR.value]):
            sizes = _kernel_sizes(beyond, overview, measure)
            return (
                f"The kernel error, which no steps remove, exceeds half of the tolerance: {sizes}."
            )
    if (dominated := curves[curves["kernel_dominates"]]).empty:
        return ""
    return (
        f"The kernel error, which no steps remove, dominates in "
        f"{count_of_cases(len(dominated), len(curves))}: "
        f"{_kernel_sizes(dominated, overview, Measure.VALUE)}."
    )


def _kernel_sizes(rows: pd.DataFrame, overview: Overview, measure: Measure) -> str:
    labels = scheme_labels(overview)
    scale, unit = (POINTS, " volatility points") if measure is Measure.IMPLIED_VOL else (1, "")
    sizes = rows[column_of(measure, "kernel_bias")].abs().groupby(rows["scheme"]).max()
    largest = sizes.sort_values(ascending=False).items()
    named = [f"{scale * size:.2g}{unit} for “{labels[scheme]}”" for scheme, size in largest]
    return f"it reaches {some_of(named, _MOST_NAMED)}"


def _about_rates(curves: pd.DataFrame, overview: Overview) -> str:
    error = "time-step bias" if (curves["part"] == "time_step").any() else "bias"
    if is_told_in_points(curves, overview):
        error += f" {value_unit(overview)}"
    rates, total = curves["bias_rate"].dropna(), len(curves)
    if (curves["bias_verdict"] == Verdict.ZERO_ERROR.value).all():
        return f"The {error} is zero on every mesh."
    if rates.empty:
        return f"No rate can be given for the {error} on these meshes."
    decimals = 3 if (curves["method"] == "exact").all() else 2
    low, high = f"{rates.min():.{decimals}f}", f"{rates.max():.{decimals}f}"
    span = f"the rate {low}" if low == high else f"rates from {low} to {high}"
    text = f"On these meshes the {error} falls at {span}"
    if len(rates) < total:
        text += f", and has no rate in {count_of_cases(total - len(rates), total)}"
    if early := curves["pre_asymptotic"].sum():
        text += f"; in {count_of_cases(early, total)} they have not reached the asymptotic rate"
    return f"{text}."


def _about_logarithm(curves: pd.DataFrame) -> str:
    tested = curves["logarithm"][curves["logarithm"] != ""]
    if (tested == Logarithm.UNDECIDED.value).all():
        return ""
    words = {
        Logarithm.PRESENT: "found",
        Logarithm.ABSENT: "absent",
        Logarithm.UNDECIDED: "undecided",
    }
    clauses = [
        f"{word} in {count_of_cases(found, len(tested))}"
        for verdict, word in words.items()
        if (found := int((tested == verdict.value).sum()))
    ]
    return f"At H = 1/6, a term log(n)/n is {some_of(clauses)}."


def _about_keys(curves: pd.DataFrame, swept: list[str]) -> str:
    """Name only trends that every curve has: its rate moves one way, beyond its intervals."""
    clauses = []
    for dim in swept:
        others = [other for other in (*swept, "hurst", "payoff", "scheme") if other != dim]
        trends = {_trend(rows.sort_values(dim)) for _, rows in curves.groupby(others)}
        if len(trends) == 1 and (trend := trends.pop()):
            clauses.append(f"{trend} as {key_name(dim)} grows")
    return f"In every case that measured rate {some_of(clauses)}." if clauses else ""


def _trend(rows: pd.DataFrame) -> str:
    first, last, changes = rows.iloc[0], rows.iloc[-1], rows["bias_rate"].diff().iloc[1:]
    if (changes > 0).all() and last["bias_rate_low"] > first["bias_rate_high"] + _VISIBLE:
        return "rises"
    if (changes < 0).all() and last["bias_rate_high"] < first["bias_rate_low"] - _VISIBLE:
        return "falls"
    return ""


def _about_most_accurate(summary: xr.Dataset) -> str:
    """A bias that may be crossing zero counts by its largest size on the last three meshes."""
    overview, keys = overview_of(summary), [*swept_dims(summary), "hurst", "payoff"]
    if overview.meshes_by_maturity:  # They have no mesh in common to be compared on.
        return ""
    recent = abs(on_common_meshes(summary)["bias"].isel(steps=slice(-3, None))).max("steps")
    curves, largest = best_curves(summary), best_curves(summary.assign(bias=recent))["bias"]
    is_unsteady = curves["bias_verdict"].isin(
        [Verdict.SIGN_CHANGE.value, Verdict.NOT_A_POWER_LAW.value]
    )
    cases, winners = curves.groupby(keys), []
    for _, rows in cases:
        if rows["bias"].isna().any():
            continue
        sizes, margins = rows["bias"].abs(), Z_95 * rows["bias_stderr"]
        at = sizes.idxmin()
        size = largest[at] if is_unsteady[at] else sizes[at]
        if size + margins[at] < (sizes - margins).drop(at).min():
            winners.append(rows["scheme"][at])
    where = f"At {curves['steps'].iloc[0]} steps,"
    if not winners:
        return f"{where} no scheme has a clearly smaller bias than the rest."
    labels = scheme_labels(overview)
    wins = [
        f"“{labels[scheme]}” in {count_of_cases(count, len(cases))}"
        for scheme, count in pd.Series(winners).value_counts().head(_MOST_NAMED).items()
    ]
    return f"{where} the most accurate scheme is {', and '.join(wins)}."
