"""The delta of a call or a put: its derivative in the spot, with the volatility's law fixed."""

from pydantic import Field

from rwpipe.numerics.interface.products import (
    AssetProduct,
    CallOrPut,
    Market,
    Measure,
    Quote,
    Strike,
    caveat_on_digitals,
)
from rwpipe.numerics.quantities import Linear


class SpotDelta(AssetProduct):
    """spot × delta = price − strike × ∂price/∂strike.

    That is Euler's theorem, as the price is homogeneous in the spot and the strike (Merton, 1973).
    The derivative in the strike is minus a digital for a call, and a digital put for a put.
    """

    kind = "spot_delta"

    option: CallOrPut = Field(default="call", description="Whether the option is a call or a put.")

    def quote(self, market: Market, strike: Strike) -> Quote:
        option = market.option(self.option, strike)
        per_digital = option.side * strike.level / market.spot
        delta = Linear(((1 / market.spot, option), (per_digital, option.digital)))
        return Quote(
            {Measure.VALUE: delta},
            f"{self.option} delta",
            strike,
            unit="delta",
            method="Deltas are derivatives in the spot, with the law of the volatility held fixed.",
            sampling_caveat=caveat_on_digitals(market),
        )
