"""A curve's verdict in plain sentences, and in a few words."""

import math

import numpy as np

from rwpipe.analysis.readings import Case
from rwpipe.analysis.rounding import brief, slope
from rwpipe.analysis.variables import Fields
from rwpipe.numerics.exact.reach import UNSERVED_REASON
from rwpipe.numerics.inference.rates import MIN_LEVELS, Z_95, Slope

KERNEL_DOMINATES, PRE_ASYMPTOTIC = "kernel error dominates", "not yet asymptotic"

_NEAR = 0.05
"""A slope this close to a theorem's rate has reached it."""

_NO_RATE = {
    "zero_error": ("zero error", "The {error} is zero at every level, so there is no rate to fit."),
    "sign_change": (
        "changes sign",
        "The {error} changes sign between levels, so no single rate describes it.",
    ),
    "too_few_levels": (
        "too few levels",
        f"Fewer than {MIN_LEVELS} neighbouring levels have a {{error}} that stands clear of the "
        "noise, so no rate is given.",
    ),
    "not_available": (
        "not available",
        f"The exact method cannot serve this payoff: {UNSERVED_REASON}.",
    ),
    "grows": ("rises in places", "The {error} grows between some levels, so it has no rate."),
    "stalls": (
        "does not fall",
        "The {error} does not measurably fall as the mesh is refined, so it has no rate.",
    ),
    "steepens": (
        "steepens",
        "The {error} falls ever more steeply, as it would before a change of sign, so no rate is "
        "given.",
    ),
    "plunges": (
        "too steep to trust",
        "The {error} falls faster than rate 1, as it would before a change of sign, and noise "
        "hides whether that lasts, so no rate is given.",
    ),
    "bends": ("slope drifts", "The slope of the {error} drifts too far for one rate to hold."),
}


def findings(case: Case, fields: Fields, is_reached: bool = True) -> Fields:
    """The variables `finding` and `note`."""
    verdict = fields["verdict"]
    is_split = verdict != "not_available" and case.scheme.has_kernel_error
    sentences = [_about_kernel(case, fields)] if is_split else []
    if (reason := fields.get("flaw", verdict)) in _NO_RATE:
        note, sentence = _NO_RATE[reason]
        sentences.append(sentence.format(error="time-step error" if is_split else "weak error"))
    else:
        # By the corrected rate, since the reference mesh steepens the plain one.
        is_off = _misses_theory(fields, fields["corrected_rate_low"], fields["corrected_rate_high"])
        finest = Slope(fields["finest_slope"], fields["finest_slope_stderr"])
        is_early = is_off and _misses_theory(fields, *finest.interval)
        note = PRE_ASYMPTOTIC * is_early
        sentences += [_about_rate(case, fields), _about_theory(fields)]
        if is_off:
            which = "These meshes" if is_early else "The coarser meshes"
            sentences.append(f"{which} have not reached the asymptotic rate.")
    if is_split and _kernel_dominates(fields):
        note = KERNEL_DOMINATES + f"; {note}" * bool(note)
    if not is_reached:
        note = "too far out" if verdict == "too_few_levels" else note
        sentences.append("Its strike or threshold is too far out for this method to reach.")
    return {"finding": " ".join(sentences + _about_samples(case, fields)), "note": note}


def _kernel_dominates(fields: Fields) -> bool:
    least = abs(fields["kernel_error"]) - Z_95 * fields["kernel_error_stderr"]
    return bool(least > abs(fields["step_error"][-1]))


def _about_kernel(case: Case, fields: Fields) -> str:
    kernel = brief(fields["kernel_error"], fields["kernel_error_stderr"])
    rest = brief(fields["step_error"][-1], fields["step_error_stderr"][-1])
    return (
        f"The kernel error is {kernel}, and more steps do not remove it; "
        f"the time-step error at {case.study.steps[-1]} steps is {rest}."
    )


def _about_rate(case: Case, fields: Fields) -> str:
    steps = np.array(case.study.steps)[fields["fitted"]]
    subject = "The rate of the time-step error" if case.scheme.has_kernel_error else "The rate"
    rate = slope(fields["rate"], Z_95 * fields["rate_stderr"])
    finest = slope(fields["finest_slope"], Z_95 * fields["finest_slope_stderr"])
    return (
        f"{subject} is {rate} from {steps[0]} to {steps[-1]} steps; "
        f"the finest local slope is {finest}."
    )


def _about_theory(fields: Fields) -> str:
    rate, source = fields["theory_rate"], fields["theory_source"]
    return {
        "sharp_rate": f"The sharp asymptotic rate is {rate:.3g} ({source}).",
        "proven_bound": f"A rate of at least {rate:.3g} is proven ({source}); it is only a bound.",
        "no_theorem": "We know of no theorem for this case.",
    }[fields["verdict"]]


def _misses_theory(fields: Fields, low: float, high: float) -> bool:
    is_below, is_above = high < fields["theory_rate"] - _NEAR, low > fields["theory_rate"] + _NEAR
    return bool(is_below or (is_above and fields["verdict"] == "sharp_rate"))


def _about_samples(case: Case, fields: Fields) -> list[str]:
    if not math.isfinite(needed := fields.get("samples_needed", math.nan)):
        return []
    is_short = fields["verdict"] == "too_few_levels"
    gain = "enough levels for a rate" if is_short else "the other levels"
    sentences = [f"About {needed:.2g} samples would resolve {gain}."]
    if "control_variates" not in case.study.methods:
        sentences.append("The method control_variates usually needs far fewer.")
    return sentences
