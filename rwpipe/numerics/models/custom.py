"""Any integrand that a formula can describe."""

from typing import Annotated

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.expressions.expression import Expression
from rwpipe.numerics.models.base import AssetModel, Integrand
from rwpipe.numerics.parameters import formula_in


class Custom(AssetModel):
    """ψ is a formula in t, w = W^H_t and H."""

    kind = "custom"
    psi: Annotated[Expression, *formula_in("t", "w", "H")]

    def integrand(self, hurst: float, t: Floats) -> Integrand:
        return lambda w: self.psi(t=t, w=w, H=hurst)

    @property
    def has_random_volatility(self) -> bool:
        return "w" in self.psi.root.variables
