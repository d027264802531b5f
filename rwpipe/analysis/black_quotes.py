"""Between the price of a call or a put and its implied volatility, whatever it is on."""

import math
from dataclasses import dataclass

from scipy.optimize import brentq

from rwpipe.numerics.interface.products import Measure, Quote
from rwpipe.numerics.payoffs.black_scholes import black_scholes, implied_volatility
from rwpipe.numerics.payoffs.vix import Vix
from rwpipe.numerics.products.vix import VixVolatility
from rwpipe.numerics.quantities import ImpliedVolatility

_FURTHEST_FUTURE = 20.0  # in the logarithm of future / strike


@dataclass(frozen=True)
class BlackQuote:
    """The terms of Black's formula. Prices are discounted."""

    option: str
    strike: float
    forward: float
    discount: float
    tenor: float

    @classmethod
    def of(cls, quote: Quote, value: float, volatility: float) -> "BlackQuote | None":
        """`value` and `volatility` belong together. For the VIX they give the future."""
        quantity, payoff = quote.quantities.get(Measure.IMPLIED_VOL), quote.value.payoffs[0]
        if not (volatility > 0 and value > 0):
            return None
        if isinstance(quantity, ImpliedVolatility):
            own = quantity.option
            return cls(own.kind, own.strike, own.forward, own.discount, quantity.maturity)
        if not (isinstance(quantity, VixVolatility) and isinstance(payoff, Vix) and payoff.option):
            return None
        option, strike = payoff.option, payoff.strike

        def on_future(logarithm: float) -> "BlackQuote":
            future = strike * math.exp(logarithm)
            return cls(option, strike, future, payoff.discount, quantity.maturity)

        def excess(logarithm: float) -> float:
            return on_future(logarithm).price(volatility) - value

        return on_future(brentq(excess, -_FURTHEST_FUTURE, _FURTHEST_FUTURE, xtol=1e-14))

    def price(self, volatility: float) -> float:
        law = math.log(self.forward / self.strike), volatility * math.sqrt(self.tenor)
        return self.discount * float(black_scholes(self.option, self.strike, *law))

    def volatility(self, price: float) -> float:
        """It is 0 for a price with no time value, and infinite for one above every Black price."""
        if (time_value := price - self.price(0.0)) <= 0:
            return 0.0
        side = "call" if self.strike >= self.forward else "put"
        terms = time_value / self.discount, self.forward, self.strike, self.tenor
        found, _ = implied_volatility(side, *terms)
        if math.isnan(found):
            return math.inf if price > self.price(1.0) else 0.0
        return found

    def vega(self, volatility: float) -> float:
        deviation = volatility * math.sqrt(self.tenor)
        d1 = math.log(self.forward / self.strike) / deviation + deviation / 2
        density = math.exp(-(d1**2) / 2) / math.sqrt(2 * math.pi)
        return self.discount * self.forward * math.sqrt(self.tenor) * density
