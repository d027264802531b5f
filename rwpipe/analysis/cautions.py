"""Warnings about single payoffs and schemes, gathered so that each kind is said once."""

import enum
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rwpipe.analysis.case import Case, is_lognormal
from rwpipe.analysis.checks import Check, heavy_columns
from rwpipe.analysis.estimates import QuantityEstimate
from rwpipe.analysis.findings import fine_mesh
from rwpipe.numerics.arrays import Mask
from rwpipe.numerics.exact import routes
from rwpipe.numerics.inference.level_values import OWN_LIMIT, REFERENCE
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.numerics.interface.general import TransformModel
from rwpipe.numerics.interface.models import Model
from rwpipe.numerics.interface.products import Measure, Quote
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.payoffs.on_path import PathPayoff
from rwpipe.numerics.payoffs.vix import Vix
from rwpipe.numerics.quantities import Linear
from rwpipe.study.ladder import least_reference_steps
from rwpipe.study.schema import Study
from rwpipe.study.sweeps import brief
from rwpipe.words import counted, joined, some_of

_NO_PRICE = 1e-4  # of a VIX option


class _Trouble(enum.Enum):
    UNSAMPLED = enum.auto()
    UNSAMPLED_IF_COARSE = enum.auto()
    TINY = enum.auto()
    IMPRECISE = enum.auto()


class _Subject(NamedTuple):
    title: str
    level: float
    strike: str


