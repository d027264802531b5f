"""Payoffs on the realised variance Q/T, and on its square root."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.expressions.shapes import Shape
from rwpipe.numerics.payoffs.base import Bounds, Payoff
from rwpipe.numerics.payoffs.observables import Observed, Q


@dataclass(frozen=True)
class Realised(Payoff):
    """The realised variance or volatility itself, or a discounted call or put on it."""

    observables = (Q,)
    underlying: str
    """Either "variance", which is Q/T, or "volatility", which is √(Q/T)."""
    maturity: float
    option: str | None = None
    strike: float = 0.0
    discount: float = 1.0

    def __call__(self, observed: Observed) -> Floats:
        variance = observed[Q] / self.maturity
        level = np.sqrt(variance) if self.is_on_volatility else variance
        if self.option is None:
            return level
        return self.discount * np.maximum(self.side * (level - self.strike), 0)

    def identity(self) -> dict[str, Any]:
        terms = {"option": self.option, "strike": self.strike, "discount": self.discount}
        return {"kind": self.underlying, "maturity": self.maturity, **terms}

    @property
    def text(self) -> str:
        if self.option is None:
            return f"realised {self.underlying}"
        return f"{self.underlying} {self.option} at strike {self.strike:g}"

    @property
    def is_on_volatility(self) -> bool:
        return self.underlying == "volatility"

    @property
    def side(self) -> float:
        """This is −1 for a put, and otherwise 1."""
        return -1.0 if self.option == "put" else 1.0

    @property
    def q_at_strike(self) -> float:
        """The value of Q at which the option is at the money."""
        return self.maturity * (self.strike**2 if self.is_on_volatility else self.strike)

    @property
    def bounds(self) -> Bounds | None:
        if self.option is None:
            return None
        strike = self.discount * self.strike
        if self.option == "put":
            return Bounds(strike, strike, holds_on_each_path=True)
        return Bounds(math.inf, strike)

    @property
    def equivalent_polynomial(self) -> Shape | None:
        """E Q = E X², by Itô's isometry."""
        if self.option is not None or self.is_on_volatility:
            return None
        return Shape(Polynomial([0.0, 0.0, 1 / self.maturity]))
