"""VIX futures, calls and puts."""

import math
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from rwpipe.errors import StudyError
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.interface.products import Market, Measure, OptionalOption, Quote, Strike
from rwpipe.numerics.parameters import Years, choice_of
from rwpipe.numerics.payoffs import vix
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.black_scholes import black_scholes, implied_volatility
from rwpipe.numerics.quantities import Linearised, Quantity, mean_of
from rwpipe.words import joined

_USUAL_WINDOW, _SHORTEST_WINDOW, _LONGEST_WINDOW = 30 / 365, 1e-4, 5.0
_HIGHEST_LIKELY_STRIKE = 3.0
_LEAST_VEGA = 1e-100
_METHOD = (
    "The square of the VIX is the mean of the forward variance on a window after the maturity. "
    "Its futures are not discounted, and its implied volatilities are Black's, against the "
    "future on the same mesh."
)


def _window(length: float) -> float:
    if not _SHORTEST_WINDOW <= length <= _LONGEST_WINDOW:
        raise StudyError(
            f"it is in years, from {_SHORTEST_WINDOW:g} to {_LONGEST_WINDOW:g}; for 30 days, "
            "write 30/365"
        )
    return length


@dataclass(frozen=True)
class VixVolatility(Quantity):
    """Black's volatility against the future, from the option that is out of the money."""

    call: vix.Vix
    maturity: float

    @property
    def payoffs(self) -> tuple[Payoff, ...]:
        return self.call, replace(self.call, option="put"), vix.Vix(self.call.window)

    def at(self, means: Floats) -> Linearised:
        future, strike, discount = float(means[2]), self.call.strike, self.call.discount
        if not future > 0:
            return Linearised.undefined(3)
        place, kind = (0, "call") if strike >= future else (1, "put")
        price = means[place] / discount
        volatility, vega = implied_volatility(kind, price, future, strike, self.maturity)
        if not vega > _LEAST_VEGA * future:
            return Linearised.undefined(3)
        # By Euler's theorem, the price is future × delta less the strike times a digital.
        law = math.log(future / strike), volatility * math.sqrt(self.maturity)
        digital = black_scholes("digital", strike, *law) - (0 if kind == "call" else 1)
        gradient = np.array([0, 0, -(price + strike * float(digital)) / future / vega])
        gradient[place] = 1 / (discount * vega)
        return Linearised(volatility, gradient)


class Vix(OptionalOption):
    kind = "vix"
    without_option = "the future"
    strike_units = "a VIX of 20 points is 0.2"

    window: Annotated[Years, AfterValidator(_window)] = Field(
        default=_USUAL_WINDOW,
        description="The length of the window after the maturity over which the forward variance "
        "is averaged, in years or as a tenor. It lies between 10⁻⁴ and 5 years.",
    )
    rule: Annotated[str, *choice_of(*vix.RULES)] = Field(
        default="graded",
        description="The quadrature rule on the window. The two Heston models ignore it.",
    )

    @property
    def _terms(self) -> str:
        """Those that are not the usual ones."""
        days = f"over {365 * self.window:.4g} days" if self.window != _USUAL_WINDOW else ""
        return joined(days, "" if self.rule == "graded" else f"by the {self.rule} rule", by=" ")

    def quote(self, market: Market, strike: Strike | None) -> Quote:
        window = vix.Window(self.window, self.rule)
        title, future = f"VIX {self.option or 'future'}", mean_of(vix.Vix(window))
        quote = Quote(
            {Measure.VALUE: future}, title, strike, "price", None, _METHOD, terms=self._terms
        )
        if strike is None:
            return quote
        payoff = vix.Vix(window, self.option, strike.level, market.discount)
        quantities: dict[Measure, Quantity] = {
            Measure.VALUE: mean_of(payoff),
            Measure.IMPLIED_VOL: VixVolatility(replace(payoff, option="call"), market.maturity),
        }
        doubt = None
        if strike.level > _HIGHEST_LIKELY_STRIKE:
            doubt = f"its strike is {100 * strike.level:g} points; {self.strike_units}"
        smile = joined("the VIX", self._terms, by=" ")
        return replace(quote, quantities=quantities, doubt=doubt, smile=smile)
