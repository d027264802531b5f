"""A curve's verdict in plain sentences."""

import math

import numpy as np

from rwpipe.analysis.readings import Case
from rwpipe.analysis.variables import Fields
from rwpipe.numerics.exact.reach import UNSERVED_REASON
from rwpipe.numerics.inference.rates import MIN_LEVELS, Z_95

_DRIFT = 0.25
_NO_RATE = {
    "zero_error": "The weak error is zero at every level, so there is no rate to fit.",
    "sign_change": "The error changes sign between levels, so no single rate describes it.",
    "too_few_levels": f"Fewer than {MIN_LEVELS} neighbouring levels have an error that can be "
    "told from zero, so no rate is given.",
    "not_available": f"The exact method cannot serve this payoff: {UNSERVED_REASON}.",
}


def finding(case: Case, fields: Fields, is_reached: bool = True) -> str:
    verdict = fields["verdict"]
    sentences = [_NO_RATE[verdict]] if verdict in _NO_RATE else _about_rate(case, fields)
    if not is_reached:
        sentences.append("Its strike or threshold is too far out for this method to reach.")
    if verdict != "not_available" and case.scheme.has_kernel_error:
        sentences.append(
            f"This concerns the time-step error; the kernel adds {fields['kernel_error']:.2g}."
        )
    if math.isfinite(needed := fields.get("samples_needed", math.nan)):
        gain = "enough levels for a rate" if verdict == "too_few_levels" else "the other levels"
        sentences.append(f"About {needed:.2g} samples would resolve {gain}.")
        if "control_variates" not in case.study.methods:
            sentences.append("The method control_variates usually needs far fewer.")
    return " ".join(sentences)


def _about_rate(case: Case, fields: Fields) -> list[str]:
    steps = np.array(case.study.steps)[fields["fitted"]]
    is_noisy = fields["rate_stderr"] > 1e-4
    interval = f" (95% interval {fields['rate_low']:.3f} to {fields['rate_high']:.3f})" * is_noisy
    measured = f"The rate is {fields['rate']:.3f}{interval} from {steps[0]} to {steps[-1]} steps."
    rate, source = fields["theory_rate"], fields["theory_source"]
    theory = {
        "sharp_rate": f"The sharp asymptotic rate is {rate:.3g} ({source}).",
        "proven_bound": f"A rate of at least {rate:.3g} is proven ({source}); it is only a bound.",
        "no_theorem": "No theorem covers this case.",
    }
    return [measured, *_about_drift(fields), theory[fields["verdict"]]]


def _about_drift(fields: Fields) -> list[str]:
    slopes, margin = fields["local_slope"], Z_95 * fields["local_slope_stderr"]
    if np.nanmax(slopes - margin) - np.nanmin(slopes + margin) < _DRIFT:
        return []
    span = f"{np.nanmin(slopes):.2f} to {np.nanmax(slopes):.2f}"
    return [f"Local slopes range from {span}, so the coarser meshes are pre-asymptotic."]
