"""Swaps and options on the realised variance, and on its root, the realised volatility."""

import math
from dataclasses import replace

from pydantic import Field

from rwpipe.numerics.interface.dated_products import DatesKey, dated_quote, dates_of
from rwpipe.numerics.interface.products import Market, Measure, OptionalOption, Quote, Strike
from rwpipe.numerics.payoffs.sums_of_returns import RealisedOnDates
from rwpipe.numerics.payoffs.variance import Realised
from rwpipe.numerics.quantities import mean_of

_HIGHEST_LIKELY_VOLATILITY = 3.0
_DISCOUNTING = "Options on it or on its root are discounted, and the fair strikes of swaps are not."
_METHOD = (
    "The realised variance is the integral of the squared volatility over the maturity. "
    + _DISCOUNTING
)
_ON_DATES = (
    "On dates, the realised variance is the sum of the squared log-returns over the time of the "
    f"last date. {_DISCOUNTING}"
)


class _RealisedProduct(OptionalOption):
    """The variance is Q/T, or with `dates` that of the asset's log-returns."""

    without_option = "the swap's fair strike"
    strike_units = "a volatility of 20% is 0.2, and its variance is 0.04"

    dates: DatesKey | None = Field(
        default=None,
        description="The dates between which log-returns are taken: a count, a list of times, or "
        "`every_step`. If it is left out, the variance is the integral of the squared volatility.",
    )

    @property
    def reads_asset(self) -> bool:
        return self.dates is not None

    def quote(self, market: Market, strike: Strike | None) -> Quote:
        title, unit = f"{self.kind} {self.option or 'swap'}", "price" if strike else self.kind
        terms = (self.option, strike.level) if strike else (None, 0.0)
        if self.dates is None:
            discount = market.discount if strike else 1.0
            value = mean_of(Realised(self.kind, market.maturity, *terms, discount))
            quote = Quote({Measure.VALUE: value}, title, strike, unit, method=_METHOD)
        else:
            dates = dates_of(self.dates, market.maturity)
            payoff = RealisedOnDates(market.asset, dates, self.kind, *terms)
            quote = dated_quote(payoff, title, strike, _ON_DATES, unit)
        volatility = math.sqrt(terms[1]) if self.kind == "variance" else terms[1]
        if volatility > _HIGHEST_LIKELY_VOLATILITY:
            doubt = f"its strike means a volatility of {volatility:.0%}; {self.strike_units}"
            return replace(quote, doubt=doubt)
        return quote


class Variance(_RealisedProduct):
    kind = "variance"


class Volatility(_RealisedProduct):
    kind = "volatility"
