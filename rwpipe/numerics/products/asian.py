"""Asian options: calls and puts on the asset's average over some dates."""

from typing import Annotated

from pydantic import Field

from rwpipe.numerics.interface.dated_products import DatesKey, dated_quote, dates_of
from rwpipe.numerics.interface.products import AssetProduct, CallOrPut, Market, Quote, Strike
from rwpipe.numerics.parameters import choice_of
from rwpipe.numerics.payoffs.averages import ArithmeticAsian, GeometricAsian

_ARITHMETIC = (
    "An arithmetic Asian option is Black's formula on the geometric average given W, plus the "
    "sampled difference between the two."
)
_GEOMETRIC = "A geometric Asian option has Black's formula given W."


class Asian(AssetProduct):
    kind = "asian"

    option: CallOrPut = Field(default="call", description="Whether the option is a call or a put.")
    dates: DatesKey = Field(
        description="The dates on which the asset is observed: a count of equally spaced dates "
        "that end at the maturity, a list of times, or `every_step`."
    )
    average: Annotated[str, *choice_of("arithmetic", "geometric")] = Field(
        default="arithmetic",
        description="The kind of mean that is taken of the asset on the dates.",
    )

    def quote(self, market: Market, strike: Strike) -> Quote:
        terms = market.asset, dates_of(self.dates, market.maturity), self.option, strike.level
        if self.average == "geometric":
            title = f"geometric Asian {self.option}"
            return dated_quote(GeometricAsian(*terms), title, strike, _GEOMETRIC)
        return dated_quote(ArithmeticAsian(*terms), f"Asian {self.option}", strike, _ARITHMETIC)
