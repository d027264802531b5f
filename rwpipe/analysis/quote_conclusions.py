"""All that is concluded about one quote at one H, under every scheme and by every method."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from rwpipe.analysis.assessment import assess
from rwpipe.analysis.bias import bias_rate, measure_bias
from rwpipe.analysis.case import Case, SecondMoments
from rwpipe.analysis.comparison import Comparison
from rwpipe.analysis.costs import Costs
from rwpipe.analysis.error_laws import ErrorLaws
from rwpipe.analysis.estimates import QuantityEstimate
from rwpipe.analysis.exact_values import ExactValues
from rwpipe.analysis.findings import findings
from rwpipe.analysis.forecasts import forecast
from rwpipe.analysis.limits import narrowest
from rwpipe.analysis.monitoring import monitoring
from rwpipe.analysis.plain_noise import deviations_of_value, in_volatility
from rwpipe.analysis.records import Assessment, Bias, BiasRate, Forecast
from rwpipe.analysis.shard import SampledStatistics
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.level_values import REFERENCE
from rwpipe.numerics.inference.limit import Limit
from rwpipe.numerics.inference.logarithm import is_critical
from rwpipe.numerics.inference.multilevel import multilevel
from rwpipe.numerics.inference.theory import theorem_for
from rwpipe.numerics.inference.verdicts import Verdict
from rwpipe.numerics.interface.models import Model
from rwpipe.numerics.interface.products import Measure, Quote
from rwpipe.numerics.interface.schemes import Theorem
from rwpipe.numerics.payoffs.on_path import Rates
from rwpipe.numerics.payoffs.vix import Vix
from rwpipe.numerics.quantities import Quantity, mean_of
from rwpipe.study.references import Reference
from rwpipe.study.schema import Study

NEGLIGIBLE = 1e-5
"""An option that is worth less than this share of the spot has no volatility that anyone quotes."""


class Conclusion(NamedTuple):
    """What one method says of one scheme, in one measure."""

    case: Case
    method: str
    measure: Measure
    estimate: QuantityEstimate
    records: list[Any]
    """All that the summary keeps. The three that follow are among them."""
    assessment: Assessment
    bias: Bias | None
    forecast: Forecast | None
    limit: Limit | None
    deviations: Floats | None = None
    """The spread of a plain pricer's path on each mesh, if it samples and there is a setting."""


def is_negligible(study: Study, quote: Quote, price: float) -> bool:
    """Return whether it is an option whose out-of-the-money side is worth next to nothing."""
    if Measure.IMPLIED_VOL not in quote.quantities:
        return False
    intrinsic = quote.value.payoffs[0].out_of_the_money.offset
    is_on_asset = quote.strike is not None and quote.strike.is_on_asset
    return bool(price - intrinsic < NEGLIGIBLE * (study.market.spot if is_on_asset else 1))


def obstacle(method: str, case: Case, quote: Quote) -> str | None:
    """Return why this method cannot serve a quote under this scheme, or None if it can."""
    if method != "exact":
        return case.study.sampling_obstacle(quote)
    return case.study.exact_obstacle(quote) or case.study.scheme_obstacle(quote, case.scheme)


