"""The skew: the slope of the implied volatility in the logarithm of the strike."""

import math
from dataclasses import dataclass

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.interface.products import (
    AssetProduct,
    Market,
    Measure,
    Quote,
    Strike,
    TermStructure,
    caveat_on_digitals,
)
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.black_scholes import black_scholes
from rwpipe.numerics.quantities import ImpliedVolatility, Linearised, Quantity

_METHOD = (
    "The skew is the slope of the implied volatility in log-strike. It follows from an option and "
    "a digital at the strike, and its standard error from their joint covariance."
)


@dataclass(frozen=True)
class SmileSlope(Quantity):
    """dσ/dk = strike × (the Black–Scholes digital at σ − the model's digital) / vega.

    This follows from differentiating price = BS(strike, σ(k)) in k = log(strike/forward); see
    Gatheral, *The Volatility Surface*. With puts and digital puts the sign is opposite.
    """

    volatility: ImpliedVolatility

    @property
    def payoffs(self) -> tuple[Payoff, ...]:
        option = self.volatility.inverted
        return option, option.digital

    def at(self, means: Floats) -> Linearised:
        volatility, (per_price,) = self.volatility.at(means[:1])
        if math.isnan(volatility):
            return Linearised.undefined(2)
        option, deviation = self.volatility.inverted, volatility * self.volatility.maturity**0.5
        moneyness = math.log(option.forward / option.strike)
        flat_digital = black_scholes(option.digital.kind, option.strike, moneyness, deviation)
        per_digital = -option.side * option.strike * per_price
        slope = per_digital * (means[1] - option.discount * float(flat_digital))

        # The price moves σ, and with it the Black–Scholes digital and the vega. The derivative of
        # log vega in σ is d₁d₂/σ, and that of the digital is −side·d₁·vega/(strike·σ√T).
        d1 = moneyness / deviation + deviation / 2
        d2 = d1 - deviation
        per_volatility = -d1 / deviation - slope * d1 * d2 / volatility
        return Linearised(slope, np.array([per_volatility * per_price, per_digital]))

    def if_lognormal(self, total_variance: float) -> float:
        return 0.0


class Skew(AssetProduct):
    kind = "skew"

    def quote(self, market: Market, strike: Strike) -> Quote:
        volatility = ImpliedVolatility(market.option("call", strike), market.maturity)
        # At the money it explodes like T^(H − ½) (Fukasawa, arXiv 1501.06980).
        power = -0.5 if strike.level in (market.forward, market.spot) else None
        return Quote(
            {Measure.VALUE: SmileSlope(volatility)},
            "skew",
            strike,
            unit="skew",
            method=_METHOD,
            term_structure=TermStructure(power),
            sampling_caveat=caveat_on_digitals(market),
        )
