"""Warnings about single payoffs, gathered so that each kind is said once."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from rwpipe.analysis.checks import Check, heavy_columns
from rwpipe.analysis.readings import Case, Reading
from rwpipe.analysis.records import Assessment
from rwpipe.analysis.volatilities import is_lognormal
from rwpipe.numerics.arrays import Mask
from rwpipe.numerics.inference.curve import OWN_LIMIT, REFERENCE
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.payoffs.options import Option
from rwpipe.study.schema import Study

INVERSION_TOLERANCE = 1e-6
"""Of the forward, or of 1 for a digital."""

_FIXED_VOLATILITY = "As the volatility is not random, implied volatilities there are √(Q/T)."
_WITHHELD = "No implied volatility is given there."


class Cautions:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._heavy: dict[str, str] = {}  # what each entry is about
        # By kind of trouble, then by where it lies, the payoffs that have it.
        self._found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))

    def add_tails(
        self,
        name: str,
        hurst: float,
        statistics: Statistics,
        how: str = "",
        only: Scheme | None = None,
    ) -> None:
        """`only` picks one scheme's levels."""
        levels = [self._study.levels[column] for column in heavy_columns(statistics)]
        if meshes := sorted({n for scheme, n in levels if not only or scheme == only.unnamed()}):
            where = f"H = {hurst}{f', {only.label}' if only else ''}"
            self._heavy[f"{name}{how} ({where}, steps {', '.join(map(str, meshes))})"] = name

    def add_missed_variance(self, hurst: float, share: float) -> None:
        self._heavy[f"X (H = {hurst}, where the sample misses {share:.0%} of it)"] = "X"

    def add(self, case: Case, name: str, reading: Reading, found: Assessment) -> None:
        option, is_sampled = case.payoff, reading.statistics is not None
        if reading.statistics is not None and reading.is_reached:
            how = " with its controls" * reading.is_controlled
            only = None if self._study.is_paired else case.scheme
            self.add_tails(name, case.hurst, reading.statistics, how, only)
        if not isinstance(option, Option):
            return
        where = (
            f"{option.strike:g}"
            if option.log_moneyness is None
            else f"k = {option.log_moneyness:g}"
        )
        subject = f"the {option.kind} at {where}"
        unit = 1.0 if option.is_digital else option.forward
        is_computed = np.full(len(reading.reached), not is_sampled)
        is_computed[OWN_LIMIT:] = np.isinf(reading.curve.reference_steps)
        is_loose = (reading.curve.value_stderr > INVERSION_TOLERANCE * unit) & is_computed
        self._note("loose", case, subject, is_loose)
        is_missed = ~reading.reached
        if found.volatilities is not None:
            is_missed[:OWN_LIMIT] |= np.isnan(found.volatilities.implied_vol.value)
            is_missed[REFERENCE] |= np.isnan(found.volatilities.reference_implied_vol.value)
        self._note("unsampled", case, subject, is_missed & ~is_computed)
        self._note("tiny", case, subject, is_missed & is_computed & ~is_loose)

    def _note(self, kind: str, case: Case, subject: str, affected: Mask) -> None:
        meshes = [str(n) for n, hit in zip(case.study.steps, affected, strict=False) if hit]
        places = [f"steps {', '.join(meshes)}"] * bool(meshes)
        places += ["the reference"] * bool(affected[REFERENCE])
        if places:
            where = "every level" if affected.all() else " and ".join(places)
            scheme = f", {case.scheme.label}" * (len(case.study.schemes) > 1)
            self._found[kind][f"H = {case.hurst}{scheme}, {where}"].append(subject)

    def checks(self) -> list[Check]:
        volatilities = _FIXED_VOLATILITY if is_lognormal(self._study) else _WITHHELD
        troubles = {
            "unsampled": (
                "wings",
                "Too few paths reach the strike of {}; raise samples.",
                f"{volatilities} The prices' standard errors allow for missed paths.",
            ),
            "tiny": (
                "wings",
                "The exact method cannot tell the price of {} from its bound.",
                volatilities,
            ),
            "loose": (
                "inversion",
                "The Fourier inversion does not converge for {}.",
                "That can happen at |rho| = 1, or where the volatility starts at 0. Those values "
                "are only as good as their error estimates.",
            ),
        }
        checks = []
        if self._heavy:
            message = (
                f"A few paths carry the variance of {some_of(dict.fromkeys(self._heavy.values()))}"
            )
            details = (
                f"This concerns {'; '.join(self._heavy)}. Raise samples; if the warning stays, the "
                "tails are too heavy for Monte Carlo."
            )
            checks.append(
                Check(
                    "heavy tails", "warning", f"{message}: intervals there are unreliable.", details
                )
            )
        for kind, (name, line, more) in troubles.items():
            if places := self._found.get(kind):
                subjects = some_of(_shortened(s for found in places.values() for s in found), 8)
                details = f"This concerns {_listed(places)}. {more}"
                checks.append(Check(name, "warning", line.format(subjects), details))
        return checks


def some_of(names: Iterable[str], most: int = 3) -> str:
    """As many as fit a line.

    >>> some_of("ab"), some_of("abcde")
    ('a and b', 'a, b and 3 more')
    """
    *others, last = distinct = list(names)
    if len(distinct) > most:
        others, last = distinct[: most - 1], f"{len(distinct) - most + 1} more"
    return " and ".join(filter(None, [", ".join(others), last]))


def _shortened(subjects: Iterable[str]) -> list[str]:
    """Each once, with a run of like options shortened to its strikes.

    >>> _shortened(["the put at 1", "the put at 2", "the call at 3"])
    ['the put at 1', '2', 'the call at 3']
    """
    words, previous = [], ""
    for subject in dict.fromkeys(subjects):
        kind, _, strike = subject.rpartition(" at ")
        words.append(strike if kind == previous else subject)
        previous = kind
    return words


def _listed(by_place: dict[str, list[str]]) -> str:
    return "; ".join(
        f"{', '.join(_shortened(found))} ({place})" for place, found in by_place.items()
    )
