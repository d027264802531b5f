"""Cliquets: the sum of the asset's returns between dates, each within a floor and a cap."""

from dataclasses import replace
from typing import Annotated

from pydantic import Field, model_validator

from rwpipe.errors import StudyError
from rwpipe.numerics.interface.dated_products import DatesKey, dated_quote, dates_of
from rwpipe.numerics.interface.products import Market, OptionalOption, Quote, Strike
from rwpipe.numerics.parameters import Number
from rwpipe.numerics.payoffs import sums_of_returns
from rwpipe.numerics.payoffs.dates import EVERY_STEP

_METHOD = (
    "A cliquet pays the sum of its clipped returns at the maturity. Each has Black's formula "
    "given W, and an option on their sum is sampled."
)


class Cliquet(OptionalOption):
    """The sum itself, or a call or put on it. A call at 0 is a global floor of 0."""

    kind = "cliquet"
    needs_asset = True
    without_option = "the sum itself"

    dates: DatesKey = Field(
        description="The dates on which the periods end: a count of equally spaced dates that end "
        "at the maturity, or a list of times."
    )
    floor: Annotated[Number, Field(le=1e6)] | None = Field(
        default=None,
        description="The least return that a period counts, as a fraction: −0.02 is −2%.",
    )
    cap: Annotated[Number, Field(gt=-1, le=1e6)] | None = Field(
        default=None,
        description="The greatest return that a period counts, as a fraction. It may not lie "
        "below `floor`.",
    )

    @model_validator(mode="after")
    def _check_terms(self) -> "Cliquet":
        if self.floor is not None and self.cap is not None and self.floor > self.cap:
            raise StudyError(f"the floor {self.floor:g} is above the cap {self.cap:g}; swap them")
        if self.dates == EVERY_STEP:
            raise StudyError(
                "on ever shorter steps no return is clipped, so a cliquet has no useful limit; "
                "give a count or a list of dates"
            )
        return self

    def quote(self, market: Market, strike: Strike | None) -> Quote:
        terms = market.asset, dates_of(self.dates, market.maturity), self.floor, self.cap
        payoff = sums_of_returns.Cliquet(*terms, self.option, strike.level if strike else 0.0)
        quote = dated_quote(payoff, f"cliquet {self.option or ''}".strip(), strike, _METHOD)
        if max(abs(self.floor or 0), abs(self.cap or 0)) > 1:
            return replace(quote, doubt="its floor and cap are returns, so write 0.02 for 2%")
        return quote