class QuoteConclusions:
    def __init__(
        self,
        cases: list[Case],
        quote: Quote,
        sampled: SampledStatistics | None,
        known: tuple[ErrorLaws, SecondMoments, Costs],
    ) -> None:
        self.cases, self._study, self._quote = cases, cases[0].study, quote
        self._laws, self._moments, self._costs = known
        by_method = {
            method: [case for case in cases if not obstacle(method, case, quote)]
            for method in self._study.methods
        }
        self._served = {method: own for method, own in by_method.items() if own}
        self._sampled = sampled
        self._comparisons = {key: self._compared(own) for key, own in quote.quantities.items()}
        self._limits = {key: _limit(own) for key, own in self._comparisons.items()}

    def _compared(self, quantity: Quantity) -> dict[str, Comparison]:
        return {
            method: Comparison(own, quantity, method, self._sampled, self._laws)
            for method, own in self._served.items()
        }

    @functools.cached_property
    def is_negligible(self) -> bool:
        if Measure.IMPLIED_VOL not in self._quote.quantities or not self._served:
            return False
        prices = [_best_value(self._comparisons[Measure.VALUE], self._limits[Measure.VALUE])]
        if isinstance(payoff := self._quote.value.payoffs[0], Vix):
            # The future is itself estimated, so the opposite option is priced directly.
            other = replace(payoff, option="put" if payoff.option == "call" else "call")
            by_method = self._compared(mean_of(other))
            prices.append(_best_value(by_method, _limit(by_method)))
        return any(is_negligible(self._study, self._quote, price) for price in prices)

    def __iter__(self) -> Iterator[Conclusion]:
        for method, cases in self._served.items():
            for case in cases:
                is_zero = method != "exact" and self._moments.error_is_zero(case, self._quote.value)
                for measure, comparisons in self._comparisons.items():  # The value comes first.
                    found = self._conclude(case, method, measure, comparisons, is_zero)
                    is_zero = found.assessment.verdict is Verdict.ZERO_ERROR
                    yield found

    def _conclude(
        self,
        case: Case,
        method: str,
        measure: Measure,
        comparisons: Mapping[str, Comparison],
        is_zero: bool,
    ) -> Conclusion:
        comparison, study = comparisons[method], self._study
        estimate = comparison.estimates[case.scheme.label]
        theorem = theorem_for(study.model, case.scheme, comparison.quantity, case.hurst)
        found = assess(case, estimate, theorem, is_zero)
        limit = self._limits[measure]
        bias, rate = self._bias(case, comparison, limit, found, theorem)
        needs = None
        if tolerance := study.tolerance_of(self._quote, measure):
            has_no_error = found.verdict is Verdict.ZERO_ERROR
            needs = forecast(case, comparison, bias, tolerance, has_no_error)
        if needs and len(study.schemes) > 1:
            steps = needs.likely_steps_for_tolerance.value
            needs.cost_for_tolerance = self._costs.at_any(case.scheme, steps)
        records: list[Any] = [found, bias, rate, needs]
        if measure is Measure.VALUE:
            records.append(findings(case, found, bias, rate, estimate.is_reached))
            if method != "exact" and comparison.sampled is not None:
                records.append(monitoring(case, self._quote, estimate, comparison.sampled, limit))
            is_sound = estimate.reached.all() and found.verdict is not Verdict.ZERO_ERROR
            if method != "exact" and is_sound and not case.reference.is_computed:
                records.append(
                    multilevel(
                        estimate.plain or estimate.values, self._costs.on_meshes(case.scheme)
                    )
                )
        records = list(filter(None, records))
        terms = records, found, bias, needs, limit, self._deviations(case, method, measure)
        return Conclusion(case, method, measure, estimate, *terms)

    def _deviations(self, case: Case, method: str, measure: Measure) -> Floats | None:
        sampled = self._comparisons[measure][method].sampled
        if self._study.setting is None or method == "exact" or sampled is None:
            return None
        deviations = deviations_of_value(case, self._quote, sampled)
        if measure is Measure.VALUE:
            return deviations
        estimates = (self._comparisons[own][method].estimates for own in Measure)
        values, volatilities = (own[case.scheme.label].values.values for own in estimates)
        return in_volatility(deviations, self._quote, values, volatilities)

    def _bias(
        self,
        case: Case,
        comparison: Comparison,
        limit: Limit | None,
        found: Assessment,
        theorem: Theorem,
    ) -> tuple[Bias | None, BiasRate]:
        label, is_zero = case.scheme.label, found.verdict is Verdict.ZERO_ERROR
        rate = BiasRate(Verdict.ZERO_ERROR if is_zero else Verdict.TOO_FEW_LEVELS)
        if limit is None or not (own_limits := comparison.own_limits(label, limit)):
            return None, rate
        values = comparison.estimates[label].values
        bias, series = measure_bias(values, limit, own_limits, case.fastest_rate)
        if not own_limits[0].is_exact:
            own = case.scheme if case.scheme.has_kernel_error else self._study.reference_scheme
            bias.extrapolation_rate = self._laws.of(own).slowest
        if not is_zero:
            law = self._laws.of(case.scheme)
            # The test assumes the powers of a Gaussian model.
            is_testable = isinstance(self._study.model, Model) and not law.has_kernel_error
            has_logarithm = is_critical(case.roughness) and law.known and is_testable
            standing = Verdict(theorem.standing)
            rate = bias_rate(
                series,
                len(values.steps),
                standing,
                bool(has_logarithm),
                self._study.coarsest_heeded,
            )
        return bias, rate


def conclusions_by_quote(
    study: Study, hurst: float, sampled: SampledStatistics | None, exact: ExactValues
) -> Iterator[tuple[str, QuoteConclusions]]:
    laws, known = ErrorLaws(study, hurst), (SecondMoments(study, hurst), Costs(study, hurst))

    @functools.cache
    def cases(reference: Reference, rates: Rates | None) -> list[Case]:
        return [Case(study, hurst, own, reference, exact, None, rates) for own in study.schemes]

    for name, quote in study.quotes.items():
        own = laws.for_quote(quote)
        served = cases(study.references[name], own.payoff_rates)
        yield name, QuoteConclusions(served, quote, sampled, (own, *known))


def _limit(comparisons: Mapping[str, Comparison]) -> Limit | None:
    """Return the exact limit, unless its error estimate is larger than the best sample's."""
    if not comparisons:
        return None
    sampled = [own.sampled_limit for own in comparisons.values()]
    best = next(filter(None, reversed(sampled)), None)
    exact = next(iter(comparisons.values())).exact_limit
    if exact is not None and best is not None and exact.half_width <= 1e-7 * abs(best.value):
        return exact
    return narrowest([exact, best])


def _best_value(by_method: Mapping[str, Comparison], limit: Limit | None) -> float:
    if limit is not None:
        return limit.value
    *_, best = by_method.values()
    return float(next(iter(best.estimates.values())).values.values[REFERENCE])
