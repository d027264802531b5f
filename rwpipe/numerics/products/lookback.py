"""Lookbacks: calls and puts that pay on the asset's extreme over some dates."""

from pydantic import Field

from rwpipe.errors import StudyError
from rwpipe.numerics.interface.dated_products import DatesKey, dated_quote, dates_of
from rwpipe.numerics.interface.products import AssetProduct, CallOrPut, Market, Quote, Strike
from rwpipe.numerics.payoffs import extremes

_METHOD = (
    "A lookback's extreme is taken over its dates, without time 0. Its last return is integrated "
    "by Black's formula."
)


class Lookback(AssetProduct):
    """With no strike given, the strike floats: it is the minimum or the maximum."""

    kind = "lookback"

    option: CallOrPut = Field(default="call", description="Whether the option is a call or a put.")
    dates: DatesKey = Field(
        description="The dates on which the asset is observed: a count of equally spaced dates "
        "that end at the maturity, a list of times, or `every_step`."
    )

    def quotes(self, market: Market) -> list[Quote]:
        if self.strike is not None or self.log_moneyness is not None:
            return super().quotes(market)
        dates = dates_of(self.dates, market.maturity)
        if dates.shares == (1.0,):
            raise StudyError("with a floating strike it needs a date before the maturity; add one")
        payoff = extremes.Lookback(market.asset, dates, self.option, None)
        return [dated_quote(payoff, f"lookback {self.option}", None, _METHOD)]

    def quote(self, market: Market, strike: Strike) -> Quote:
        dates = dates_of(self.dates, market.maturity)
        payoff = extremes.Lookback(market.asset, dates, self.option, strike.level)
        return dated_quote(payoff, f"lookback {self.option}", strike, _METHOD)
