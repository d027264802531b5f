"""European options by Romano–Touzi conditioning.

Given W, the asset is log-normal with forward S₀·exp(ρX − ½ρ²Q) and total variance (1 − ρ²)Q.
"""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.black_scholes import black_scholes


@dataclass(frozen=True)
class Forward(Payoff):
    """E[S_T | W]/S₀, whose mean is 1 if the asset is a martingale."""

    rho: float

    def __call__(self, x: Floats, q: Floats | None) -> Floats:
        assert q is not None
        return np.exp(self.rho * x - self.rho**2 / 2 * q)

    def identity(self) -> dict[str, Any]:
        return {"kind": "forward", "rho": self.rho}

    @property
    def text(self) -> str:
        return "asset / spot"


@dataclass(frozen=True)
class Option(Payoff):
    kind: str
    strike: float
    rho: float
    spot: float

    def __call__(self, x: Floats, q: Floats | None) -> Floats:
        assert q is not None
        log_moneyness = np.log(self.spot / self.strike) + self.rho * x - self.rho**2 / 2 * q
        return black_scholes(self.kind, self.strike, log_moneyness, np.sqrt((1 - self.rho**2) * q))

    def identity(self) -> dict[str, Any]:
        return asdict(self)

    @property
    def text(self) -> str:
        return f"{self.kind} at strike {self.strike:g}"
