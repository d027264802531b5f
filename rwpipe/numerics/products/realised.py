"""Swaps and options on the realised variance Q/T, and on the realised volatility √(Q/T)."""

import math
from typing import Annotated, Any

from pydantic import BeforeValidator, model_validator

from rwpipe.errors import StudyError
from rwpipe.numerics.interface.products import CallOrPut, Market, Measure, Product, Quote, Strike
from rwpipe.numerics.parameters import as_list, read_number
from rwpipe.numerics.payoffs.variance import Realised
from rwpipe.numerics.quantities import Quantity, mean_of

_LEAST_STRIKE, _LARGEST_STRIKE = 1e-12, 1e6
_HIGHEST_LIKELY_VOLATILITY = 3.0
_UNITS = "a volatility of 20% is 0.2, and its variance is 0.04"
_METHOD = (
    "The realised variance is the integral of the squared volatility over the maturity. Options on "
    "it or on its root are discounted, and the fair strikes of swaps are not."
)


def _read_strikes(given: Any) -> list[float]:
    strikes = sorted({read_number(strike) for strike in as_list(given)})
    if not _LEAST_STRIKE <= strikes[0] <= strikes[-1] <= _LARGEST_STRIKE:
        raise StudyError(f"choose strikes from {_LEAST_STRIKE:g} to {_LARGEST_STRIKE:g}; {_UNITS}")
    return strikes


class _RealisedProduct(Product):
    """An option on the realised level, or with no option the swap's undiscounted fair strike."""

    option: CallOrPut | None = None
    strike: Annotated[list[float], BeforeValidator(_read_strikes)] | None = None

    @model_validator(mode="after")
    def _check_option(self) -> "_RealisedProduct":
        if self.option and not self.strike:
            raise StudyError(f"the {self.option} needs a strike; add one")
        if self.strike and not self.option:
            raise StudyError(
                "a strike needs option: call or option: put; for the swap's fair strike, remove it"
            )
        return self

    def quotes(self, market: Market) -> list[Quote]:
        if not self.strike:
            swap = mean_of(Realised(self.kind, market.maturity))
            return [
                Quote({Measure.VALUE: swap}, f"{self.kind} swap", unit=self.kind, method=_METHOD)
            ]
        return [self._option_quote(market, level) for level in self.strike]

    def _option_quote(self, market: Market, level: float) -> Quote:
        payoff = Realised(self.kind, market.maturity, self.option, level, market.discount)
        title, strike = f"{self.kind} {self.option}", Strike(level, is_on_asset=False)
        doubt, volatility = None, math.sqrt(payoff.q_at_strike / market.maturity)
        if volatility > _HIGHEST_LIKELY_VOLATILITY:
            doubt = f"its strike means a volatility of {volatility:.0%}; {_UNITS}"
        quantities: dict[Measure, Quantity] = {Measure.VALUE: mean_of(payoff)}
        return Quote(quantities, title, strike, unit="price", method=_METHOD, doubt=doubt)


class Variance(_RealisedProduct):
    kind = "variance"


class Volatility(_RealisedProduct):
    kind = "volatility"
