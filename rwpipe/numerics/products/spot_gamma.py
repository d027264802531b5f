"""The gamma of a call or a put: its second derivative in the spot."""

from pydantic import Field

from rwpipe.numerics.interface.products import (
    AssetProduct,
    CallOrPut,
    Market,
    Measure,
    Quote,
    Strike,
)
from rwpipe.numerics.payoffs.options import Density
from rwpipe.numerics.quantities import mean_of


class SpotGamma(AssetProduct):
    """spot² × gamma = strike² × ∂²price/∂strike², as the price is homogeneous in the two.

    That second derivative is the discounted density of S_T (Breeden and Litzenberger, 1978).
    """

    kind = "spot_gamma"

    option: CallOrPut = Field(
        default="call",
        description="Whether the option is a call or a put. Both have the same gamma at the same "
        "strike.",
    )

    def quote(self, market: Market, strike: Strike) -> Quote:
        option = market.option(self.option, strike)
        factor = option.discount * strike.level / market.spot**2
        density = Density(strike.level, option.rho, option.forward, factor, market.maturity)
        method = (
            "Gammas are second derivatives in the spot, from the asset's density at the strike."
        )
        return Quote({Measure.VALUE: mean_of(density)}, "gamma", strike, "gamma", method=method)