class Cautions:
    """What the numbers of each case warn of."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._heavy: dict[str, str] = {}  # what each entry is about
        self._finest_heavy = 0
        # By kind of trouble, then by where it lies, the payoffs that have it.
        self._found: dict[_Trouble, dict[str, list[_Subject]]] = defaultdict(dict)
        self._withheld: dict[_Trouble, dict[str, None]] = defaultdict(dict)
        self._schemes: dict[_Trouble, dict[str, None]] = defaultdict(dict)
        self._may_be_below_vix = False
        self._withdrawn: dict[str, dict[str, None]] = defaultdict(dict)  # payoffs, by scheme

    def add_tails(
        self,
        name: str,
        hurst: float,
        samples: Sequence[Statistics],
        is_controlled: bool = False,
        scheme: Scheme | None = None,
        coarsest: float = 0,
    ) -> None:
        """Note heavy tails. With a scheme, only the levels behind its results count."""
        levels, coarsest = self._study.levels, max(coarsest, self._study.coarsest_heeded)
        places = {
            at for own in samples for at in heavy_columns(own) if levels[at].steps >= coarsest
        }
        where, extra = f"H = {brief(hurst)}", self._study.extra_levels
        if scheme and len(own := self._study.design.levels_behind(scheme)) < len(levels):
            places, where = places.intersection(own), f"{where}, {scheme.label}"
        if meshes := sorted({levels[at].steps for at in places if levels[at] not in extra}):
            subject = f"{name} with its controls" if is_controlled else name
            self._heavy[f"{subject} ({where}, steps {', '.join(map(str, meshes))})"] = name
            self._finest_heavy = max(self._finest_heavy, meshes[-1])

    def add_missed_variance(self, hurst: float, share: float) -> None:
        self._heavy[f"X (H = {brief(hurst)}, where the sample misses {share:.0%} of it)"] = "X"
        self._finest_heavy = self._study.finest_steps

    def add_withdrawn(self, case: Case, name: str) -> None:
        self._withdrawn[case.scheme.name or case.scheme.title][
            f"{name} at H = {brief(case.hurst)}"
        ] = None

    def add(self, case: Case, name: str, estimates: Mapping[Measure, QuantityEstimate]) -> None:
        quote, value = self._study.quotes[name], estimates[Measure.VALUE]
        if value.is_reached:
            self.add_tails(name, case.hurst, value.statistics, value.is_controlled, case.scheme)
        if quote.strike is None:
            return
        is_computed = np.full(len(value.reached), value.values.samples is None)
        is_computed[OWN_LIMIT:] = np.isinf(value.values.reference_steps)
        is_imprecise = value.is_imprecise & is_computed
        is_missed = ~value.reached
        for estimate in estimates.values():
            is_missed |= np.isnan(estimate.values.values)
        self._note(_Trouble.IMPRECISE, case, quote, is_imprecise)
        is_finest_missed = is_missed[[OWN_LIMIT - 1, value.values.finest]].any()
        unsampled = _Trouble.UNSAMPLED if is_finest_missed else _Trouble.UNSAMPLED_IF_COARSE
        self._note(unsampled, case, quote, is_missed & ~is_computed)
        self._note(_Trouble.TINY, case, quote, is_missed & is_computed & ~is_imprecise)
        if is_finest_missed and _is_struck_below_vix(
            quote, value.values.values[value.values.finest]
        ):
            self._may_be_below_vix = True

    def _note(self, trouble: _Trouble, case: Case, quote: Quote, affected: Mask) -> None:
        meshes = [str(n) for n, hit in zip(case.study.steps, affected, strict=False) if hit]
        places = [f"steps {', '.join(meshes)}"] if meshes else []
        if affected[REFERENCE]:
            places.append("the reference")
        if not places or (strike := quote.strike) is None:
            return
        scheme = case.scheme.label if len(case.study.schemes) > 1 else None
        levels = "every level" if affected.all() else " and ".join(places)
        at = f"{strike.level:g}" if strike.log_moneyness is None else f"k = {strike.as_given:g}"
        at = at if strike.delta is None else strike.text
        where = joined(f"H = {brief(case.hurst)}", scheme, levels)
        self._found[trouble].setdefault(where, []).append(_Subject(quote.title, strike.level, at))
        self._schemes[trouble][f"“{case.scheme.name or case.scheme.title}”"] = None
        if Measure.IMPLIED_VOL in quote.quantities:
            self._withheld[trouble]["implied volatility"] = None
        if not isinstance(quote.value, Linear):
            self._withheld[trouble][quote.title] = None

    def _about_withheld(self, trouble: _Trouble) -> str:
        if not (withheld := self._withheld[trouble]):
            return ""
        quotes = self._study.quotes.values()
        if is_lognormal(self._study) and not any(
            isinstance(q.payoffs[0], PathPayoff) for q in quotes
        ):
            return "As the volatility is not random, implied volatilities there are √(Q/T)."
        return f"No {' or '.join(withheld)} is given there."

    def _about(self, trouble: _Trouble, subjects: str) -> tuple[str, str, str]:
        """Return the check's name, its message, and the end of its details."""
        withheld = self._about_withheld(trouble)
        allowance = "The prices' standard errors allow for missed paths."
        if trouble is _Trouble.UNSAMPLED_IF_COARSE:
            where = some_of([f"({place})" for place in self._found[trouble]], 2)
            message = (
                f"On some meshes too few paths reach the strike of {subjects} {where}. "
                "Enough reach it on the finest."
            )
            return "wings", message, joined(withheld, allowance, by=" ")
        if trouble is _Trouble.UNSAMPLED:
            message = f"Too few paths reach the strike of {subjects}; raise samples, or move it."
            return "wings", message, joined(withheld, allowance, by=" ")
        if trouble is _Trouble.TINY:
            message = f"The strike of {subjects} is too far out for the exact method."
            cause = "The prices there cannot be told from their bounds."
            return "wings", message, joined(cause, withheld, by=" ")
        if isinstance(model := self._study.model, Model) and model.variance_degree():
            message = f"The quadrature does not reach its usual accuracy for {subjects}."
            cause = "That happens at a strike close to the least value that the VIX takes."
            return "inversion", message, f"{cause} The error estimates allow for it."
        return (
            "inversion",
            f"The Fourier inversion does not converge for {subjects}.",
            "That can happen at |rho| = 1, or where the volatility starts at 0. Those values are "
            "only as good as their error estimates.",
        )

    @property
    def heavy_tails(self) -> Mapping[str, str]:
        """For each sample in which a few paths carry the variance, the name of its payoff."""
        return self._heavy

    def checks(self) -> Iterator[Check]:
        if self._heavy:
            names = some_of(dict.fromkeys(self._heavy.values()))
            if self._finest_heavy < self._study.steps[-1]:
                names += f" on up to {self._finest_heavy} steps"
            yield Check.warning(
                "heavy tails",
                f"A few paths carry the variance of {names}: intervals there are unreliable.",
                f"This concerns {'; '.join(self._heavy)}. If the warning stays with more "
                "paths, the tails are too heavy for Monte Carlo.",
            )
        for scheme, cases in self._withdrawn.items():
            yield Check.warning(
                "declared rate",
                f"The errors of {scheme} speak against its slowest_rate, so the forecast is "
                f"withdrawn in {counted(len(cases), 'case')}.",
                f"This concerns {'; '.join(cases)}. They point to a slower term, or to another "
                "limit. Lower slowest_rate, or measure on finer meshes.",
            )
        for trouble in _Trouble:
            if places := self._found[trouble]:
                subjects = some_of(_in_words(itertools.chain(*places.values())), 8)
                if len(schemes := self._schemes[trouble]) < len(self._study.schemes):
                    subjects += f" under {some_of(schemes)}"
                name, message, more = self._about(trouble, subjects)
                if self._may_be_below_vix and trouble in (_Trouble.UNSAMPLED, _Trouble.TINY):
                    message += " A VIX may have a floor, and never crosses a strike below it."
                listed = [f"{', '.join(_in_words(own))} ({where})" for where, own in places.items()]
                details = joined(f"This concerns {'; '.join(listed)}.", more, by=" ")
                yield Check.warning(name, message, details)


