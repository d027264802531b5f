"""A verdict in plain sentences, and in a few words."""

import math

import numpy as np

from rwpipe.analysis.case import Case
from rwpipe.analysis.records import Assessment, Bias, BiasRate, Finding, LogarithmTest, Unserved
from rwpipe.analysis.rounding import brief, slope
from rwpipe.numerics.exact.routes import GENERAL_SCHEME
from rwpipe.numerics.inference.rates import MIN_LEVELS, Z_95, Slope
from rwpipe.numerics.inference.verdicts import Flaw, Logarithm, Verdict
from rwpipe.numerics.interface.general import TransformModel
from rwpipe.study.schema import Study
from rwpipe.words import joined

KERNEL_DOMINATES, PRE_ASYMPTOTIC = "kernel error dominates", "not yet asymptotic"

_NEAR = 0.05
"""A slope this close to a theorem's rate has reached it."""

VERDICT_NAMES: dict[str, str] = {
    Verdict.SHARP_RATE: "sharp rate",
    Verdict.PROVEN_BOUND: "proven bound",
    Verdict.NO_THEOREM: "no theorem",
    Verdict.ZERO_ERROR: "zero error",
    Verdict.SIGN_CHANGE: "changes sign",
    Verdict.NOT_A_POWER_LAW: "not a power law",
    Verdict.TOO_FEW_LEVELS: "too few levels",
    Verdict.NOT_AVAILABLE: "not available",
}

_NO_RATE: dict[Verdict | Flaw, tuple[str, str]] = {
    Verdict.ZERO_ERROR: (
        "zero error",
        "The {error} is zero at every level, so there is no rate to fit.",
    ),
    Verdict.SIGN_CHANGE: (
        "changes sign",
        "The {error} changes sign between levels, so no single rate describes it.",
    ),
    Verdict.TOO_FEW_LEVELS: (
        "too few levels",
        f"Fewer than {MIN_LEVELS} neighbouring levels have a {{error}} that stands clear of the "
        "noise, so no rate is given.",
    ),
    Flaw.GROWS: ("rises in places", "The {error} grows between some levels, so it has no rate."),
    Flaw.STALLS: (
        "stalls in places",
        "Between some levels the {error} does not measurably fall, so it has no rate.",
    ),
    Flaw.STEEPENS: (
        "steepens",
        "The slope of the {error} steepens between some levels, as it can before a change of "
        "sign, so no rate is given.",
    ),
    Flaw.PLUNGES: (
        "too steep to trust",
        "The {error} falls faster than rate {fastest:g}, as it would before a change of sign, "
        "and noise hides whether that lasts, so no rate is given.",
    ),
    Flaw.BENDS: ("slope drifts", "The slope of the {error} drifts too far for one rate to hold."),
}


def unserved(method: str, reason: str) -> tuple[Finding, Unserved]:
    subject = "The exact method" if method == "exact" else "Sampling"
    what = "scheme" if reason == GENERAL_SCHEME else "payoff"
    note = VERDICT_NAMES[Verdict.NOT_AVAILABLE]
    sentence = f"{subject} cannot serve this {what}: {reason}."
    return Finding(note, sentence, why_no_rate=note), Unserved()


def why_no_rate(rate: BiasRate) -> str:
    return "" if rate.bias_rate else _NO_RATE[rate.bias_flaw or rate.bias_verdict][0]


