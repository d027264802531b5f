"""Forward starts: calls and puts on S_T/S_start."""

import math
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from rwpipe.errors import StudyError
from rwpipe.numerics.interface.products import (
    AssetProduct,
    CallOrPut,
    Market,
    Measure,
    Quote,
    Strike,
)
from rwpipe.numerics.parameters import Years
from rwpipe.numerics.payoffs import averages
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.dates import Dates
from rwpipe.numerics.quantities import ImpliedVolatility, Quantity, mean_of

_METHOD = (
    "A forward start pays on S_T/S_start, and has Black's formula given W. Its implied volatility "
    "is that of the time from its start to the maturity."
)
_LIKELY_STRIKES = 0.1, 10.0


@dataclass(frozen=True)
class ForwardVolatility(ImpliedVolatility):
    """`option` is the European option on a spot of 1 that it is in Black–Scholes."""

    forward_start: averages.ForwardStart

    if_lognormal = None  # type: ignore[assignment]  # Only a part of the total variance counts.

    @property
    def payoffs(self) -> tuple[Payoff, ...]:
        return (replace(self.forward_start, option=self.inverted.kind),)


class ForwardStart(AssetProduct):
    kind = "forward_start"

    option: CallOrPut = Field(default="call", description="Whether the option is a call or a put.")
    start: Annotated[Years, Field(gt=0)] = Field(
        description="The time at which the strike is set, before the maturity: a number of years, "
        "a tenor or a date."
    )

    def quotes(self, market: Market) -> list[Quote]:
        if self.start >= market.maturity:
            raise StudyError(
                f"start = {self.start:g} is not before the maturity {market.maturity:g}; it is a "
                "time in years, so lower it or raise the maturity"
            )
        if isinstance(self.strike, dict) and "delta" in self.strike:
            raise StudyError("a forward start has no strike by delta; give a share of S_start")
        return super().quotes(replace(market, forward=self._growth(market)))

    def _growth(self, market: Market) -> float:
        early, late = market.asset.log_growth(np.array([self.start, market.maturity]))
        return math.exp(late - early)

    def quote(self, market: Market, strike: Strike) -> Quote:
        """In this market, the forward is that of S_T/S_start."""
        dates = Dates((self.start / market.maturity, 1.0))
        payoff = averages.ForwardStart(market.asset, dates, self.option, strike.level)
        european, tenor = market.option(self.option, strike), market.maturity - self.start
        quantities: dict[Measure, Quantity] = {
            Measure.VALUE: mean_of(payoff),
            Measure.IMPLIED_VOL: ForwardVolatility(european, tenor, payoff),
        }
        doubt = None
        if not _LIKELY_STRIKES[0] < strike.level < _LIKELY_STRIKES[1]:
            doubt = "its strike is a share of the asset at the start, so 1 is at the money"
        return Quote(
            quantities,
            f"forward-start {self.option}",
            strike._replace(is_on_asset=False),
            unit="price",
            method=_METHOD,
            doubt=doubt,
            terms=f"from {self.start:g}",
            smile=f"the forward start from {self.start:g}",
        )
