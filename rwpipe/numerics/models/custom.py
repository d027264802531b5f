"""Any integrand that a formula can describe."""

from typing import Annotated

from pydantic import Field

from rwpipe.numerics.expressions.expression import Expression
from rwpipe.numerics.expressions.growth import Growth, growth_of
from rwpipe.numerics.parameters import formula_in
from rwpipe.plugin import AssetModel, Floats, Integrand


class Custom(AssetModel):
    """ψ is a formula in t, H and the driver w, by default W^H_t."""

    kind = "custom"
    psi: Annotated[Expression, *formula_in("t", "w", "H")] = Field(
        description="The volatility ψ, as a formula in the time t, the driver w and H."
    )

    def integrand(self, hurst: float, t: Floats) -> Integrand:
        return lambda w: self.psi(t=t, w=w, H=hurst)

    @property
    def has_random_volatility(self) -> bool:
        return "w" in self.psi.root.variables

    def is_covered_by_theory(self) -> bool:
        return self.psi.root.variables == {"w"} and growth_of(self.psi.root) <= Growth.EXPONENTIAL
