"""Warnings on what a study asks for and a method does not cover."""

import itertools

from rwpipe.analysis.cautions import some_of
from rwpipe.analysis.checks import Check
from rwpipe.analysis.findings import fine_mesh
from rwpipe.numerics.exact import reach
from rwpipe.numerics.interface.traced import as_traced
from rwpipe.study.schema import Study


def coverage_checks(study: Study) -> list[Check]:
    kinds = _beyond_exact, _beyond_transform, _beyond_controls, _beyond_forecasts
    return [check for kind in kinds for check in kind(study)]


def _beyond_transform(study: Study) -> list[Check]:
    names = [name for name in study.named_payoffs if name not in study.limit_payoffs]
    if study.is_paired or not study.is_sampled or not names:
        return []
    message = f"The reference for {some_of(names)} is {fine_mesh(study)}, not the limit."
    details = f"This concerns {', '.join(names)}: {reach.BEYOND_TRANSFORM}."
    return [Check("reference", "warning", message, f"{details} That mesh has a bias of its own.")]


def _beyond_controls(study: Study) -> list[Check]:
    names = [scheme.label for scheme in study.schemes if not as_traced(scheme)]
    if study.is_paired or not study.controlled_payoffs or not names:
        return []
    message = f"There are no controls for {some_of(names)}, so the plain means stand there."
    details = "Under this model only a TracedScheme says which of its sums have mean zero."
    return [Check("controls", "warning", message, details)]


def _beyond_exact(study: Study) -> list[Check]:
    left_out: dict[str, list[str]] = {}  # by the reason
    for name, payoff in study.named_payoffs.items():
        if reason := study.exact_obstacle(payoff):
            left_out.setdefault(reason, []).append(name)
    if study.exact_payoffs and (general := [s.label for s in study.schemes if not reach.serves(s)]):
        left_out[reach.GENERAL_SCHEME] = general
    if "exact" not in study.methods or not left_out:
        return []
    message = f"The exact method cannot serve {some_of(itertools.chain(*left_out.values()))}."
    details = " ".join(f"This concerns {', '.join(n)}: {why}." for why, n in left_out.items())
    return [Check("exact", "warning", message, details)]


def _beyond_forecasts(study: Study) -> list[Check]:
    silent = [scheme.label for scheme in study.schemes if not scheme.states_rate]
    if not silent or not (study.tolerance or study.vol_tolerance):
        return []
    message = f"No steps are forecast for {some_of(silent)}, as no slowest_rate is stated."
    details = "A general scheme's method slowest_rate(hurst) gives the slowest term of its error."
    return [Check("forecast", "warning", message, details)]
