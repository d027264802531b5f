"""Barrier options: calls and puts that the asset knocks out, or in, on some dates."""

from dataclasses import replace
from typing import Annotated

from pydantic import Field, model_validator

from rwpipe.errors import StudyError
from rwpipe.numerics.interface.dated_products import DatesKey, dated_quote, dates_of, doubt_on_units
from rwpipe.numerics.interface.products import AssetProduct, CallOrPut, Market, Quote, Strike
from rwpipe.numerics.parameters import Number
from rwpipe.numerics.payoffs import extremes
from rwpipe.numerics.payoffs.on_path import side_of

_KINDS = "down_and_out", "down_and_in", "up_and_out", "up_and_in"
_Level = Annotated[Number, Field(gt=0)]
_METHOD = (
    "For a barrier, the asset on each date is drawn given that it has not crossed, and the path "
    "is weighted by that chance (Glasserman and Staum). There is no rebate."
)


class Barrier(AssetProduct):
    kind = "barrier"

    option: CallOrPut = Field(default="call", description="Whether the option is a call or a put.")
    dates: DatesKey = Field(
        description="The dates on which the asset is observed: a count of equally spaced dates "
        "that end at the maturity, a list of times, or `every_step`."
    )
    down_and_out: _Level | None = Field(
        default=None,
        description="The level of a barrier below the spot that knocks the option out.",
    )
    down_and_in: _Level | None = Field(
        default=None, description="The level of a barrier below the spot that knocks the option in."
    )
    up_and_out: _Level | None = Field(
        default=None,
        description="The level of a barrier above the spot that knocks the option out.",
    )
    up_and_in: _Level | None = Field(
        default=None, description="The level of a barrier above the spot that knocks the option in."
    )

    @property
    def _levels(self) -> dict[str, float]:
        return {key: level for key in _KINDS if (level := getattr(self, key)) is not None}

    @model_validator(mode="after")
    def _check_one_barrier(self) -> "Barrier":
        if len(self._levels) != 1:
            raise StudyError(f"give the barrier's level under exactly one of {', '.join(_KINDS)}")
        return self

    def quote(self, market: Market, strike: Strike) -> Quote:
        ((key, level),) = self._levels.items()
        is_up, knocks_in = key.startswith("up"), key.endswith("in")
        if (level <= market.spot) if is_up else (level >= market.spot):
            raise StudyError(
                f"{key} = {level:g} is on the wrong side: it must lie "
                f"{'above' if is_up else 'below'} the spot {market.spot:g}"
            )
        dates = dates_of(self.dates, market.maturity)
        payoff = extremes.Barrier(market.asset, dates, self.option, strike.level, level, knocks_in)
        side, ends_watched = side_of(self.option), not dates.shares or dates.shares[-1] == 1
        is_void = side == payoff.direction and side * (level - strike.level) <= 0
        if is_void and ends_watched and not knocks_in:
            raise StudyError(
                f"{key} = {level:g} is on the wrong side of the strike {strike.level:g}: the "
                f"{self.option} would be knocked out whenever it pays"
            )
        quote = dated_quote(payoff, f"{payoff.kind} {self.option}", strike, _METHOD)
        doubt = quote.doubt or doubt_on_units("barrier", level, market.spot)
        return replace(quote, doubt=doubt, terms=f"with barrier {level:g} {quote.terms}")