def _is_struck_below_vix(quote: Quote, price: float) -> bool:
    """The VIX never crosses this strike. Below the VIX, a call has a price and a put has none."""
    if not isinstance(payoff := quote.value.payoffs[0], Vix):
        return False
    return bool(price > _NO_PRICE) == (payoff.option == "call")


def _in_words(subjects: Iterable[_Subject]) -> list[str]:
    """Name each once, with like options together and shortened to their strikes.

    >>> _in_words([_Subject("put", 2, "2"), _Subject("call", 3, "3"), _Subject("put", 1, "1")])
    ['the put at 1', '2', 'the call at 3']
    """
    distinct = dict.fromkeys(subjects)
    words: dict[str, list[str]] = {subject.title: [] for subject in distinct}
    for title, _, strike in sorted(distinct):
        own = words[title]
        own.append(strike if own else f"the {title} at {strike}")
    return list(itertools.chain(*words.values()))


def coverage_checks(study: Study) -> Iterator[Check]:
    """Yield warnings on what a study asks for and a method does not cover."""
    yield from _beyond_exact(study)
    if study.is_sampled:
        yield from sampling_checks(study)
        yield from _beyond_transform(study)
        yield from _beyond_controls(study)
        yield from coarse_reference_checks(study)
    yield from _beyond_forecasts(study)


def _by_reason(reasons: Mapping[str, str | None]) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        if reason:
            names.setdefault(reason, []).append(name)
    return names


def _beyond_exact(study: Study) -> Iterator[Check]:
    if "exact" not in study.methods:
        return
    left_out = _by_reason({name: study.exact_obstacle(own) for name, own in study.quotes.items()})
    for scheme, quote in itertools.product(study.schemes, study.exact_quotes.values()):
        reason = study.scheme_obstacle(quote, scheme)
        # A general scheme never has exact values, and a study that has one is always sampled.
        if reason and reason != routes.GENERAL_SCHEME:
            left_out[reason] = list(dict.fromkeys([*left_out.get(reason, []), scheme.label]))
    if left_out:
        message = f"The exact method cannot serve {some_of(itertools.chain(*left_out.values()))}."
        details = " ".join(f"This concerns {', '.join(n)}: {why}." for why, n in left_out.items())
        yield Check.warning("exact", message, details)


def sampling_checks(study: Study) -> Iterator[Check]:
    obstacles = {name: study.sampling_obstacle(quote) for name, quote in study.quotes.items()}
    for reason, names in _by_reason(obstacles).items():
        message = f"Sampling cannot serve {some_of(names)}: {reason}."
        details = f"This concerns {', '.join(names)}. Sampled values are left out; exact ones hold."
        yield Check.warning("smoothness", message, details)
    caveats = {name: quote.sampling_caveat for name, quote in study.sampled_quotes.items()}
    for reason, names in _by_reason(caveats).items():
        message = f"Take care with {some_of(names)}: {reason}."
        yield Check.warning("smoothness", message, f"This concerns {', '.join(names)}.")


def _beyond_transform(study: Study) -> Iterator[Check]:
    if not isinstance(study.model, TransformModel):
        return
    beyond = [name for name, quote in study.quotes.items() if not study.has_exact_limit(quote)]
    for reason, names in _by_reason({own: study.why_against_mesh(own) for own in beyond}).items():
        message = f"The limit of {some_of(names)} is extrapolated from {fine_mesh(study)}."
        yield Check.warning("reference", message, f"This concerns {', '.join(names)}: {reason}.")


def coarse_reference_checks(study: Study) -> Iterator[Check]:
    if all(map(study.has_exact_limit, study.quotes.values())):
        return
    if study.finest_steps < (wanted := least_reference_steps(study)):
        message = (
            f"A reference mesh of {study.finest_steps} steps is too coarse for this model, so "
            f"extrapolated limits are wide or unreliable; take at least {wanted:,}."
        )
        details = "On coarse meshes its errors level off, and do not show how they will fall."
        yield Check.warning("reference", message, details)


def _beyond_controls(study: Study) -> Iterator[Check]:
    names = [scheme.label for scheme in study.schemes if not study.design.can_hedge(scheme)]
    if names and "control_variates" in study.methods:
        message = f"There are no controls for {some_of(names)}, so plain Monte Carlo is used there."
        details = "Under this model only a TracedScheme says which of its sums have mean zero."
        yield Check.warning("controls", message, details)


def _beyond_forecasts(study: Study) -> Iterator[Check]:
    silent = [scheme.label for scheme in study.schemes if not scheme.states_rate]
    quotes = study.quotes.values()
    if silent and any(study.tolerance_of(quote, own) for quote in quotes for own in Measure):
        message = f"No steps are forecast for {some_of(silent)}, as no slowest_rate is stated."
        details = (
            "A general scheme's method slowest_rate(hurst) gives the slowest term of its error."
        )
        yield Check.warning("forecast", message, details)
