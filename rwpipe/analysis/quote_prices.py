"""The model's value of one quote, with a 95% interval for its total error."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from rwpipe.analysis.case import Case
from rwpipe.analysis.comparison import Comparison
from rwpipe.analysis.error_laws import ErrorLaws
from rwpipe.analysis.estimates import QuantityEstimate
from rwpipe.analysis.limits import ENOUGH_MESHES, exact_limit, usable_meshes
from rwpipe.analysis.records import Interval
from rwpipe.analysis.summary import Measurements
from rwpipe.numerics.inference.level_values import REFERENCE
from rwpipe.numerics.inference.limit import Limit
from rwpipe.numerics.inference.rates import Z_95
from rwpipe.numerics.interface.products import Measure, Quote
from rwpipe.numerics.payoffs.vix import Vix
from rwpipe.numerics.quantities import ImpliedVolatility
from rwpipe.study.schema import Study

_ROUNDING = 1e-13  # of a value; no error estimate is believed below it
_UNSEEN_PATHS = 3.0  # the rule of three (Jovanovic and Levy, 1997)
_UNSEEN_VALUE = 1e-6  # of the strike
_SLIGHT = 0.2  # of a half-width


@dataclass(frozen=True)
class Price:
    intervals: Mapping[Measure, Interval] = field(default_factory=dict)
    """It lacks the measures in which nothing could be found."""
    limit: Limit | None = None
    """The estimate that the intervals come from."""

    def half_width(self, measure: Measure) -> float:
        if measure not in self.intervals:
            return math.inf
        value, low, high = self.intervals[measure]
        return max(high - value, value - low)

    def excess(self, tolerances: Mapping[Measure, float]) -> float:
        """Return the largest ratio of a half-width to its tolerance."""
        ratios = [self.half_width(measure) / size for measure, size in tolerances.items()]
        return max(ratios, default=0.0 if self.intervals else math.inf)


class Pricing:
    """One quote in one experiment. `study` has one H, and its model's own scheme alone."""

    def __init__(self, study: Study, name: str, found: Measurements, laws: ErrorLaws) -> None:
        (hurst,) = study.hurst
        self.quote, self._sampled = study.quotes[name], found.sampled.get(hurst)
        self._laws = laws.for_quote(self.quote)
        self.case = Case(study, hurst, study.reference_scheme, computed=found.exact.get(hurst, {}))
        self.comparison = functools.cache(self._comparison)

    def _comparison(self, measure: Measure) -> Comparison:
        quantity, (method,) = self.quote.quantities[measure], self.case.study.methods
        return Comparison([self.case], quantity, method, self._sampled, self._laws)

    @functools.cached_property
    def measure(self) -> Measure:
        """The one that is extrapolated. In the wings, a volatility is far more regular."""
        if Measure.IMPLIED_VOL not in self.quote.quantities:
            return Measure.VALUE
        volatilities = self.comparison(Measure.IMPLIED_VOL).setting.reference
        has_enough = usable_meshes(volatilities) >= ENOUGH_MESHES
        return Measure.IMPLIED_VOL if has_enough else Measure.VALUE

    @property
    def estimate(self) -> QuantityEstimate:
        """The sampled values on each mesh, in that measure."""
        (found,) = self.comparison(self.measure).estimates.values()
        return found

    @functools.cached_property
    def is_out_of_sight(self) -> bool:
        """Whether the paths that were missed may add more to it than a finer mesh does.

        Extrapolation would then only magnify that allowance, so the finest mesh's value stands.
        """
        if self.estimate.is_reached or self.measure is not Measure.VALUE:
            return False
        values = self.estimate.values
        change = values.values[REFERENCE] - values.values[values.finest]
        return bool(abs(change) <= values.value_stderr[REFERENCE])

    @functools.cached_property
    def price(self) -> Price:
        if self._sampled is None:
            return self._exact_price()
        if (limit := self.comparison(self.measure).sampled_limit) is None:
            return Price()
        if self.is_out_of_sight:
            values = self.estimate.values
            noise = _UNSEEN_PATHS / Z_95 * float(values.value_stderr[REFERENCE])
            weights = np.eye(len(values.values))[REFERENCE]
            limit = Limit(float(values.values[REFERENCE]), noise, sources=((values, weights),))
        found = _interval(limit)
        if self.measure is Measure.VALUE:
            finest = float(self.estimate.values.values[REFERENCE])
            if self.estimate.is_thin and abs(finest - limit.value) < _SLIGHT * limit.half_width:
                # The allowance for missed paths shifts a fit, by far more than such a price.
                found = found._replace(value=finest)
            return Price({Measure.VALUE: _within_bounds(self.quote, found)}, limit)
        quantity = self.quote.quantities[Measure.IMPLIED_VOL]
        volatility = Interval(*(max(end, 0.0) for end in found))
        if isinstance(quantity, ImpliedVolatility):
            value = Interval(*map(quantity.price_at, volatility))
        else:  # The forward is sampled too, so the volatility does not fix the price.
            own = self.comparison(Measure.VALUE).sampled_limit
            assert own is not None
            value = _within_bounds(self.quote, _interval(own))
        return Price({Measure.VALUE: value, Measure.IMPLIED_VOL: volatility}, limit)

    @property
    def is_beyond_sampling(self) -> bool:
        """Whether it is a VIX option whose exact value lacks a volatility, being next to nothing.

        Its sampled payoff is not smoothed, so no path would pay.
        """
        payoff, price = self.quote.value.payoffs[0], self.price
        if not isinstance(payoff, Vix) or Measure.IMPLIED_VOL in price.intervals:
            return False
        return price.half_width(Measure.VALUE) < _UNSEEN_VALUE * payoff.strike

    def step_error(self, rate: float) -> float:
        """Return the least C for which C·n^−rate covers the error of the value on each mesh."""
        (estimate,) = self.comparison(Measure.VALUE).estimates.values()
        values = estimate.values
        errors = np.abs(values.errors(REFERENCE)) + values.stderr(values.contrasts(REFERENCE))
        return float(np.max(errors * values.steps**rate))

    def _exact_price(self) -> Price:
        limits = {key: exact_limit(self.case, own) for key, own in self.quote.quantities.items()}
        intervals = {measure: _interval(limit) for measure, limit in limits.items() if limit}
        if Measure.VALUE in intervals:
            intervals[Measure.VALUE] = _within_bounds(self.quote, intervals[Measure.VALUE])
        return Price(intervals, limits[Measure.VALUE])


def _interval(limit: Limit) -> Interval:
    half_width = max(limit.half_width, _ROUNDING * abs(limit.value))
    return Interval(limit.value, limit.value - half_width, limit.value + half_width)


def _within_bounds(quote: Quote, found: Interval) -> Interval:
    """An option is never worth less than nothing."""
    if not quote.value.is_mean or quote.value.payoffs[0].bounds is None:
        return found
    value = max(found.value, 0.0)
    return Interval(value, max(found.low, 0.0), value + found.high - found.value)


def pricings(study: Study, found: Measurements) -> dict[str, Pricing]:
    """Return the pricing of each quote of one experiment."""
    laws = ErrorLaws(study, study.hurst[0])
    return {name: Pricing(study, name, found, laws) for name in study.quotes}