def findings(
    case: Case, found: Assessment, bias: Bias | None, rate: BiasRate, is_reached: bool
) -> Finding:
    is_split = case.scheme.has_kernel_error
    sentences = [_about_kernel(case, bias)] if is_split and bias else []
    reason, is_early = why_no_rate(rate), False
    if rate.bias_rate is None or rate.finest_slope is None:
        sentence = _NO_RATE[rate.bias_flaw or rate.bias_verdict][1]
        error = "time-step bias" if is_split else "bias"
        sentences.append(sentence.format(error=error, fastest=case.fastest_rate))
    else:
        is_off = _misses_theory(found, rate, rate.bias_rate.low, rate.bias_rate.high)
        is_early = is_off and _misses_theory(found, rate, *Slope(*rate.finest_slope).interval)
        sentences += [_about_rate(case, rate), _about_theory(found, rate)]
        if is_off:
            which = "These meshes" if is_early else "The coarser meshes"
            sentences.append(f"{which} have not reached the asymptotic rate.")
    if rate.logarithm_test:
        sentences.append(_about_logarithm(rate.logarithm_test))
    kernel_dominates = is_split and bias is not None and _kernel_dominates(bias)
    if not is_reached:
        sentences.append("Its strike or threshold is too far out for this method to reach.")
        if rate.bias_verdict is Verdict.TOO_FEW_LEVELS:
            reason, kernel_dominates = "too far out", False
    is_exact = case.reference.is_computed or (bias is not None and bias.limit_is_exact)
    if isinstance(case.study.model, TransformModel) and not is_exact:
        sentences.append(f"Its limit is extrapolated from {fine_mesh(case.study)}.")
    note = joined(
        KERNEL_DOMINATES if kernel_dominates else None,
        PRE_ASYMPTOTIC if is_early else reason,
        by="; ",
    )
    finding = " ".join(sentences + _about_samples(case, found))
    return Finding(note, finding, reason, kernel_dominates, is_early)


def fine_mesh(study: Study) -> str:
    return f"{study.reference_scheme.title} on {study.reference_steps} steps"


def _kernel_dominates(bias: Bias) -> bool:
    least = abs(bias.kernel_bias.value) - Z_95 * bias.kernel_bias.stderr
    return bool(least > abs(bias.step_bias.value[-1]))


def _about_kernel(case: Case, bias: Bias) -> str:
    rest = brief(bias.step_bias.value[-1], bias.step_bias.stderr[-1])
    return (
        f"The kernel error is a bias of {brief(*bias.kernel_bias)}, and more steps do not remove "
        f"it; the time-step bias at {case.study.steps[-1]} steps is {rest}."
    )


def _about_rate(case: Case, found: BiasRate) -> str:
    assert found.bias_rate is not None and found.finest_slope is not None
    steps = np.array(case.study.steps)[found.bias_fitted]
    subject = "The rate of the time-step bias" if case.scheme.has_kernel_error else "The rate"
    rate = slope(found.bias_rate.value, found.bias_rate.high - found.bias_rate.value)
    finest = slope(found.finest_slope.value, Z_95 * found.finest_slope.stderr)
    return (
        f"{subject} is {rate} from {steps[0]} to {steps[-1]} steps; "
        f"the finest local slope is {finest}."
    )


def _about_theory(found: Assessment, rate: BiasRate) -> str:
    """The sources prove bounds. That one is sharp here follows from a constant of our own."""
    proven = f"A rate of at least {found.theory_rate:.3g} is proven ({found.theory_source})"
    return {
        Verdict.SHARP_RATE: f"{proven}; it is sharp here, as the leading constant is not zero.",
        Verdict.PROVEN_BOUND: f"{proven}; it is only a bound.",
        Verdict.NO_THEOREM: "We know of no theorem for this case.",
    }[rate.bias_verdict]


def _about_logarithm(test: LogarithmTest) -> str:
    coefficient = brief(*test.logarithm_coefficient)
    return {
        Logarithm.PRESENT: f"The bias holds a term log(n)/n, with the factor {coefficient}.",
        Logarithm.ABSENT: "Any term log(n)/n is under a tenth of the bias on the finest mesh.",
        Logarithm.UNDECIDED: "These meshes cannot tell log(n)/n from 1/n.",
    }[test.logarithm]


def _misses_theory(found: Assessment, rate: BiasRate, low: float, high: float) -> bool:
    """A logarithm lowers the slope by about 1/log n, which the theorem at H = 1/6 allows."""
    if rate.logarithm_test and rate.logarithm_test.logarithm is not Logarithm.ABSENT:
        return False
    is_below, is_above = high < found.theory_rate - _NEAR, low > found.theory_rate + _NEAR
    return bool(is_below or (is_above and rate.bias_verdict == Verdict.SHARP_RATE))


def _about_samples(case: Case, found: Assessment) -> list[str]:
    if not math.isfinite(found.samples_needed):
        return []
    gain = (
        "enough levels for a rate"
        if found.verdict == Verdict.TOO_FEW_LEVELS
        else "the other levels"
    )
    sentences = [f"About {found.samples_needed:.2g} samples would resolve {gain}."]
    if "control_variates" not in case.study.methods and case.study.has_hedges:
        sentences.append("The method control_variates usually needs far fewer.")
    return sentences
