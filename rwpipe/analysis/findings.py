"""A verdict in plain sentences, and in a few words."""

import math

import numpy as np

from rwpipe.analysis.case import Case
from rwpipe.analysis.records import Assessment, Errors, Finding, Fit
from rwpipe.analysis.rounding import brief, slope
from rwpipe.numerics.exact.routes import GENERAL_SCHEME
from rwpipe.numerics.inference.rates import MIN_LEVELS, Z_95, Slope
from rwpipe.numerics.inference.verdicts import Flaw, Verdict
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


def unserved(method: str, reason: str) -> Finding:
    subject = "The exact method" if method == "exact" else "Sampling"
    what = "scheme" if reason == GENERAL_SCHEME else "payoff"
    note = VERDICT_NAMES[Verdict.NOT_AVAILABLE]
    sentence = f"{subject} cannot serve this {what}: {reason}."
    return Finding(Verdict.NOT_AVAILABLE, note, sentence, why_no_rate=note)


def findings(case: Case, found: Assessment, is_reached: bool) -> Finding:
    is_split = case.scheme.has_kernel_error
    has_kernel_part = is_split and not math.isnan(found.errors.kernel_error.value)
    sentences = [_about_kernel(case, found.errors)] if has_kernel_part else []
    why_no_rate, is_early = "", False
    if (fit := found.fit) is None:
        why_no_rate, sentence = _NO_RATE[found.flaw or found.verdict]
        error = "time-step error" if is_split else "weak error"
        sentences.append(sentence.format(error=error, fastest=case.scheme.fastest_rate))
    else:
        # The corrected rate decides, since the reference mesh steepens the plain one.
        is_off = _misses_theory(found, fit.corrected_rate.low, fit.corrected_rate.high)
        is_early = is_off and _misses_theory(found, *Slope(*fit.finest_slope).interval)
        sentences += [_about_rate(case, fit), _about_theory(found)]
        if is_off:
            which = "These meshes" if is_early else "The coarser meshes"
            sentences.append(f"{which} have not reached the asymptotic rate.")
    kernel_dominates = is_split and _kernel_dominates(found.errors)
    if not is_reached:
        sentences.append("Its strike or threshold is too far out for this method to reach.")
        if found.verdict is Verdict.TOO_FEW_LEVELS:
            why_no_rate, kernel_dominates = "too far out", False
    if isinstance(case.study.model, TransformModel) and not case.reference.is_computed:
        sentences.append(f"It is measured against {fine_mesh(case.study)}, not against the limit.")
    note = joined(
        KERNEL_DOMINATES if kernel_dominates else None,
        PRE_ASYMPTOTIC if is_early else why_no_rate,
        by="; ",
    )
    finding = " ".join(sentences + _about_samples(case, found))
    return Finding(found.verdict, note, finding, why_no_rate, kernel_dominates, is_early)


def fine_mesh(study: Study) -> str:
    return f"{study.reference_scheme.title} on {study.reference_steps} steps"


def _kernel_dominates(errors: Errors) -> bool:
    least = abs(errors.kernel_error.value) - Z_95 * errors.kernel_error.stderr
    return bool(least > abs(errors.step_error.value[-1]))


def _about_kernel(case: Case, errors: Errors) -> str:
    rest = brief(errors.step_error.value[-1], errors.step_error.stderr[-1])
    return (
        f"The kernel error is {brief(*errors.kernel_error)}, and more steps do not remove it; "
        f"the time-step error at {case.study.steps[-1]} steps is {rest}."
    )


def _about_rate(case: Case, fit: Fit) -> str:
    steps = np.array(case.study.steps)[fit.fitted]
    subject = "The rate of the time-step error" if case.scheme.has_kernel_error else "The rate"
    rate = slope(fit.rate.value, Z_95 * fit.rate_stderr)
    finest = slope(fit.finest_slope.value, Z_95 * fit.finest_slope.stderr)
    return (
        f"{subject} is {rate} from {steps[0]} to {steps[-1]} steps; "
        f"the finest local slope is {finest}."
    )


def _about_theory(found: Assessment) -> str:
    rate, source = found.theory_rate, found.theory_source
    return {
        Verdict.SHARP_RATE: f"The sharp asymptotic rate is {rate:.3g} ({source}).",
        Verdict.PROVEN_BOUND: (
            f"A rate of at least {rate:.3g} is proven ({source}); it is only a bound."
        ),
        Verdict.NO_THEOREM: "We know of no theorem for this case.",
    }[found.verdict]


def _misses_theory(found: Assessment, low: float, high: float) -> bool:
    is_below, is_above = high < found.theory_rate - _NEAR, low > found.theory_rate + _NEAR
    return bool(is_below or (is_above and found.verdict == Verdict.SHARP_RATE))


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
