"""Warnings about single payoffs, gathered so that each kind is said once."""

from collections import defaultdict

import numpy as np

from rwpipe.analysis.checks import Check, heavy_columns
from rwpipe.analysis.readings import Case, Reading
from rwpipe.analysis.variables import Fields
from rwpipe.numerics.arrays import Mask
from rwpipe.numerics.inference.curve import OWN_LIMIT, REFERENCE
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.numerics.payoffs.options import Option
from rwpipe.study.schema import Study

INVERSION_TOLERANCE = 1e-6
"""Of the spot, or of 1 for a digital."""

_FIXED_VOLATILITY = "As the volatility is not random, implied volatilities there are √(Q/T)."
_WITHHELD = "No implied volatility is given there."


class Cautions:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._heavy: list[str] = []
        # By kind of trouble, then by where it lies, the payoffs that have it.
        self._found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))

    def add_tails(self, name: str, hurst: float, statistics: Statistics) -> None:
        if columns := heavy_columns(statistics):
            meshes = sorted({self._study.levels[column].steps for column in columns})
            self._heavy.append(f"{name} (H = {hurst}, steps {', '.join(map(str, meshes))})")

    def add_missed_variance(self, hurst: float, share: float) -> None:
        self._heavy.append(f"X (H = {hurst}, where the sample misses {share:.0%} of it)")

    def add(self, case: Case, name: str, reading: Reading, fields: Fields) -> None:
        option, is_sampled = case.payoff, reading.statistics is not None
        if reading.statistics is not None and reading.reached[REFERENCE]:
            label = f"{name} with its controls" if reading.is_controlled else name
            self.add_tails(label, case.hurst, reading.statistics)
        if not isinstance(option, Option):
            return
        subject = f"the {option.kind} at {option.strike:g}"
        unit = 1.0 if option.is_digital else option.spot
        is_loose = (reading.curve.value_stderr > INVERSION_TOLERANCE * unit) & (not is_sampled)
        self._note("loose", case, subject, is_loose)
        is_missed = ~reading.reached
        if "implied_vol" in fields:
            is_missed[:OWN_LIMIT] |= np.isnan(fields["implied_vol"])
            is_missed[REFERENCE] |= np.isnan(fields["reference_implied_vol"])
        self._note("unsampled" if is_sampled else "tiny", case, subject, is_missed & ~is_loose)

    def _note(self, kind: str, case: Case, subject: str, affected: Mask) -> None:
        meshes = [str(n) for n, hit in zip(case.study.steps, affected, strict=False) if hit]
        places = [f"steps {', '.join(meshes)}"] * bool(meshes)
        places += ["the reference"] * bool(affected[REFERENCE])
        if places:
            where = "every level" if affected.all() else " and ".join(places)
            scheme = f", {case.scheme.label}" * (len(case.study.schemes) > 1)
            self._found[kind][f"H = {case.hurst}{scheme}, {where}"].append(subject)

    def checks(self) -> list[Check]:
        volatilities = _WITHHELD if self._study.model.has_random_volatility else _FIXED_VOLATILITY
        sentences = {
            "unsampled": (
                "wings",
                "Too few paths reach the strike of {}. " + volatilities + " The prices' standard "
                "errors allow for missed paths. Raise samples, or drop those strikes.",
            ),
            "tiny": (
                "wings",
                "The exact method cannot tell the price of {} from its bound. " + volatilities,
            ),
            "loose": (
                "inversion",
                "The Fourier inversion does not converge for {}, as can happen at |rho| = 1 "
                "or where the volatility starts at 0. Those values are only as good as their "
                "error estimates.",
            ),
        }
        checks = [
            Check(name, "warning", sentence.format(_listed(self._found[kind])))
            for kind, (name, sentence) in sentences.items()
            if kind in self._found
        ]
        if self._heavy:
            message = (
                f"A few paths carry the variance of {'; '.join(dict.fromkeys(self._heavy))}. "
                "Standard errors and intervals that rest on those levels are unreliable. Raise "
                "samples; if this stays, the tails are too heavy for Monte Carlo."
            )
            checks.insert(0, Check("heavy tails", "warning", message))
        return checks


def _listed(by_place: dict[str, list[str]]) -> str:
    """Each subject once per place, with a run of like options shortened to its strikes.

    >>> _listed({"H = 0.1": ["the put at 1", "the put at 2", "the call at 3"]})
    'the put at 1, 2, the call at 3 (H = 0.1)'
    """
    parts = []
    for place, subjects in by_place.items():
        words, previous = [], ""
        for subject in dict.fromkeys(subjects):
            kind, _, strike = subject.rpartition(" at ")
            words.append(strike if kind and kind == previous else subject)
            previous = kind
        parts.append(f"{', '.join(words)} ({place})")
    return "; ".join(parts)
